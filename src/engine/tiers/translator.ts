import { ReskiError } from '../../errors.ts';
import { u64 } from '../../numbers.ts';
import { Fault } from '../isa/fault.ts';
import { BUNDLE_SIZE, SLOTS } from '../isa/instruction.ts';
import { statusOfMiss, takeDataFault } from '../semantics/direct-interruptions.ts';
import { execute } from '../semantics/index.ts';
import { SWITCHING } from '../semantics/mode-switch.ts';
import { FUEL_ENDS, JUMP_SALT, MAX_REGIONS, MISSED, OUTCOME, PREVIOUS_BUNDLE } from '../state/layout.ts';
import { firstSlotOf, MODE } from '../state/mode.ts';
import type { State } from '../state/state.ts';
import type { Watch } from '../state/watch.ts';
import { PHYSICAL_WINDOW } from '../system/mmu.ts';
import type { FunctionWriter } from '../wasm/writer.ts';
import { ARRIVALS_PER_HEAT, Baseline } from './baseline/baseline.ts';
import { EXECUTOR } from './baseline/executor.ts';
import type { Arrival, Code, CodeCache, CodeWindow, Entry } from './code/code.ts';
import { type Profile, timed } from './code/profile.ts';
import { emitEnter, emitRun, emitSystemMiss } from './codegen/dispatch.ts';
import { ForeignCalls } from './codegen/foreign-calls.ts';
import { writeHostConstants } from './codegen/host-floats.ts';
import { JumpCache } from './codegen/jump-cache.ts';
import { Linker } from './codegen/linker.ts';
import { emitAdapter, regionIn, STOPPED, saltOf, siteIn } from './codegen/links.ts';
import { IMPORT, MISS, PLAIN } from './codegen/runtime.ts';
import type { Evaluator } from './interpreter/evaluator.ts';
import { MAX_BUNDLES } from './optimizing/plan.ts';
import { Regions } from './optimizing/regions.ts';
import { type Site, siteAt } from './optimizing/sites.ts';
import { FIRST_REGION } from './optimizing/store.ts';
import type { Translations } from './translations.ts';

/** Translated code never asks for more fuel than this before it goes on. */
const LONGEST_RUN_INSTRUCTIONS = SLOTS * MAX_BUNDLES;
/** V8's optimised code takes over only on entering a function, so no stay in one should be long. */
const MAX_FUEL_INSTRUCTIONS = 1 << 19;

/** A region costs about as much as interpreting its bundles this many times. */
const HOT_ARRIVALS = 32;
/** A bundle that is in a region already must be this many times as hot to start another, which repeats part of that. */
const COVERED_FACTOR = 4;
/**
 * Most runs are short, and end before a region would have paid for itself. So until baseline code has run for about as
 * long as start-up takes, a bundle must be this many times as hot.
 */
const SHORT_RUN = { instructions: 12_000_000, factor: 4 } as const;

export interface Tiers {
  /** Whether cold code runs as baseline code where it can, as it does by default, and not in the interpreter. */
  readonly baseline?: boolean;
  /** How many arrivals in the interpreter make a bundle the root of a region. */
  readonly hot?: number;
}

/**
 * After `bailed`, the next instruction is one for the interpreter. After `spent`, so are any that are left before the
 * limit, as far as the end of the bundle.
 */
type Exit = 'left' | 'bailed' | 'spent';
/** A SWITCH_REQUEST leads to a handler. */
type Interrupted = 'interrupted';

function reasonFor({ kind, read, write, fast }: Site): string {
  if (kind !== 'instruction') return kind === 'entry' ? 'another frame' : 'a watch';
  return read || write ? 'a TLB miss or fault' : fast ? 'a failed fast path' : 'optimised code';
}

/** Runs translated code, and decides which tier a bundle runs in. */
export class Translator {
  private readonly jumps: JumpCache;
  private baseline!: Baseline;
  private foreign!: ForeignCalls;
  private regions!: Regions;
  private start!: (fuel: number) => number;
  /** The bundle in which translated code last stopped for the interpreter. */
  bailedIn: Code | undefined;
  private profile: Profile | undefined;
  private watch: Watch = {};
  /** How many instructions translated code has executed, whatever the seeks. */
  private executed = 0;
  /** What an instruction has raised that translated code had the interpreter execute. */
  private fault: Fault | undefined;

  constructor(
    private readonly state: State,
    private readonly cache: CodeCache,
    private readonly evaluator: Evaluator,
    private translations: Translations,
    private readonly tiers: Tiers,
  ) {
    this.jumps = new JumpCache(state);
    writeHostConstants(state);
    this.link();
    evaluator.compiled = (routine, args) => this.foreign.call(routine, args);
  }

  /** To be called before anything has run. */
  setProfile(profile: Profile): void {
    this.profile = profile;
    this.baseline.profile = profile;
  }

  /**
   * Runs from this bundle, if it has or has now earned a translation: never past the moment `limit`, and not far past
   * `pause`.
   */
  run(code: Code, window: CodeWindow, limit: number, pause: number, arrival: Arrival): Exit | undefined {
    const { evaluator: cpu, state } = this;
    const mode = cpu.mode | (cpu.slot * MODE.firstSlot);
    const assembles = this.runsBaseline;
    if (this.translations.compiler.busy) this.collect(assembles);
    // Baseline code counts its own arrivals.
    const entry = cpu.slot > 0 ? undefined : this.entryFor(code, window, mode, assembles ? undefined : arrival);
    if (!entry && !assembles) return undefined;
    const salt = saltOf(mode, window.tag);
    if (entry) this.remember(code.address, window, salt, entry.region, entry.index);
    else {
      const place = this.baseline.placeOf(code, mode, arrival) ?? this.provide(code, window, mode, salt);
      this.remember(code.address, window, salt, EXECUTOR, place);
    }
    state.setNumber(JUMP_SALT, salt);

    const end = Math.min(limit, pause + LONGEST_RUN_INSTRUCTIONS, cpu.moment + MAX_FUEL_INSTRUCTIONS);
    state.setNumber(FUEL_ENDS, end);
    let exit = this.execute(code.address, end, cpu.slot);
    while (exit === 'interrupted') exit = this.execute(SWITCHING, end, 0);
    return exit === 'spent' && end < limit ? 'left' : exit;
  }

  /** The bundle at a physical address is about to change. `codes` are those that lie there. */
  forget(physical: bigint, codes: readonly Code[]): void {
    this.baseline.forgetAdopted(physical);
    for (const code of codes) {
      this.baseline.forget(code);
      this.regions.forget(code);
    }
  }

  /** Lets no translation run until its bundles have been confirmed. */
  suspend(): void {
    this.jumps.clear();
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

  private get runsBaseline(): boolean {
    return this.tiers.baseline !== false && this.baseline.usable;
  }

  /** Sets up the tiers, on the current translations. */
  private link(): void {
    const { state, cache, translations } = this;
    const linker = new Linker(state.memory, translations.modules);
    const [{ runtime }, { system }] = [translations, this.evaluator];
    const offer = (name: string, callee: unknown, emit: (callee: string) => FunctionWriter): void => {
      linker.define(`${name} in JavaScript`, callee);
      linker.declare(name, () => emit(`${name} in JavaScript`));
    };
    linker.define(IMPORT.regions, new WebAssembly.Table({ element: 'anyfunc', initial: FIRST_REGION }));
    linker.declare(IMPORT.enter, () => emitEnter(runtime, system));
    for (const access of ['read', 'write'] as const) {
      offer(
        IMPORT.miss[access],
        (address: bigint, size: number, stack: number) => this.miss(u64(address), size, access, stack !== 0),
        (callee) => (system ? emitSystemMiss(runtime, access, callee) : emitAdapter(callee, MISS)),
      );
    }
    offer(
      IMPORT.plain,
      (region: number, site: number) => this.interpret(region, site),
      (callee) => emitAdapter(callee, PLAIN),
    );
    const arrivals = ARRIVALS_PER_HEAT * (this.tiers.hot ?? HOT_ARRIVALS);
    this.baseline = new Baseline(state, cache, this.jumps, runtime, linker, translations.baseline, arrivals);
    this.baseline.profile = this.profile;
    this.regions = new Regions(state, cache, this.jumps, linker, translations);
    this.foreign = new ForeignCalls(linker, runtime);
    this.start = linker.resolve(linker.declare('run', () => emitRun(runtime, system))) as Translator['start'];
  }

  /** Drops every translation, and numbers regions from the first again. */
  private startAfresh(): void {
    this.regions.forgetAll();
    this.baseline.forgetAll();
    this.translations = this.translations.afresh();
    this.link();
    this.setWatch(this.watch);
  }

  /** Puts a way into translated code in the jump cache. */
  private remember(address: bigint, window: CodeWindow, salt: number, region: number, index: number): void {
    this.jumps.insert(address, salt, window.key ?? PHYSICAL_WINDOW, region, index);
  }

  /** Gives the place of new baseline code. Where a region may start, control must come through `run` to find it. */
  private provide(code: Code, window: CodeWindow, mode: number, salt: number): number {
    return this.baseline.provide(code, mode, (address, place) => {
      if (!this.regions.isStored(address)) this.remember(address, window, salt, EXECUTOR, place);
    });
  }

  /** Takes in the regions that have been translated. The interpreter is too slow to be worth waiting in. */
  private collect(canWait: boolean): void {
    const { compiler } = this.translations;
    timed(this.profile, 'compiling', () => (canWait ? compiler.poll() : compiler.finishAll()));
  }

  private entryFor(code: Code, window: CodeWindow, mode: number, arrival: Arrival): Entry | undefined {
    const { regions, profile } = this;
    if (!code.entryFor(mode) && regions.isStored(code.address))
      timed(profile, 'adopting', () => regions.adopt(code, window, mode));
    const entry = regions.entryFor(code, window, mode);
    if (entry) return entry;
    if (arrival) code.heat++;
    const early = this.executed < SHORT_RUN.instructions && this.runsBaseline;
    const hot = this.tiers.hot ?? HOT_ARRIVALS * (early ? SHORT_RUN.factor : 1);
    if (code.heat < hot || (code.heat < hot * COVERED_FACTOR && regions.covers(code, mode))) return undefined;
    code.heat = 0;
    timed(profile, 'compiling', () => {
      if (regions.awaits(code, mode)) this.translations.compiler.hurry();
      else if (this.translations.exhausted) this.startAfresh();
      else regions.translate(code, window, mode, (address) => this.baseline.adoptedAt(address, window.offset, mode));
    });
    return this.regions.entryFor(code, window, mode);
  }

  /** Starts translated code, with fuel until the moment `end`, and for the slots of its first bundle that it skips. */
  private execute(outcome: bigint, end: number, skipped: number): Exit | Interrupted {
    const { evaluator: cpu, state, profile } = this;
    state.set(OUTCOME, outcome);
    profile?.begin('optimised');
    const left = this.start(end - cpu.moment + skipped);
    profile?.begin('interpreter');
    this.executed += end - left - cpu.moment;
    cpu.moment = end - left;
    const firstSlot = firstSlotOf(state.view.getInt32(JUMP_SALT, true));
    if (state.bytes[OUTCOME] & STOPPED) return this.stopped(state.getNumber(OUTCOME), left, firstSlot);
    profile?.left('not in the jump cache');
    this.stopBefore(state.get(OUTCOME), firstSlot, firstSlot, firstSlot);
    return 'left';
  }

  private stopped(outcome: number, fuel: number, firstSlot: number): Exit | Interrupted {
    if (regionIn(outcome) >= MAX_REGIONS) {
      const { code, slot } = this.baseline.stopped(outcome, fuel, this.evaluator.mode | (firstSlot * MODE.firstSlot));
      this.stopBefore(code.address, slot ?? firstSlot, slot ?? firstSlot, firstSlot);
      return slot !== undefined ? this.bailed(code) : fuel < SLOTS ? 'spent' : 'left';
    }
    const { evaluator: cpu, fault } = this;
    const region = this.regions.at(regionIn(outcome));
    const site = siteAt(region.stored.sites as Uint16Array, siteIn(outcome));
    const { slot, kind, read, write } = site;
    const code = region.bundles[site.bundle];
    this.stopBefore(code.address, slot, site.unpaid, 0);
    if (kind === 'entry' && fuel < LONGEST_RUN_INSTRUCTIONS) {
      this.profile?.left('out of fuel');
      return 'spent';
    }
    this.profile?.left(reasonFor(site), kind === 'instruction' ? code.instructions[slot] : undefined);
    if (read) cpu.miss(cpu.gr(code.instructions[slot].r3), read, 'read', false);
    if (write) cpu.miss(cpu.gr(code.instructions[slot].r3), write, 'write', false);
    this.regions.noteStop(region, site);
    this.fault = undefined;
    if (fault) throw fault;
    return this.bailed(code);
  }

  /** If a system's miss path has found the fault that the interpreter would raise here, that may be delivered at once. */
  private bailed(code: Code): Exit | Interrupted {
    const { evaluator: cpu, state } = this;
    this.bailedIn = code;
    if (state.view.getInt32(MISSED.faults, true) === 0) return 'bailed';
    const status = statusOfMiss(code.instructions[cpu.slot], state.bytes[MISSED.stack] !== 0);
    const delivered = status !== undefined && this.foreign.call(takeDataFault, [status, cpu.ip]) === 1n;
    state.view.setInt32(MISSED.faults, 0, true);
    if (!delivered) return 'bailed';
    cpu.moment++;
    return 'interrupted';
  }

  /** Of the `unpaid` instructions, the first `skipped` were slots that the code started after. */
  private stopBefore(bundle: bigint, slot: number, unpaid: number, skipped: number): void {
    const { evaluator: cpu } = this;
    cpu.moment += unpaid;
    cpu.bundle = bundle;
    cpu.slot = slot;
    if (cpu.system && unpaid > skipped)
      this.state.set(PREVIOUS_BUNDLE, cpu.bundle - BigInt(slot > 0 ? 0 : BUNDLE_SIZE));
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
    const { bundles, stored } = this.regions.at(number);
    const { bundle, slot } = siteAt(stored.sites as Uint16Array, site);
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
