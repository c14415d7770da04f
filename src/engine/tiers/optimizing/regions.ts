import { BUNDLE_SIZE } from '../../isa/instruction.ts';
import { REGION_MARKS, REGIONS_LIVE, WRITTEN_CELLS } from '../../state/layout.ts';
import type { State } from '../../state/state.ts';
import type { Watch } from '../../state/watch.ts';
import type { Code, CodeCache, CodeWindow, Entry } from '../code/code.ts';
import type { JumpCache } from '../codegen/jump-cache.ts';
import { growToHold, type Linker } from '../codegen/linker.ts';
import type { Modules } from '../codegen/modules.ts';
import { IMPORT } from '../codegen/runtime.ts';
import type { Compiler } from './compiler.ts';
import { after, planRegion } from './plan.ts';
import { regionName } from './region.ts';
import { hasWatchSite, type Site } from './sites.ts';
import { bundlesMatching, profileOf, sourceOf } from './source.ts';
import type { RegionStore, StoredRegion } from './store.ts';

/**
 * A region is deoptimised, which is to say discarded and translated again, once its avoidable stops have cost this
 * much. Stopping for a TLB miss or a failed fast path makes for small and fast code, so it is the cheapest; the next
 * translation deals with those on the spot.
 */
const DEOPTIMISE_AT_COST = 1000;
const STOP_COSTS = { instruction: 1, watch: 5, entry: 100 } as const;
/** Every page misses the TLB once after a restore, whatever the translation. So many stops are then not counted. */
const FREE_STOPS_AFTER_RESTORE = 4000;

/** A region in one machine. */
export interface Region {
  readonly stored: StoredRegion;
  readonly bundles: readonly Code[];
  /** The watch that it was translated under. */
  readonly watch: Watch;
  stopCost: number;
  freeStops: number;
}

/** What regions share between machines. */
export interface SharedRegions {
  readonly modules: Modules;
  readonly regions: RegionStore;
  readonly compiler: Compiler;
  readonly crowded: boolean;
}

/** Keeps a machine's regions of hot code. A region has its bundles and entries from the time that it is planned. */
export class Regions {
  private readonly regions = new Map<number, Region>();
  private readonly table: WebAssembly.Table;
  private watch: Watch = {};

  constructor(
    private readonly state: State,
    private readonly cache: CodeCache,
    private readonly jumps: JumpCache,
    private readonly linker: Linker,
    private readonly shared: SharedRegions,
  ) {
    this.table = linker.resolve(IMPORT.regions) as WebAssembly.Table;
  }

  at(number: number): Region {
    return this.regions.get(number) as Region;
  }

  /** The way into a region that may run now, if the bundle has one. */
  entryFor(code: Code, window: CodeWindow, mode: number): Entry | undefined {
    const entry = code.entryFor(mode);
    return entry && this.admit(this.at(entry.region), window) ? entry : undefined;
  }

  /** Whether the bundle may be an entry of a region in the store. */
  isStored(address: bigint): boolean {
    return this.shared.regions.hasEntryAt(address);
  }

  /** Takes from the store a region that has this bundle as an entry, if memory holds all its bundles. */
  adopt(code: Code, window: CodeWindow, mode: number): void {
    const store = this.shared.regions;
    for (const stored of store.at(code.address)) {
      const { number, source, writes } = stored;
      if (stored.mode !== mode || stored.offset !== offsetOf(window) || this.regions.has(number)) continue;
      const { addresses, cells } = this.watch;
      if (cells && writes?.some((cell) => cells.has(cell))) continue;
      if (addresses && [...addresses].some((ip) => source.addresses.includes(ip & BigInt(-BUNDLE_SIZE)))) continue;
      const bundles = bundlesMatching(source, this.cache, window, this.state.view);
      store.compared(stored, bundles !== undefined);
      if (!bundles) continue;
      if (this.linker.resolve(regionName(number))) {
        this.link(this.add(stored, bundles, {}));
        return;
      }
      store.remove(stored);
    }
  }

  /** Whether a region for this mode has the bundle, as an entry or not. */
  covers(code: Code, mode: number): boolean {
    return code.regions.some((number) => this.at(number).stored.mode === mode);
  }

  /** Whether such a region is still being translated. */
  awaits(code: Code, mode: number): boolean {
    return code.regions.some((number) => this.at(number).stored.mode === mode && !this.at(number).stored.sites);
  }

  /** `adopted` gives the bundles that have been executed only by earlier machines. */
  translate(root: Code, window: CodeWindow, mode: number, adopted: (address: bigint) => Code | undefined): void {
    const { watch } = this;
    const { modules, regions: store, compiler } = this.shared;
    const known = (address: bigint): Code | undefined =>
      address >= window.start && address < window.end
        ? (this.cache.known(address, window.offset) ?? adopted(address))
        : undefined;
    const { bundles, blocks } = planRegion(
      root,
      known,
      (code) => code.entryFor(mode) !== undefined,
      !this.covers(root, mode),
    );
    const offset = offsetOf(window);
    const links = linksFrom(offset === undefined ? [] : bundles, (address) => {
      const entry = known(address)?.entryFor(mode);
      return entry && this.at(entry.region).stored.offset === offset ? entry : undefined;
    });
    const number = store.count++;
    const source = sourceOf(bundles, this.state.bytes);
    const entries = blocks.flatMap(({ first, entry, dispatch = 0 }) => (entry ? [[first, dispatch] as const] : []));
    const stored: StoredRegion = { number, mode, offset, source, entries };
    const { addresses, cells } = watch;
    const request = { mode, number, watch: { addresses, cells }, bundles: bundles.map(profileOf), blocks, links };
    const region = this.add(stored, bundles, watch);
    for (const code of bundles) code.release();

    compiler.submit(request, source, (image, module) => {
      const [wanted, reusable] = [this.regions.get(number) === region, !hasWatchSite(image.sites)];
      stored.sites = image.sites;
      stored.writes = image.writes;
      if (wanted || reusable) modules.add(regionName(number), image, module);
      if (reusable) store.add(stored);
      if (wanted) this.link(region);
    });
  }

  /** Counts a stop that is not for lack of fuel, and deoptimises the region if it has had too many. */
  noteStop(region: Region, { bundle, kind, read, write, fast }: Site): void {
    region.bundles[bundle].givesUp ||= fast;
    const avoidable = kind === 'watch' ? region.watch !== this.watch : kind === 'entry' || read || write || fast;
    if (!avoidable) return;
    if (kind === 'instruction' && region.freeStops > 0) region.freeStops--;
    else region.stopCost += STOP_COSTS[kind];
    if (region.stopCost < DEOPTIMISE_AT_COST) return;
    if (read || write) for (const code of region.bundles) code.missesOften = true;
    // The first of its entries that control comes to is the next root.
    for (const [entry] of region.stored.entries) region.bundles[entry].heat = Infinity;
    this.shared.regions.remove(region.stored);
    this.discard(region);
  }

  forget(code: Code): void {
    for (const number of code.regions) this.discard(this.at(number));
  }

  forgetAll(): void {
    for (const region of this.regions.values()) this.discard(region);
  }

  /** Lets no region run until its bundles have been confirmed. */
  suspend(): void {
    this.state.clear(REGIONS_LIVE, this.shared.regions.count);
  }

  /** Discards the regions that would run past something newly watched. */
  setWatch(watch: Watch): void {
    this.watch = watch;
    for (const ip of watch.addresses ?? []) {
      for (const number of this.cache.all(ip & BigInt(-BUNDLE_SIZE)).flatMap((code) => code.regions)) {
        const region = this.regions.get(number);
        if (region && !region.watch.addresses?.has(ip)) this.discard(region);
      }
    }
    for (const cell of watch.cells ?? []) {
      for (const region of this.regions.values()) {
        const mayWrite = region.stored.writes?.includes(cell) ?? true;
        if (mayWrite && !region.watch.cells?.has(cell)) this.discard(region);
      }
    }
  }

  /** Sets WRITTEN_CELLS for the cells that the regions run since the last call may have written. */
  collectWrites(): void {
    for (const { stored } of this.regions.values()) this.collectWritesOf(stored);
  }

  private add(stored: StoredRegion, bundles: readonly Code[], watch: Watch): Region {
    const { number, mode } = stored;
    const region = { stored, bundles, watch, stopCost: 0, freeStops: 0 };
    this.regions.set(number, region);
    for (const code of bundles) {
      code.regions = code.regions.concat(number);
      code.heat = 0;
    }
    for (const [bundle, index] of stored.entries) {
      const code = bundles[bundle];
      if ((code.entryFor(mode)?.region ?? -1) > number) continue;
      this.dropEntry(code, mode);
      code.entries = code.entries.concat({ mode, region: number, index });
    }
    return region;
  }

  /** Makes a translated region callable. Control finds it on its next way through JavaScript. */
  private link({ stored, bundles }: Region): void {
    growToHold(this.table, stored.number);
    this.table.set(stored.number, this.linker.resolve(regionName(stored.number)));
    for (const [bundle] of stored.entries) this.jumps.remove(bundles[bundle].address);
  }

  /** Makes it live if it has been translated and memory holds its bundles. Discards it if memory does not. */
  private admit(region: Region, window: CodeWindow): boolean {
    const { bundles, stored } = region;
    const outside =
      window.key !== undefined &&
      (stored.offset !== offsetOf(window) ||
        bundles[0].address < window.start ||
        bundles[bundles.length - 1].address >= window.end);
    if (!outside && this.state.bytes[REGIONS_LIVE + stored.number] === 1) return true;
    if (!stored.sites) return false;
    if (outside || bundles.some((code) => code.isStale())) {
      this.discard(region);
      return false;
    }
    this.state.bytes[REGIONS_LIVE + stored.number] = 1;
    region.stopCost = 0;
    region.freeStops = this.cache.epoch > 0 ? FREE_STOPS_AFTER_RESTORE : 0;
    return true;
  }

  private dropEntry(code: Code, mode: number): void {
    if (code.entries.length > 0) code.entries = code.entries.filter((entry) => entry.mode !== mode);
    this.jumps.remove(code.address);
  }

  private collectWritesOf({ number, writes = [] }: StoredRegion): void {
    const { bytes } = this.state;
    if (!bytes[REGION_MARKS + number]) return;
    bytes[REGION_MARKS + number] = 0;
    for (const cell of writes) bytes[WRITTEN_CELLS + (cell >> 3)] = 1;
  }

  /** It stays in the store if it is there, since the same code may come back, as it does after an `exec`. */
  private discard({ stored, bundles }: Region): void {
    const { number, mode } = stored;
    const { regions: store, crowded } = this.shared;
    if (!this.regions.delete(number)) return;
    this.collectWritesOf(stored);
    for (const code of bundles) {
      if (code.entryFor(mode)?.region === number) this.dropEntry(code, mode);
      code.regions = code.regions.filter((other) => other !== number);
    }
    if (number < this.table.length) this.table.set(number, null);
    this.state.bytes[REGIONS_LIVE + number] = 0;
    if (store.has(stored) && !crowded) return;
    store.remove(stored);
    this.linker.release(regionName(number));
  }
}

/** A page this large is a kernel's, and lies at the same physical address in every run. */
const LINKED_PAGE_BYTES = 1n << 20n;

/**
 * Regions call each other directly only if this is the same for both, so that one translation maps both. A region in a
 * small page has none: it makes every transfer through the jump cache, and serves wherever its page lies.
 */
function offsetOf({ key, start, end, offset }: CodeWindow): bigint | undefined {
  if (key === undefined) return offset;
  return end - start < LINKED_PAGE_BYTES ? undefined : key;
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
