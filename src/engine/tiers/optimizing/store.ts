/** Keeps regions by the content of their bundles, for whichever machine meets those bundles next. */
import type { Cell } from '../../state/layout.ts';
import type { Modules } from '../codegen/modules.ts';
import { type RegionImage, regionName } from './region.ts';
import type { RegionSource } from './source.ts';

/** A region, apart from any machine. Its module is among the Modules, under `regionName`. */
export interface StoredRegion {
  readonly number: number;
  readonly mode: number;
  /** `CodeWindow.offset`, if regions may call it or be called by it directly: they must share an address space. */
  readonly offset: bigint | undefined;
  readonly source: RegionSource;
  /** For each entry, the index of its bundle, and its own. */
  readonly entries: readonly (readonly [bundle: number, index: number])[];
  /** These are missing until it has been translated. */
  sites?: RegionImage['sites'];
  writes?: readonly Cell[];
}

export interface SavedRegions {
  readonly count: number;
  readonly regions: StoredRegion[];
}

const NONE: readonly StoredRegion[] = [];

export class RegionStore {
  /** How many numbers have been given out. Code has the numbers of the regions that it calls, so none is used twice. */
  count: number;
  private readonly regions = new Set<StoredRegion>();
  /** By the address of each entry, newest first. */
  private readonly entered = new Map<bigint, readonly StoredRegion[]>();
  /** For those that this process has compared with memory, whether they have ever matched. */
  private readonly matched = new Map<StoredRegion, boolean>();

  constructor(
    private readonly modules: Modules,
    { count, regions }: SavedRegions = { count: 0, regions: [] },
  ) {
    this.count = count;
    for (const region of regions) this.index(region);
  }

  at(address: bigint): readonly StoredRegion[] {
    return this.entered.get(address) ?? NONE;
  }

  has(region: StoredRegion): boolean {
    return this.regions.has(region);
  }

  add(region: StoredRegion): void {
    this.index(region);
    this.compared(region, true);
  }

  compared(region: StoredRegion, matches: boolean): void {
    this.matched.set(region, matches || this.matched.get(region) === true);
  }

  remove(region: StoredRegion): void {
    this.modules.remove(regionName(region.number));
    this.matched.delete(region);
    if (!this.regions.delete(region)) return;
    for (const [bundle] of region.entries) {
      const address = region.source.addresses[bundle];
      this.entered.set(
        address,
        this.at(address).filter((other) => other !== region),
      );
    }
  }

  /** Leaves out those that never matched, which are probably of an older build of the program. */
  worthSaving(onlyUsed: boolean): StoredRegion[] {
    return [...this.regions].filter((region) => this.matched.get(region) ?? !onlyUsed);
  }

  private index(region: StoredRegion): void {
    this.regions.add(region);
    for (const [bundle] of region.entries) {
      const address = region.source.addresses[bundle];
      this.entered.set(address, [region].concat(this.at(address)));
    }
  }
}
