/** Keeps regions by the content of their bundles, for whichever machine meets those bundles next. */
import { deserialize, serialize } from 'node:v8';
import type { Cell } from '../../state/layout.ts';
import type { Modules, SavedModules } from '../codegen/modules.ts';
import { type AddPart, type Loaded, NO_PARTS, type ReadPart } from '../codegen/parts.ts';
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

/** A region in a file: the part that has its StoredRegion, and the addresses of its entries. */
type SavedRegion = readonly [number: number, part: number, ...entries: bigint[]];

export interface SavedRegions {
  readonly count: number;
  readonly regions: readonly SavedRegion[];
}

/** Numbers start here, since regions share a table with the executor of baseline code. */
export const FIRST_REGION = 1;
const NONE: readonly never[] = [];

const entriesOf = ({ entries, source }: StoredRegion): bigint[] => entries.map(([bundle]) => source.addresses[bundle]);

export class RegionStore {
  /** The next number to give out. Code has the numbers of the regions that it calls, so none is used twice. */
  count: number;
  /** By number. A saved one is read when one of its entries is first reached. */
  private readonly regions = new Map<number, StoredRegion>();
  private readonly unread = new Map<number, SavedRegion>();
  private readonly read: ReadPart;
  /** The numbers of both, by the address of each entry, newest first. */
  private readonly entered = new Map<bigint, readonly number[]>();
  /** For those that this process has compared with memory, whether they have ever matched. */
  private readonly matched = new Map<number, boolean>();

  constructor(
    private readonly modules: Modules,
    saved?: Loaded<SavedRegions>,
  ) {
    this.count = saved?.index.count ?? FIRST_REGION;
    this.read = saved?.read ?? NO_PARTS;
    for (const region of saved?.index.regions ?? NONE) {
      this.unread.set(region[0], region);
      this.enter(region[0], region.slice(2) as bigint[]);
    }
  }

  hasEntryAt(address: bigint): boolean {
    return this.entered.has(address);
  }

  at(address: bigint): readonly StoredRegion[] {
    return (this.entered.get(address) ?? NONE).flatMap((number) => this.regions.get(number) ?? this.load(number));
  }

  has({ number }: StoredRegion): boolean {
    return this.regions.has(number);
  }

  add(region: StoredRegion): void {
    this.regions.set(region.number, region);
    this.enter(region.number, entriesOf(region));
    this.compared(region, true);
  }

  compared({ number }: StoredRegion, matches: boolean): void {
    this.matched.set(number, matches || this.matched.get(number) === true);
  }

  remove(region: StoredRegion): void {
    const { number } = region;
    this.modules.remove(regionName(number));
    this.matched.delete(number);
    if (!this.regions.delete(number)) return;
    for (const address of entriesOf(region)) {
      const others = (this.entered.get(address) ?? NONE).filter((other) => other !== number);
      if (others.length > 0) this.entered.set(address, others);
      else this.entered.delete(address);
    }
  }

  /**
   * Saves as many as fit in `room` bytes, with their modules, and gives the room that is left. Leaves out those that never
   * matched, which are probably of an older build of the program, and if all would not fit, those never reached.
   */
  save(room: number, modules: SavedModules, add: AddPart): { regions: SavedRegions; left: number } {
    const regions: SavedRegion[] = [];
    let left = room;
    for (const number of [...this.unread.keys(), ...this.regions.keys()].sort((a, b) => a - b)) {
      if (left <= 0 || !(this.matched.get(number) ?? this.modules.size <= room)) continue;
      const [region, unread] = [this.regions.get(number), this.unread.get(number) as SavedRegion];
      const length = this.modules.savePart(regionName(number), modules, add);
      const bytes = region ? serialize(region) : this.read(unread[1]);
      if (!bytes || length === undefined) continue;
      regions.push([number, add(bytes), ...(region ? entriesOf(region) : (unread.slice(2) as bigint[]))]);
      left -= length;
    }
    return { regions: { count: this.count, regions }, left };
  }

  private load(number: number): StoredRegion[] {
    const saved = this.unread.get(number);
    const bytes = saved && this.read(saved[1]);
    this.unread.delete(number);
    if (!bytes) return [];
    // The region's arrays are views of the copy.
    const region: StoredRegion = deserialize(new Uint8Array(bytes));
    this.regions.set(number, region);
    return [region];
  }

  private enter(number: number, addresses: readonly bigint[]): void {
    for (const address of addresses) this.entered.set(address, [number].concat(this.entered.get(address) ?? NONE));
  }
}
