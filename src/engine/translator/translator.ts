import { u64 } from '../../numbers.ts';
import type { Code, CodeCache, CodeWindow } from '../code.ts';
import type { Evaluator } from '../evaluator.ts';
import { Fault } from '../fault.ts';
import { BUNDLE_SIZE } from '../isa/instruction.ts';
import {
  type Cell,
  EXIT_ADDRESS,
  EXIT_SITE,
  FUEL_ENDS,
  JUMP_CACHE,
  JUMP_ENTRY,
  JUMP_MASK,
  MAX_REGIONS,
  PREVIOUS_BUNDLE,
  REGION_MARKS,
} from '../layout.ts';
import type { Routine } from '../ops.ts';
import type { State } from '../state.ts';
import type { Watch } from '../watch.ts';
import { MAX_BUNDLES, planRegion } from './plan.ts';
import { emitEnter, JUMPED, RegionEmitter, SITE_BITS, type Site } from './region.ts';
import { compileRoutine } from './routine.ts';
import type { CompiledRoutine, PlainCall, Runtime } from './runtime.ts';
import type { FunctionWriter } from './wasm.ts';

/** The most by which translated code overdraws its fuel. */
export const OVERDRAFT = 3 * MAX_BUNDLES;
/** Optimised code takes over only on entering a function, so no stay in one should be long. */
const MAX_FUEL = 1 << 19;
/** A region that keeps stopping for a watch that has been lifted is translated again after this many stops. */
const NEEDLESS_STOPS = 200;
/**
 * Leaving for the interpreter on a TLB miss makes small, fast code, and a slow miss. After this many, a region is
 * translated again to call the miss path instead.
 */
const MISSES = 1000;

interface Region {
  readonly number: number;
  readonly mode: number;
  readonly run: (entry: number, fuel: number) => number;
  readonly bundles: readonly Code[];
  readonly sites: readonly Site[];
  readonly entryCount: number;
  readonly plainCalls: readonly PlainCall[];
  readonly writes: ReadonlySet<Cell>;
  /** The watch that it was translated under. */
  readonly watch: Watch;
  needlessStops: number;
  misses: number;
}

interface Entry {
  readonly region: Region;
  readonly index: number;
}

/** Keeps the translations of hot code, and runs them. */
export class Translator {
  private readonly table = new WebAssembly.Table({ element: 'anyfunc', initial: MAX_REGIONS });
  private readonly regions: (Region | undefined)[] = [];
  private readonly freeNumbers: number[] = [];
  /** One for each mode in which a bundle has been translated. */
  private readonly entries = new Map<Code, Entry[]>();
  private readonly containing = new Map<Code, Set<Region>>();
  private readonly routines = new Map<Routine, CompiledRoutine[]>();
  private readonly missesOften = new WeakSet<Code>();
  private readonly runtime: Runtime;
  private watch: Watch = {};
  private fault: Fault | undefined;

  constructor(
    private readonly state: State,
    private readonly cache: CodeCache,
    private readonly evaluator: Evaluator,
  ) {
    const miss = (access: 'read' | 'write') => (signed: bigint, size: number, stack: number) =>
      evaluator.miss(u64(signed), size, access, stack !== 0);
    this.runtime = {
      tracking: state.tracking,
      enter: this.instantiate(emitEnter(this.table)),
      miss: { read: miss('read'), write: miss('write') },
      plain: (region, call) => this.callPlain((this.regions[region] as Region).plainCalls[call]),
      routine: (routine, mode) => this.routine(routine, mode),
    };
  }

  /**
   * Runs for `budget` instructions and at most OVERDRAFT more, from this bundle, if it has a translation. Gives `bailed`
   * if the next instruction is one for the interpreter.
   */
  run(code: Code, window: CodeWindow, budget: number): 'left' | 'bailed' | undefined {
    const { evaluator: cpu, state } = this;
    const { mode } = cpu;
    const entry = this.entryAt(code, mode);
    if (!entry) return undefined;
    const { bundles } = entry.region;
    if (window.cached && (bundles[0].address < window.start || bundles[bundles.length - 1].address >= window.end)) {
      this.discard(entry.region);
      return undefined;
    }
    const { view } = state;
    const slot = jumpSlot(code.address);
    state.set(slot + JUMP_ENTRY.tag, ~(code.address ^ BigInt(mode)));
    view.setInt32(slot + JUMP_ENTRY.region, entry.region.number, true);
    view.setInt32(slot + JUMP_ENTRY.entry, entry.index, true);
    window.cached?.(slot + JUMP_ENTRY.tag);

    const fuel = Math.min(budget, MAX_FUEL);
    const end = cpu.moment + fuel;
    state.set(FUEL_ENDS, BigInt(end));
    cpu.moment = end - entry.region.run(entry.index, fuel);
    const exit = view.getInt32(EXIT_SITE, true);
    if (exit === JUMPED) {
      cpu.bundle = state.get(EXIT_ADDRESS);
      return 'left';
    }

    const region = this.regions[exit >> SITE_BITS] as Region;
    const index = exit & ((1 << SITE_BITS) - 1);
    const site = region.sites[index];
    cpu.moment += site.unpaid;
    cpu.bundle = site.code.address;
    cpu.slot = site.slot;
    if (cpu.system && site.unpaid > 0) state.set(PREVIOUS_BUNDLE, cpu.bundle - BigInt(site.slot > 0 ? 0 : BUNDLE_SIZE));
    if (site.watched && region.watch !== this.watch && ++region.needlessStops > NEEDLESS_STOPS) this.discard(region);
    if (site.miss) this.missed(region, site.miss);
    const { fault } = this;
    this.fault = undefined;
    if (fault) throw fault;
    return index >= region.entryCount ? 'bailed' : 'left';
  }

  translate(root: Code, window: CodeWindow): void {
    if (this.freeNumbers.length === 0 && this.regions.length === MAX_REGIONS) this.discardWhere(() => true);
    const { watch } = this;
    const { mode } = this.evaluator;
    const known = (address: bigint): Code | undefined =>
      address >= window.start && address < window.end ? this.cache.known(address, window.offset) : undefined;
    const blocks = planRegion(root, known, (code) => this.entryAt(code, mode) !== undefined);
    const number = this.freeNumbers.pop() ?? this.regions.length;
    const emitter = new RegionEmitter(this.runtime, mode, number, blocks, watch, this.missesOften);
    const run = this.instantiate(emitter.emit()) as Region['run'];
    const { sites, entryCount, plainCalls, writes } = emitter;
    const bundles = blocks.flatMap((block) => block.bundles);
    const region = {
      number,
      mode,
      run,
      bundles,
      sites,
      entryCount,
      plainCalls,
      writes,
      watch,
      needlessStops: 0,
      misses: 0,
    };

    this.regions[number] = region;
    this.table.set(number, run);
    for (const code of bundles) this.containing.set(code, (this.containing.get(code) ?? new Set()).add(region));
    for (const [index, { code }] of sites.slice(0, entryCount).entries()) {
      const others = this.entries.get(code)?.filter((entry) => entry.region.mode !== mode) ?? [];
      this.entries.set(code, [...others, { region, index }]);
      this.state.set(jumpSlot(code.address) + JUMP_ENTRY.tag, 0n);
    }
  }

  forget(code: Code): void {
    for (const region of this.containing.get(code) ?? []) this.discard(region);
  }

  /** Discards the translations that would run past something newly watched. */
  setWatch(watch: Watch): void {
    this.watch = watch;
    for (const ip of watch.addresses ?? []) {
      for (const code of this.cache.all(ip & BigInt(-BUNDLE_SIZE))) {
        for (const region of this.containing.get(code) ?? [])
          if (!region.watch.addresses?.has(ip)) this.discard(region);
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

  private entryAt(code: Code, mode: number): Entry | undefined {
    return this.entries.get(code)?.find(({ region }) => region.mode === mode);
  }

  private missed(region: Region, { size, access }: NonNullable<Site['miss']>): void {
    this.evaluator.miss(this.state.get(EXIT_ADDRESS), size, access, false);
    if (++region.misses < MISSES) return;
    for (const code of region.bundles) this.missesOften.add(code);
    this.discard(region);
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
    for (const { code } of region.sites.slice(0, region.entryCount)) {
      const others = this.entries.get(code)?.filter((entry) => entry.region !== region);
      if (others?.length) this.entries.set(code, others);
      else this.entries.delete(code);
      this.state.set(jumpSlot(code.address) + JUMP_ENTRY.tag, 0n);
    }
    for (const code of region.bundles) {
      const regions = this.containing.get(code);
      if (regions?.delete(region) && regions.size === 0) this.containing.delete(code);
    }
    this.regions[region.number] = undefined;
    this.table.set(region.number, null);
    this.freeNumbers.push(region.number);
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

const jumpSlot = (address: bigint): number => JUMP_CACHE + Number(address & BigInt(JUMP_MASK));
