import { ReskiError } from '../../errors.ts';
import { u64 } from '../../numbers.ts';
import { Fault } from '../isa/fault.ts';
import { BUNDLE_SIZE } from '../isa/instruction.ts';
import { execute } from '../semantics/index.ts';
import { FUEL_ENDS, JUMP_CACHE, JUMP_ENTRY, JUMP_MASK, JUMP_SALT, OUTCOME, PREVIOUS_BUNDLE } from '../state/layout.ts';
import type { State } from '../state/state.ts';
import type { Watch } from '../state/watch.ts';
import type { Signature } from '../wasm/module.ts';
import { Baseline } from './baseline/baseline.ts';
import { EXECUTOR } from './baseline/executor.ts';
import type { Code, CodeCache, CodeWindow, Entry } from './code/code.ts';
import { type Profile, timed } from './code/profile.ts';
import { Linker } from './codegen/linker.ts';
import { emitAdapter, emitEnter, emitRun, jumpSlot, regionIn, STOPPED, saltOf, siteIn } from './codegen/links.ts';
import { Routines } from './codegen/routine.ts';
import { IMPORT, MISS, PLAIN } from './codegen/runtime.ts';
import type { Evaluator } from './interpreter/evaluator.ts';
import { MAX_BUNDLES } from './optimizing/plan.ts';
import { Regions } from './optimizing/regions.ts';
import { type Site, siteAt } from './optimizing/sites.ts';

/** The most by which translated code overdraws its fuel. */
export const OVERDRAFT_INSTRUCTIONS = 3 * MAX_BUNDLES;
/** V8's optimised code takes over only on entering a function, so no stay in one should be long. */
const MAX_FUEL_INSTRUCTIONS = 1 << 19;

/** A region costs about as much as interpreting its bundles this many times. */
const HOT_ARRIVALS = 32;
/** What an arrival counts for if the interpreter is only finishing what a region has stopped in. */
const DETOUR_ARRIVALS = 1 / 8;
/** Baseline code is this many times as quick as the interpreter, so a bundle in it waits that much longer for a region. */
const BASELINE_SPEEDUP = 16;

export interface Tiers {
  /** Whether cold code runs as baseline code where it can, as it does by default, and not in the interpreter. */
  readonly baseline?: boolean;
  /** How many arrivals in the interpreter make a bundle the root of a region. */
  readonly hot?: number;
}

/** How control has come to a bundle, if not from the last. A `detour` finishes what translated code stopped in. */
export type Arrival = 'direct' | 'detour' | undefined;

function reasonFor({ kind, read, write, fast }: Site): string {
  if (kind !== 'instruction') return kind === 'entry' ? 'another frame' : 'a watch';
  return read || write ? 'a TLB miss or fault' : fast ? 'a failed fast path' : 'optimised code';
}

/** Runs translated code, and decides which tier a bundle runs in. */
export class Translator {
  private readonly linker: Linker;
  private readonly baseline: Baseline;
  private readonly regions: Regions;
  private readonly start: (fuel: number) => number;
  private profile: Profile | undefined;
  private watch: Watch = {};
  /** What an instruction has raised that translated code had the interpreter execute. */
  private fault: Fault | undefined;

  constructor(
    private readonly state: State,
    private readonly cache: CodeCache,
    private readonly evaluator: Evaluator,
    private readonly tiers: Tiers,
  ) {
    const linker = new Linker(state.memory);
    const runtime = new Routines(state.tracking, (name, image) => linker.images.set(name, image));
    this.linker = linker;
    linker.define(IMPORT.regions, new WebAssembly.Table({ element: 'anyfunc', initial: EXECUTOR + 1 }));
    linker.images.set(IMPORT.enter, emitEnter().finish());
    for (const access of ['read', 'write'] as const) {
      this.provide(IMPORT.miss[access], MISS, (address: bigint, size: number, stack: number) =>
        this.miss(u64(address), size, access, stack !== 0),
      );
    }
    this.provide(IMPORT.plain, PLAIN, (region: number, site: number) => this.interpret(region, site));
    this.baseline = new Baseline(state, runtime, linker, BASELINE_SPEEDUP * (tiers.hot ?? HOT_ARRIVALS));
    this.regions = new Regions(state, cache, runtime, linker);
    this.start = linker.instantiate(emitRun().finish()) as Translator['start'];
  }

  /** To be called before anything has run. */
  setProfile(profile: Profile): void {
    this.profile = profile;
    this.baseline.profile = profile;
  }

  /**
   * Runs for `budget` instructions and at most OVERDRAFT_INSTRUCTIONS more, from this bundle, if it has or has now earned
   * a translation. Gives `bailed` if the next instruction is one for the interpreter.
   */
  run(code: Code, window: CodeWindow, budget: number, arrival: Arrival): 'left' | 'bailed' | undefined {
    const { evaluator: cpu, state, profile } = this;
    const { mode } = cpu;
    const assembles = this.tiers.baseline !== false && this.baseline.usable;
    // Baseline code counts its own arrivals.
    const entry = this.entryFor(code, window, mode, assembles ? undefined : arrival);
    if (!entry && !assembles) return undefined;
    const [slot, salt] = [jumpSlot(code.address), saltOf(mode, window.tag)];
    const index = entry ? entry.index : this.baseline.placeOf(code, mode, arrival === 'direct');
    state.view.setInt32(slot + JUMP_ENTRY.entry, index, true);
    state.view.setInt32(slot + JUMP_ENTRY.region, entry ? entry.region : EXECUTOR, true);
    state.set(slot + JUMP_ENTRY.tag, code.address ^ salt);
    state.set(JUMP_SALT, salt);
    window.cached?.(slot + JUMP_ENTRY.tag);

    const fuel = Math.min(budget, MAX_FUEL_INSTRUCTIONS);
    const end = cpu.moment + fuel;
    state.set(FUEL_ENDS, BigInt(end));
    state.set(OUTCOME, code.address);
    profile?.begin('optimised');
    const left = this.start(fuel);
    profile?.begin('interpreter');
    cpu.moment = end - left;
    if (state.bytes[OUTCOME] & STOPPED) return this.stopped(Number(state.get(OUTCOME)), left);
    profile?.left('not in the jump cache');
    cpu.bundle = state.get(OUTCOME);
    return 'left';
  }

  forget(code: Code): void {
    this.baseline.forget(code);
    this.regions.forget(code);
  }

  /** Lets no translation run until its bundles have been confirmed. */
  suspend(): void {
    this.state.clear(JUMP_CACHE, JUMP_MASK + JUMP_ENTRY.size);
    this.regions.suspend();
  }

  /** Discards the translations that would run past something newly watched. */
  setWatch(watch: Watch): void {
    this.watch = watch;
    this.baseline.setWatch(watch);
    for (const ip of watch.addresses ?? []) {
      for (const code of this.cache.all(ip & BigInt(-BUNDLE_SIZE))) this.baseline.forget(code);
    }
    this.regions.setWatch(watch);
  }

  /** Tells the evaluator of the cells that the regions run since the last call may have written. */
  collectWrites(): void {
    this.regions.collectWrites();
  }

  /** Lets generated code import a JavaScript function. */
  private provide(name: string, signature: Signature, callee: unknown): void {
    this.linker.define(`${name} in JavaScript`, callee);
    this.linker.images.set(name, emitAdapter(`${name} in JavaScript`, signature).finish());
  }

  private entryFor(code: Code, window: CodeWindow, mode: number, arrival: Arrival): Entry | undefined {
    const { regions } = this;
    const entry = regions.entryFor(code, window, mode);
    if (entry) return entry;
    if (arrival) code.heat += arrival === 'detour' && regions.covers(code, mode) ? DETOUR_ARRIVALS : 1;
    if (code.heat < (this.tiers.hot ?? HOT_ARRIVALS)) return undefined;
    code.heat = 0;
    timed(this.profile, 'compiling', () => regions.translate(code, window, mode));
    return code.entryFor(mode);
  }

  private stopped(outcome: number, fuel: number): 'left' | 'bailed' {
    if (regionIn(outcome) >= EXECUTOR) {
      const { code, slot } = this.baseline.stopped(outcome, fuel);
      this.stopBefore(code, slot ?? 0, slot ?? 0);
      return slot === undefined ? 'left' : 'bailed';
    }
    const { evaluator: cpu, fault } = this;
    const region = this.regions.at(regionIn(outcome));
    const site = siteAt(region.image.sites, siteIn(outcome));
    const { slot, kind, read, write } = site;
    const code = region.bundles[site.bundle];
    this.stopBefore(code, slot, site.unpaid);
    if (kind === 'entry' && fuel < 0) {
      this.profile?.left('out of fuel');
      return 'left';
    }
    this.profile?.left(reasonFor(site), kind === 'instruction' ? code.instructions[slot] : undefined);
    if (read) cpu.miss(cpu.gr(code.instructions[slot].r3), read, 'read', false);
    if (write) cpu.miss(cpu.gr(code.instructions[slot].r3), write, 'write', false);
    this.regions.noteStop(region, site);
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

  /** The interpreter meets a damaged trace or a lack of memory again, where the machine's state is exact. */
  private miss(address: bigint, size: number, access: 'read' | 'write', stack: boolean): number {
    this.profile?.left('a call of the TLB miss path');
    try {
      return this.evaluator.miss(address, size, access, stack);
    } catch (error) {
      if (error instanceof ReskiError) return 0;
      throw error;
    }
  }

  /** See `IMPORT.plain`. */
  private interpret(number: number, site: number): number {
    // Nobody knows beforehand what it writes.
    if (this.watch.cells?.size || this.watch.position !== undefined) return 0;
    const { bundles, image } = this.regions.at(number);
    const { bundle, slot } = siteAt(image.sites, site);
    const { instructions, semantics } = bundles[bundle];
    this.profile?.left('a call of the interpreter', instructions[slot]);
    try {
      execute(this.evaluator, instructions[slot], semantics[slot]);
      return 1;
    } catch (error) {
      if (!(error instanceof Fault)) throw error;
      this.fault = error;
      return 0;
    }
  }
}
