import { BUNDLE_SIZE } from '../../isa/instruction.ts';
import { JUMP_ENTRY, MAX_REGIONS, NO_TAG, REGION_MARKS, REGIONS_LIVE, WRITTEN_CELLS } from '../../state/layout.ts';
import type { State } from '../../state/state.ts';
import type { Watch } from '../../state/watch.ts';
import type { Code, CodeCache, CodeWindow, Entry } from '../code/code.ts';
import type { Linker } from '../codegen/linker.ts';
import { jumpSlot } from '../codegen/links.ts';
import { IMPORT, type Runtime } from '../codegen/runtime.ts';
import { after, planRegion } from './plan.ts';
import { type RegionImage, regionName, translateRegion } from './region.ts';
import type { Site } from './sites.ts';

/**
 * A region is deoptimised, which is to say discarded and translated again, once its avoidable stops have cost this
 * much. Stopping for a TLB miss or a failed fast path makes for small and fast code, so it is the cheapest; the next
 * translation deals with those on the spot.
 */
const DEOPTIMISE_AT_COST = 1000;
const STOP_COSTS = { instruction: 1, watch: 5, entry: 100 } as const;
/** Every page misses the TLB once after a restore, whatever the translation. So many stops are then not counted. */
const FREE_STOPS_AFTER_RESTORE = 4000;

export interface Region {
  readonly number: number;
  readonly mode: number;
  readonly bundles: readonly Code[];
  readonly image: RegionImage;
  /** The watch that it was translated under. */
  readonly watch: Watch;
  stopCost: number;
  freeStops: number;
}

/** Keeps the regions of hot code. */
export class Regions {
  /** A number is used again only once all regions have gone, since others may still ask whether its region is live. */
  private readonly regions: (Region | undefined)[] = [];
  private readonly table: WebAssembly.Table;
  private watch: Watch = {};

  constructor(
    private readonly state: State,
    private readonly cache: CodeCache,
    private readonly runtime: Runtime,
    private readonly linker: Linker,
  ) {
    this.table = linker.resolve(IMPORT.regions) as WebAssembly.Table;
  }

  at(number: number): Region {
    return this.regions[number] as Region;
  }

  /** The way into a region that may run now, if the bundle has one. */
  entryFor(code: Code, window: CodeWindow, mode: number): Entry | undefined {
    const entry = code.entryFor(mode);
    return entry && this.admit(this.at(entry.region), window) ? entry : undefined;
  }

  /** Whether a region for this mode has the bundle, as an entry or not. */
  covers(code: Code, mode: number): boolean {
    return code.regions.some((number) => this.at(number).mode === mode);
  }

  translate(root: Code, window: CodeWindow, mode: number): void {
    const { watch } = this;
    if (this.regions.length === MAX_REGIONS) {
      this.discardWhere(() => true);
      this.regions.length = 0;
    }
    const known = (address: bigint): Code | undefined =>
      address >= window.start && address < window.end ? this.cache.known(address, window.offset) : undefined;
    const { bundles, blocks } = planRegion(root, known, (code) => code.entryFor(mode) !== undefined);
    // With translation on, only the jump cache knows what an address outside the region means now.
    const links = linksFrom(window.cached ? [] : bundles, (address) => known(address)?.entryFor(mode));
    const number = this.regions.length;
    const image = translateRegion(this.runtime, { mode, number, watch, bundles, blocks, links });
    const run = this.linker.instantiate(image);

    this.linker.define(regionName(number), run);
    this.table.set(number, run);
    this.regions[number] = { number, mode, bundles, image, watch, stopCost: 0, freeStops: 0 };
    this.state.bytes[REGIONS_LIVE + number] = 1;
    for (const code of bundles) {
      code.regions = code.regions.concat(number);
      code.release();
    }
    for (const { first, entry, dispatch = 0 } of blocks) {
      if (!entry) continue;
      this.dropEntry(bundles[first], mode);
      bundles[first].entries = [...bundles[first].entries, { mode, region: number, index: dispatch }];
    }
  }

  /** Counts a stop that is not for lack of fuel, and deoptimises the region if it has had too many. */
  noteStop(region: Region, { kind, read, write, fast }: Site): void {
    const avoidable = kind === 'watch' ? region.watch !== this.watch : kind === 'entry' || read || write || fast;
    if (!avoidable) return;
    if (kind === 'instruction' && region.freeStops > 0) region.freeStops--;
    else region.stopCost += STOP_COSTS[kind];
    if (region.stopCost < DEOPTIMISE_AT_COST) return;
    if (kind === 'instruction') for (const code of region.bundles) code.stopsOften = true;
    this.discard(region);
  }

  forget(code: Code): void {
    for (const number of code.regions) this.discard(this.at(number));
  }

  /** Lets no region run until its bundles have been confirmed. */
  suspend(): void {
    this.state.clear(REGIONS_LIVE, this.regions.length);
  }

  /** Discards the regions that would run past something newly watched. */
  setWatch(watch: Watch): void {
    this.watch = watch;
    for (const ip of watch.addresses ?? []) {
      for (const number of this.cache.all(ip & BigInt(-BUNDLE_SIZE)).flatMap((code) => code.regions)) {
        const region = this.regions[number];
        if (region && !region.watch.addresses?.has(ip)) this.discard(region);
      }
    }
    for (const cell of watch.cells ?? []) {
      this.discardWhere((region) => region.image.writes.includes(cell) && !region.watch.cells?.has(cell));
    }
  }

  /** Sets WRITTEN_CELLS for the cells that the regions run since the last call may have written. */
  collectWrites(): void {
    for (const region of this.regions) if (region) this.collectWritesOf(region);
  }

  /** Makes it live, or else discards it. */
  private admit(region: Region, { cached, start, end }: CodeWindow): boolean {
    const { bundles, number } = region;
    const outside = cached && (bundles[0].address < start || bundles[bundles.length - 1].address >= end);
    if (!outside && this.state.bytes[REGIONS_LIVE + number] === 1) return true;
    if (outside || bundles.some((code) => code.isStale())) {
      this.discard(region);
      return false;
    }
    this.state.bytes[REGIONS_LIVE + number] = 1;
    region.stopCost = 0;
    region.freeStops = FREE_STOPS_AFTER_RESTORE;
    return true;
  }

  private dropEntry(code: Code, mode: number): void {
    code.entries = code.entries.filter((entry) => entry.mode !== mode);
    this.state.set(jumpSlot(code.address) + JUMP_ENTRY.tag, NO_TAG);
  }

  private collectWritesOf({ number, image }: Region): void {
    const { bytes } = this.state;
    if (!bytes[REGION_MARKS + number]) return;
    bytes[REGION_MARKS + number] = 0;
    for (const cell of image.writes) bytes[WRITTEN_CELLS + (cell >> 3)] = 1;
  }

  private discardWhere(test: (region: Region) => boolean): void {
    for (const region of this.regions) if (region && test(region)) this.discard(region);
  }

  private discard(region: Region): void {
    const { number, mode } = region;
    this.collectWritesOf(region);
    for (const code of region.bundles) {
      if (code.entryFor(mode)?.region === number) this.dropEntry(code, mode);
      code.regions = code.regions.filter((other) => other !== number);
    }
    this.regions[number] = undefined;
    this.table.set(number, null);
    this.linker.define(regionName(number), undefined);
    this.state.bytes[REGIONS_LIVE + number] = 0;
  }
}

/** The entries at the addresses that these bundles branch or fall to. */
function linksFrom(bundles: readonly Code[], entryAt: (address: bigint) => Entry | undefined): Map<bigint, Entry> {
  const links = new Map<bigint, Entry>();
  const add = (address: bigint): void => {
    const entry = entryAt(address);
    if (entry) links.set(address, entry);
  };
  bundles.forEach((code, n) => {
    for (const { target } of code.instructions) if (target !== 0n) add(target);
    if (bundles[n + 1]?.address !== after(code)) add(after(code));
  });
  return links;
}
