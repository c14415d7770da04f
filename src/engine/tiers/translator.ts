import { ReskiError } from '../../errors.ts';
import { u64 } from '../../numbers.ts';
import { Fault } from '../isa/fault.ts';
import { BUNDLE_SIZE } from '../isa/instruction.ts';
import type { Routine } from '../ops/ops.ts';
import {
  type Cell,
  FUEL_ENDS,
  JUMP_CACHE,
  JUMP_ENTRY,
  JUMP_MASK,
  JUMP_SALT,
  MAX_REGIONS,
  NO_TAG,
  OUTCOME,
  PREVIOUS_BUNDLE,
  REGION_MARKS,
  REGIONS_LIVE,
} from '../state/layout.ts';
import type { State } from '../state/state.ts';
import type { Watch } from '../state/watch.ts';
import type { FunctionWriter, Signature } from '../wasm/writer.ts';
import { Microcode } from './baseline/baseline.ts';
import { EXECUTOR } from './baseline/executor.ts';
import type { Code, CodeCache, CodeWindow } from './code/code.ts';
import { hostFuses } from './codegen/host-floats.ts';
import { emitAdapter, emitEnter, emitRun, jumpSlot, regionIn, STOPPED, saltOf, siteIn } from './codegen/links.ts';
import { compileRoutine } from './codegen/routine.ts';
import { type CompiledRoutine, MISS, PLAIN, type PlainCall, type Runtime } from './codegen/runtime.ts';
import type { Evaluator } from './interpreter/evaluator.ts';
import type { Site } from './optimizing/instructions.ts';
import { MAX_BUNDLES, planRegion } from './optimizing/plan.ts';
import { RegionEmitter } from './optimizing/region.ts';

/** The most by which translated code overdraws its fuel. */
export const OVERDRAFT = 3 * MAX_BUNDLES;
/** Optimised code takes over only on entering a function, so no stay in one should be long. */
const MAX_FUEL = 1 << 19;
/**
 * A region is translated again once its needless stops have cost this much. Stopping for a TLB miss, or for a fast
 * path that gives up, makes small and fast code, so that goes on longest; the next translation deals with those itself.
 */
const PATIENCE = 1000;
const STOP_COSTS = { instruction: 1, watch: 5, entry: 100 } as const;
/** Every page misses the TLB once after a restore, whatever the translation. So many stops are then not held against it. */
const EXCUSED_STOPS = 4000;

/** A region costs about as much as interpreting its bundles this many times. */
const HOT = 32;
/** A detour through a region's code says little about where another should start. */
const DETOUR_HEAT = 1 / 8;
/** Microcode is so much quicker than the interpreter that a bundle in it waits this many times as long for a region. */
const MICROCODE_PATIENCE = 16;

export interface Tiers {
  /** Whether cold code runs as microcode where it can, as it does by default, and not in the interpreter. */
  readonly microcode?: boolean;
  /** How many arrivals in the interpreter make a bundle the root of a region. */
  readonly hot?: number;
}

export interface Region {
  readonly number: number;
  readonly mode: number;
  readonly run: unknown;
  readonly bundles: readonly Code[];
  readonly sites: readonly Site[];
  readonly plainCalls: readonly PlainCall[];
  readonly writes: ReadonlySet<Cell>;
  /** The watch that it was translated under. */
  readonly watch: Watch;
  stops: number;
  excused: number;
}

/** How control has come to a bundle, if not from the last. A `detour` finishes what translated code stopped in. */
export type Arrival = 'direct' | 'detour' | undefined;

export interface Entry {
  readonly region: Region;
  readonly index: number;
}

function once<T>(make: () => T): () => T {
  let made: T | undefined;
  return () => (made ??= make());
}

/** Keeps the regions of hot code, and runs them and the microcode of the rest. */
export class Translator {
  private readonly table = new WebAssembly.Table({ element: 'anyfunc', initial: EXECUTOR + 1 });
  /** A number is used again only once all regions have gone, since others may still ask whether its region is there. */
  private readonly regions: (Region | undefined)[] = [];
  private readonly routines = new Map<Routine, CompiledRoutine[]>();
  private readonly stopsOften = new WeakSet<Code>();
  private readonly runtime: Runtime;
  private readonly microcode: Microcode;
  private readonly start: (fuel: number) => number;
  private watch: Watch = {};
  private fault: Fault | undefined;

  constructor(
    private readonly state: State,
    private readonly cache: CodeCache,
    private readonly evaluator: Evaluator,
    private readonly tiers: Tiers,
  ) {
    const adapted = (callee: unknown, signature: Signature): (() => unknown) =>
      once(() => this.instantiate(emitAdapter(callee, signature)));
    const [read, write] = (['read', 'write'] as const).map((access) =>
      adapted((signed: bigint, size: number, stack: number) => this.miss(u64(signed), size, access, stack !== 0), MISS),
    );
    this.runtime = {
      tracking: state.tracking,
      enter: this.instantiate(emitEnter(this.table)),
      miss: (access) => (access === 'read' ? read() : write()),
      plain: adapted(
        (region: number, call: number) => this.callPlain((this.regions[region] as Region).plainCalls[call]),
        PLAIN,
      ),
      hostFuses: once(() => hostFuses(state.memory)),
      routine: (routine, mode) => this.routine(routine, mode),
    };
    this.microcode = new Microcode(state, this.runtime, this.table, MICROCODE_PATIENCE * (tiers.hot ?? HOT));
    this.start = this.instantiate(emitRun(this.runtime.enter)) as Translator['start'];
  }

  /**
   * Runs for `budget` instructions and at most OVERDRAFT more, from this bundle, if it has or has now earned a
   * translation. Gives `bailed` if the next instruction is one for the interpreter.
   */
  run(code: Code, window: CodeWindow, budget: number, arrival: Arrival): 'left' | 'bailed' | undefined {
    const { evaluator: cpu, state } = this;
    const { mode } = cpu;
    const assembles = this.tiers.microcode !== false && this.microcode.usable;
    // Microcode counts its own arrivals.
    const entry = this.entryFor(code, window, mode, assembles ? undefined : arrival);
    if (!entry && !assembles) return undefined;
    const [slot, salt] = [jumpSlot(code.address), saltOf(mode)];
    const index = entry ? entry.index : this.microcode.placeOf(code, mode, arrival === 'direct');
    state.view.setInt32(slot + JUMP_ENTRY.entry, index, true);
    state.view.setInt32(slot + JUMP_ENTRY.region, entry ? entry.region.number : EXECUTOR, true);
    state.set(slot + JUMP_ENTRY.tag, code.address ^ salt);
    state.set(JUMP_SALT, salt);
    window.cached?.(slot + JUMP_ENTRY.tag);

    const fuel = Math.min(budget, MAX_FUEL);
    const end = cpu.moment + fuel;
    state.set(FUEL_ENDS, BigInt(end));
    state.set(OUTCOME, code.address);
    const left = this.start(fuel);
    cpu.moment = end - left;
    if (state.bytes[OUTCOME] & STOPPED) return this.stopped(Number(state.get(OUTCOME)), left);
    cpu.bundle = state.get(OUTCOME);
    return 'left';
  }

  forget(code: Code): void {
    this.microcode.forget(code);
    for (const region of code.regions) this.discard(region);
  }

  /** Lets no translation run until its bundles have been confirmed. */
  suspend(): void {
    this.state.clear(JUMP_CACHE, JUMP_MASK + JUMP_ENTRY.size);
    this.state.clear(REGIONS_LIVE, this.regions.length);
  }

  /** Discards the translations that would run past something newly watched. */
  setWatch(watch: Watch): void {
    this.watch = watch;
    this.microcode.setWatch(watch);
    for (const ip of watch.addresses ?? []) {
      for (const code of this.cache.all(ip & BigInt(-BUNDLE_SIZE))) {
        this.microcode.forget(code);
        for (const region of code.regions) if (!region.watch.addresses?.has(ip)) this.discard(region);
      }
    }
    for (const cell of watch.cells ?? []) {
      this.discardWhere((region) => region.writes.has(cell) && !region.watch.cells?.has(cell));
    }
  }

  /** Tells the evaluator of the cells that the regions run since the last call may have written. */
  collectWrites(): void {
    for (const region of this.regions) if (region) this.collectWritesOf(region);
  }

  private entryFor(code: Code, window: CodeWindow, mode: number, arrival: Arrival): Entry | undefined {
    const entry = code.entries.length > 0 ? entryAt(code, mode) : undefined;
    if (entry && this.admit(entry.region, window)) return entry;
    if (arrival) code.heat += arrival === 'detour' && code.regions.some((each) => each.mode === mode) ? DETOUR_HEAT : 1;
    if (code.heat < (this.tiers.hot ?? HOT)) return undefined;
    code.heat = 0;
    this.translate(code, window);
    return entryAt(code, mode);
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
    region.stops = 0;
    region.excused = EXCUSED_STOPS;
    return true;
  }

  private translate(root: Code, window: CodeWindow): void {
    const { watch, stopsOften } = this;
    const { mode } = this.evaluator;
    const known = (address: bigint): Code | undefined =>
      address >= window.start && address < window.end ? this.cache.known(address, window.offset) : undefined;
    const blocks = planRegion(root, known, (code) => entryAt(code, mode) !== undefined);
    const bundles = blocks.flatMap((block) => block.bundles);
    const link = (address: bigint): Entry | undefined => {
      // With translation on, only the jump cache knows what an address outside the region means now.
      const code = window.cached ? undefined : known(address);
      return code && entryAt(code, mode);
    };
    if (this.regions.length === MAX_REGIONS) {
      this.discardWhere(() => true);
      this.regions.length = 0;
    }
    const number = this.regions.length;
    const emitter = new RegionEmitter(this.runtime, { mode, number, watch, stopsOften, link }, blocks);
    const run = this.instantiate(emitter.emit());
    const { sites, plainCalls, writes } = emitter;
    const region = { number, mode, run, bundles, sites, plainCalls, writes, watch, stops: 0, excused: 0 };

    this.table.set(number, run);
    this.regions[number] = region;
    this.state.bytes[REGIONS_LIVE + number] = 1;
    for (const code of bundles) {
      code.regions = code.regions.concat(region);
      code.release();
    }
    for (const {
      bundles: [code],
      entry,
      dispatch = 0,
    } of blocks) {
      if (!entry) continue;
      this.dropEntry(code, mode);
      code.entries = [...code.entries, { region, index: dispatch }];
    }
  }

  private stopped(outcome: number, fuel: number): 'left' | 'bailed' {
    if (regionIn(outcome) >= EXECUTOR) {
      const { code, slot } = this.microcode.stopped(outcome, fuel);
      this.stopBefore(code, slot ?? 0, slot ?? 0);
      return slot === undefined ? 'left' : 'bailed';
    }
    const { evaluator: cpu, fault } = this;
    const region = this.regions[regionIn(outcome)] as Region;
    const { code, slot, unpaid, kind, shortcuts } = region.sites[siteIn(outcome)];
    this.stopBefore(code, slot, unpaid);
    if (kind === 'entry' && fuel < 0) return 'left';
    for (const each of shortcuts ?? []) {
      if (each !== 'fast') cpu.miss(cpu.gr(code.instructions[slot].r3), each.size, each.access, false);
    }
    const needless = kind === 'watch' ? region.watch !== this.watch : kind === 'entry' || shortcuts;
    if (needless && kind === 'instruction' && region.excused > 0) region.excused--;
    else if (needless) region.stops += STOP_COSTS[kind];
    if (region.stops >= PATIENCE) {
      if (kind === 'instruction') for (const each of region.bundles) this.stopsOften.add(each);
      this.discard(region);
    }
    this.fault = undefined;
    if (fault) throw fault;
    return 'bailed';
  }

  private stopBefore(code: Code, slot: number, unpaid: number): void {
    const { evaluator: cpu } = this;
    cpu.moment += unpaid;
    cpu.bundle = code.address;
    cpu.slot = slot;
    if (cpu.system && unpaid > 0) this.state.set(PREVIOUS_BUNDLE, cpu.bundle - BigInt(slot > 0 ? 0 : BUNDLE_SIZE));
  }

  private dropEntry(code: Code, mode: number): void {
    code.entries = code.entries.filter(({ region }) => region.mode !== mode);
    this.state.set(jumpSlot(code.address) + JUMP_ENTRY.tag, NO_TAG);
  }

  private collectWritesOf(region: Region): void {
    if (!this.state.bytes[REGION_MARKS + region.number]) return;
    this.state.bytes[REGION_MARKS + region.number] = 0;
    for (const cell of region.writes) this.evaluator.written[cell >> 3] = 1;
  }

  private discardWhere(test: (region: Region) => boolean): void {
    for (const region of this.regions) if (region && test(region)) this.discard(region);
  }

  private discard(region: Region): void {
    this.collectWritesOf(region);
    for (const code of region.bundles) {
      if (entryAt(code, region.mode)?.region === region) this.dropEntry(code, region.mode);
      code.regions = code.regions.filter((other) => other !== region);
    }
    this.regions[region.number] = undefined;
    this.table.set(region.number, null);
    this.state.bytes[REGIONS_LIVE + region.number] = 0;
  }

  /** The interpreter meets a damaged trace or a lack of memory again, where the machine's state is exact. */
  private miss(address: bigint, size: number, access: 'read' | 'write', stack: boolean): number {
    try {
      return this.evaluator.miss(address, size, access, stack);
    } catch (error) {
      if (error instanceof ReskiError) return 0;
      throw error;
    }
  }

  private callPlain({ meaning, instruction }: PlainCall): number {
    // Nobody knows beforehand what it writes.
    if (this.watch.cells?.size || this.watch.position !== undefined) return 0;
    try {
      meaning(this.evaluator.concrete, instruction);
      return 1;
    } catch (error) {
      if (!(error instanceof Fault)) throw error;
      this.fault = error;
      return 0;
    }
  }

  private routine(routine: Routine, mode: number): CompiledRoutine {
    const byMode = this.routines.get(routine) ?? [];
    this.routines.set(routine, byMode);
    byMode[mode] ??= compileRoutine(routine, this.runtime, mode, (out) => this.instantiate(out));
    return byMode[mode];
  }

  private instantiate(out: FunctionWriter): unknown {
    return out.instantiate(this.state.memory);
  }
}

const entryAt = (code: Code, mode: number): Entry | undefined =>
  code.entries.find(({ region }) => region.mode === mode);
