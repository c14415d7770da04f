import { u64 } from '../numbers.ts';
import { NEWEST_REVISION } from '../revisions.ts';
import { Fault } from './isa/fault.ts';
import { BUNDLE_SIZE, type Instruction, ipOf, SLOTS } from './isa/instruction.ts';
import { Memory } from './memory/memory.ts';
import { FLOAT_ONE, pr, setFrAt } from './ops/operands.ts';
import { writeRegister } from './registers/registers.ts';
import { deliveryBit } from './semantics/direct-interruptions.ts';
import { execute } from './semantics/index.ts';
import { interruption } from './semantics/interruptions.ts';
import { setBspstore } from './semantics/register-stack.ts';
import { WINDOW_HOME } from './semantics/stack-places.ts';
import {
  BYTE_CODE,
  CALL_STACK,
  DELIVERED_KINDS,
  FR_ONE,
  FRAME,
  FRS,
  IDLE,
  OLDEST,
  REVISION,
  UNWATCHED,
  WATCHED_POSITION,
} from './state/layout.ts';
import { State } from './state/state.ts';
import type { Touch, Watch } from './state/watch.ts';
import { Threads } from './threads.ts';
import { type Arrival, type Code, CodeCache, type Instrument } from './tiers/code/code.ts';
import { Fetcher } from './tiers/code/fetcher.ts';
import { Profile } from './tiers/code/profile.ts';
import { ByteCodeInterpreter } from './tiers/interpreter/byte-code.ts';
import type { Evaluator } from './tiers/interpreter/evaluator.ts';
import { ProgramEvaluator } from './tiers/interpreter/program-evaluator.ts';
import { Sequencer } from './tiers/interpreter/sequencer.ts';
import { SystemEvaluator } from './tiers/interpreter/system-evaluator.ts';
import { MAX_TARGETS } from './tiers/optimizing/plan.ts';
import { Translations } from './tiers/translations.ts';
import { type Tiers, Translator } from './tiers/translator.ts';
import type { Jit } from './translation-cache.ts';

export type { Profile };

/** How many instructions pass between looks at whether the last NaT has gone, and the faster translations can return. */
const NAT_RECOUNT_INSTRUCTIONS = 1 << 16;
const STEP = BigInt(BUNDLE_SIZE);

export interface MachineOptions extends Tiers {
  readonly jit: Jit;
  /** A name for what it will run, by which a cache finds the translations that may fit. */
  readonly program?: string;
  /** Whether writes are marked for the recorder. */
  readonly tracking: boolean;
  /** Whether the processor has the privileged architecture, and so can run an operating system. */
  readonly system?: boolean;
  /** The newest, if none is given. */
  readonly revision?: number;
}

export type Stop =
  | { readonly reason: 'limit' | 'breakpoint' }
  | { readonly reason: 'fault'; readonly fault: Fault }
  | { readonly reason: 'touch'; readonly instruction: Instruction; readonly touches: readonly Touch[] };

/** One processor and its memory. */
export class Machine {
  readonly revision: number;
  readonly state: State;
  readonly memory: Memory;
  readonly cpu: Evaluator;
  /** The same as `cpu`, if it has the privileged architecture. */
  readonly system: SystemEvaluator | undefined;
  readonly threads: Threads;
  private readonly fetcher: Fetcher;
  private readonly sequencer: Sequencer | undefined;
  private readonly cache: CodeCache;
  private readonly translator: Translator | undefined;
  private byteCodeInterpreter: ByteCodeInterpreter | undefined;
  private natsCountedAt = 0;
  /** The bundle of the last `break`, which saves looking it up to skip it, and to go on. */
  private trappedIn: Code | undefined;
  /** The first interruption of each kind stops `run`. With no watch, later ones may not: see `deliveryBit`. */
  private deliveredKinds = 0n;
  private profile: Profile | undefined;

  constructor({ jit, program = '', tracking, system, revision = NEWEST_REVISION, ...tiers }: MachineOptions) {
    this.revision = revision;
    this.state = new State(tracking);
    this.memory = new Memory(this.state, {
      forget: (address) => {
        const codes = this.cache.forget(address);
        this.translator?.forget(address, codes);
      },
      doubt: () => {
        this.cache.epoch++;
        this.translator?.suspend();
      },
    });
    this.cache = new CodeCache(this.state, this.memory);
    this.system = system ? new SystemEvaluator(this.state, this.memory) : undefined;
    this.cpu = this.system ?? new ProgramEvaluator(this.state, this.memory);
    this.sequencer = this.system && new Sequencer(this.state, this.system, this.cache);
    this.threads = new Threads(this.state, this.memory, this.cpu);
    this.fetcher = new Fetcher(this.memory, this.cache, () => this.translator?.suspend());
    if (jit) {
      const translations = jit === true ? new Translations(tracking) : jit.open(program, tracking, system === true);
      this.translator = new Translator(this.state, this.cache, this.cpu, translations, tiers);
    }
    this.clearRegisters();
  }

  /** Has the time of each tier counted, and why translated code is left. To be called before anything has run. */
  startProfile(): Profile {
    this.profile = new Profile();
    this.translator?.setProfile(this.profile);
    return this.profile;
  }

  /** To be called before anything has run, and only on a machine that shares no translations. */
  instrument(instrument: Instrument): void {
    this.cache.instrument = instrument;
  }

  clearRegisters(): void {
    this.state.clear(0, CALL_STACK);
    this.state.set(REVISION, BigInt(this.revision));
    this.state.set(FRAME, WINDOW_HOME);
    this.state.set(OLDEST, WINDOW_HOME);
    setFrAt(this.cpu, BigInt(FR_ONE - FRS), FLOAT_ONE);
    setBspstore(this.cpu, 0n);
  }

  /** Gives the running thread the registers of a new machine, in another address space. The clock goes on. */
  restart(space: number): void {
    const [{ watch }, idle] = [this.cpu, this.state.get(IDLE)];
    this.setWatch(undefined);
    this.clearRegisters();
    this.state.set(IDLE, idle);
    this.cpu.written.fill(1);
    this.memory.enter(space);
    this.setWatch(watch);
  }

  get moment(): number {
    return this.cpu.moment;
  }

  /** How many bundles have been reached for the first time. */
  get bundlesMet(): number {
    return this.cache.added;
  }

  get ticks(): bigint {
    return BigInt(this.moment) + this.state.get(IDLE);
  }

  /** Whether `ip` is in EFI byte code. */
  get inByteCode(): boolean {
    return this.state.get(BYTE_CODE) !== 0n;
  }

  /** The instruction at `ip`, if it can be fetched. */
  get instruction(): Instruction | undefined {
    try {
      if (this.inByteCode) return this.byteCode.instructionAt(this.cpu.ip);
      return this.code.instructions[this.cpu.slot];
    } catch (fault) {
      if (fault instanceof Fault) return undefined;
      throw fault;
    }
  }

  /** Where the instruction after the one at `ip` is. */
  get nextIp(): bigint {
    const { bundle, slot } = this.cpu;
    if (this.inByteCode) return u64(bundle + BigInt(this.instruction?.byteCode?.length ?? 0));
    return slot + 1 < this.code.instructions.length ? ipOf(bundle, slot + 1) : u64(bundle + STEP);
  }

  /** Moves `ip` to `nextIp`. */
  skip(): void {
    const { cpu } = this;
    if (this.inByteCode) writeRegister(cpu.concrete, 'ip', this.nextIp);
    else if (cpu.slot + 1 < this.code.instructions.length) cpu.slot++;
    else {
      cpu.bundle = u64(cpu.bundle + STEP);
      cpu.slot = 0;
    }
  }

  /** Has the processor take a fault that `run` has just stopped for. That counts as an instruction. */
  deliver(fault: Fault): void {
    for (const [name, value] of interruption(this.system as SystemEvaluator, fault)) {
      writeRegister(this.cpu.concrete, name, value);
    }
    this.cpu.moment++;
    this.deliveredKinds |= deliveryBit(fault);
  }

  /** Executes the instruction at `ip` with a device's answer, and does not count it. */
  complete(loaded: bigint): void {
    const { system, sequencer, code, instruction, nextIp } = this;
    if (!system || !sequencer || !instruction) throw new Fault('illegalOperation');
    system.answer = loaded;
    system.branch = undefined;
    try {
      sequencer.execute(instruction, code.semantics[system.slot], () => nextIp);
      system.ip = nextIp;
    } catch (fault) {
      if (!(fault instanceof Fault) || fault.details.resume === undefined) throw fault;
      for (const [name, value] of interruption(system, fault)) writeRegister(system.concrete, name, value);
    } finally {
      system.answer = undefined;
    }
  }

  /** A watch must not be changed once it is set. Setting the same one again costs nothing. */
  setWatch(watch: Watch | undefined): void {
    if (watch === this.cpu.watch) return;
    this.cpu.watch = watch;
    this.memory.setWatch(watch ?? {});
    this.translator?.setWatch(watch ?? {});
    this.state.set(WATCHED_POSITION, watch?.position ?? 0n);
  }

  /** A byte for each cell, set if it may have been written since the last call. Needs `tracking`. */
  takeWrittenCells(): Uint8Array {
    this.translator?.collectWrites();
    const written = this.cpu.written.slice();
    this.cpu.written.fill(0);
    return written;
  }

  /**
   * Runs until the moment is `limit`, or something stops it. A breakpoint at the first instruction does not. Stopping
   * at an exact moment takes the interpreter; a `pause` is cheaper, because it may be overrun a little.
   */
  run(limit: number, pause = limit): Stop {
    if (this.cpu.touches.length > 0) this.cpu.touches.length = 0;
    if (this.system) {
      this.state.bytes[UNWATCHED] = Number(!this.cpu.watch);
      this.state.set(DELIVERED_KINDS, this.cpu.watch ? 0n : this.deliveredKinds);
    }
    this.profile?.begin('interpreter');
    try {
      if (this.inByteCode) return this.runByteCode(Math.min(limit, pause));
      return this.dispatch(limit, Math.min(limit, pause));
    } catch (fault) {
      if (fault instanceof Fault) return { reason: 'fault', fault };
      throw fault;
    } finally {
      this.profile?.begin('outside');
    }
  }

  private get byteCode(): ByteCodeInterpreter {
    this.byteCodeInterpreter ??= new ByteCodeInterpreter(this.cpu, this.memory);
    return this.byteCodeInterpreter;
  }

  private runByteCode(limit: number): Stop {
    // The kind of an access is told from the IA-64 instruction that makes it, and there is none.
    if (this.system) this.system.instruction = undefined;
    const end = this.byteCode.run(limit);
    if (typeof end === 'string') return { reason: end };
    return { reason: 'touch', instruction: end, touches: this.cpu.touches.splice(0) };
  }

  /** The bundle at `ip`, fetched with no effect on the TLB. */
  private get code(): Code {
    const { bundle } = this.cpu;
    if (!this.system) return this.fetcher.fetch(bundle, this.likelyCode);
    return this.cache.at(bundle, bundle - this.system.translate(bundle, 'execute'));
  }

  private get likelyCode(): Code | undefined {
    return this.trappedIn?.address === this.cpu.bundle ? this.trappedIn : undefined;
  }

  private dispatch(limit: number, pause: number): Stop {
    const { cpu, sequencer } = this;
    const start = cpu.moment;
    const breakpoints = cpu.watch?.addresses;
    const translator = cpu.watch?.everything ? undefined : this.translator;
    const next = (): bigint => this.nextIp;
    let code = sequencer ? undefined : this.likelyCode;
    let arrived = true;
    let arrival: Arrival = 'detour';
    let bailed = false;
    let spent = false;
    let left = true;

    while (cpu.moment < pause || bailed) {
      if (cpu.moment !== start && breakpoints?.has(cpu.ip)) return { reason: 'breakpoint' };
      code = sequencer ? sequencer.begin(code) : this.fetcher.fetch(cpu.bundle, code);

      // Translated code starts within a bundle only after a trap, or where it has left off after a change of mode.
      const starts = cpu.slot === 0 || (left && cpu.slot < code.instructions.length);
      left = false;
      if (!bailed && !spent && starts && translator && !sequencer?.needsInterpreter) {
        const end = Math.min(limit, sequencer?.timerAt ?? limit);
        if (end - cpu.moment >= SLOTS) {
          this.recountNats();
          const exit = translator.run(
            code,
            (sequencer ?? this.fetcher).window,
            end,
            pause,
            arrived ? arrival : undefined,
          );
          if (exit) {
            arrived = true;
            bailed = exit === 'bailed';
            spent = exit === 'spent';
            code = bailed && !sequencer ? translator.bailedIn : undefined;
            left = exit === 'left';
            arrival = left ? 'direct' : 'detour';
            continue;
          }
        }
        arrived = false;
      }

      bailed = false;
      spent = false;
      const instruction = code.instructions[cpu.slot];
      // Only an assignment to ip, or `rfi`, can land on the second half of a long instruction.
      if (!instruction) throw new Fault('illegalOperation');
      if (cpu.slot === 0) code.noteFrame(this.state);
      if (this.profile) this.profile.interpreted++;
      cpu.branch = undefined;
      // Every system call and EFI call comes this way, and throwing its fault would cost as much as the call.
      const raised = code.semantics[cpu.slot].raises?.(instruction);
      if (raised && pr(cpu, instruction.qp)) {
        if (this.system) this.system.instruction = instruction;
        this.trappedIn = code;
        return { reason: 'fault', fault: raised };
      }
      if (sequencer) sequencer.execute(instruction, code.semantics[cpu.slot], next);
      else execute(cpu, instruction, code.semantics[cpu.slot]);
      cpu.moment++;
      if (cpu.branch !== undefined) {
        if (instruction.target === 0n && !cpu.returning) noteTarget(code, cpu.branch);
        cpu.bundle = cpu.branch;
        cpu.slot = cpu.branchSlot;
        if (code.taken?.address !== cpu.branch || code.taken.isStale())
          code.taken = this.cache.known(cpu.branch, code.offset);
        code = code.taken;
        arrived = true;
      } else if (++cpu.slot === code.instructions.length) {
        if (!code.next || code.next.isStale()) code.next = this.cache.known(u64(code.address + STEP), code.offset);
        cpu.bundle = code.next?.address ?? u64(code.address + STEP);
        cpu.slot = 0;
        code = code.next;
      }
      if (cpu.touches.length > 0) return { reason: 'touch', instruction, touches: cpu.touches.splice(0) };
    }
    return { reason: 'limit' };
  }

  private recountNats(): void {
    if (!this.cpu.mayHoldNat || Math.abs(this.moment - this.natsCountedAt) < NAT_RECOUNT_INSTRUCTIONS) return;
    this.natsCountedAt = this.moment;
    this.cpu.recountNats();
  }
}

function noteTarget(code: Code, target: bigint): void {
  code.targets ??= new Set();
  if (code.targets.size < MAX_TARGETS) code.targets.add(target);
}
