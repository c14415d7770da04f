import { u64 } from '../numbers.ts';
import { type Code, CodeCache, ipOf } from './code.ts';
import { Evaluator } from './evaluator.ts';
import { Fault } from './fault.ts';
import { BUNDLE_SIZE, type Instruction } from './isa/instruction.ts';
import { FRAME, IDLE, OLDEST, WATCHED_POSITION } from './layout.ts';
import { Memory } from './memory.ts';
import { execute } from './semantics/index.ts';
import { setBspstore, WINDOW_HOME } from './semantics/register-stack.ts';
import { State } from './state.ts';
import { MAX_TARGETS } from './translator/plan.ts';
import { OVERDRAFT, Translator } from './translator/translator.ts';
import type { Touch, Watch } from './watch.ts';

/** Translating an instruction costs about as much as interpreting it this many times. */
const HOT = 40;
/** How many instructions pass between looks at whether the last NaT has gone, and the faster translations can return. */
const NAT_RECOUNT = 1 << 16;
const STEP = BigInt(BUNDLE_SIZE);

export interface MachineOptions {
  /** Whether hot code is translated to WebAssembly. */
  readonly jit: boolean;
  /** Whether writes are marked for the recorder. */
  readonly tracking: boolean;
  /** How many arrivals make code hot. */
  readonly hot?: number;
}

export type Stop =
  | { readonly reason: 'limit' | 'breakpoint' }
  | { readonly reason: 'fault'; readonly fault: Fault }
  | { readonly reason: 'touch'; readonly instruction: Instruction; readonly touches: readonly Touch[] };

/** One processor and its memory. */
export class Machine {
  readonly state: State;
  readonly memory: Memory;
  readonly cpu: Evaluator;
  private readonly cache = new CodeCache((address) => this.memory.fetch(address));
  private readonly translator: Translator | undefined;
  private readonly hot: number;
  private natsCountedAt = 0;

  constructor({ jit, tracking, hot = HOT }: MachineOptions) {
    this.state = new State(tracking);
    this.memory = new Memory(this.state, (address) => {
      const code = this.cache.forget(address);
      if (code) this.translator?.forget(code);
    });
    this.cpu = new Evaluator(this.state, this.memory);
    this.translator = jit ? new Translator(this.state, this.memory, this.cache, this.cpu) : undefined;
    this.hot = hot;
    this.state.set(FRAME, WINDOW_HOME);
    this.state.set(OLDEST, WINDOW_HOME);
    setBspstore(this.cpu, 0n);
  }

  get moment(): number {
    return this.cpu.moment;
  }

  get ticks(): bigint {
    return BigInt(this.moment) + this.state.get(IDLE);
  }

  /** The instruction at `ip`. Throws a Fault if it cannot be fetched. */
  get instruction(): Instruction | undefined {
    return this.cache.at(this.cpu.bundle).instructions[this.cpu.slot];
  }

  /** Where the instruction after the one at `ip` is. */
  get nextIp(): bigint {
    const { bundle, slot } = this.cpu;
    return slot + 1 < this.cache.at(bundle).instructions.length ? ipOf(bundle, slot + 1) : u64(bundle + STEP);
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
    this.cpu.touches.length = 0;
    try {
      return this.dispatch(limit, Math.min(limit, pause));
    } catch (fault) {
      if (fault instanceof Fault) return { reason: 'fault', fault };
      throw fault;
    }
  }

  private dispatch(limit: number, pause: number): Stop {
    const { cpu } = this;
    const start = cpu.moment;
    const breakpoints = cpu.watch?.addresses;
    const translator = cpu.watch?.everything ? undefined : this.translator;
    let code: Code | undefined;
    // Translated code is entered only where control arrives from elsewhere, so only there is it looked for.
    let arrived = true;
    let bailed = false;

    while (cpu.moment < pause || bailed) {
      if (cpu.moment !== start && breakpoints?.has(cpu.ip)) return { reason: 'breakpoint' };
      if (!code || code.stale) code = this.cache.at(cpu.bundle);

      if (arrived && !bailed && cpu.slot === 0 && translator) {
        arrived = false;
        if (limit - cpu.moment > OVERDRAFT) {
          this.recountNats();
          const exit = translator.run(code, Math.min(limit - OVERDRAFT, pause) - cpu.moment);
          if (exit) {
            cpu.moment += exit.executed;
            cpu.bundle = exit.address;
            cpu.slot = exit.slot;
            if (exit.fault) throw exit.fault;
            [code, arrived, bailed] = [undefined, true, exit.bailed];
            continue;
          }
          if (++code.heat >= this.hot) {
            code.heat = 0;
            translator.translate(code);
            arrived = true;
            continue;
          }
        }
      }

      bailed = false;
      const instruction = code.instructions[cpu.slot];
      // Only an assignment to ip can land on the second half of a long instruction.
      if (!instruction) throw new Fault('illegalOperation');
      cpu.branch = undefined;
      execute(cpu, instruction, code.semantics[cpu.slot]);
      cpu.moment++;
      if (cpu.branch !== undefined) {
        if (instruction.target === 0n && !cpu.returning) noteTarget(code, cpu.branch);
        cpu.bundle = cpu.branch;
        cpu.slot = 0;
        code = undefined;
        arrived = true;
      } else if (++cpu.slot === code.instructions.length) {
        if (!code.next || code.next.stale) code.next = this.cache.known(u64(code.address + STEP));
        cpu.bundle = code.next?.address ?? u64(code.address + STEP);
        cpu.slot = 0;
        code = code.next;
      }
      if (cpu.touches.length > 0) return { reason: 'touch', instruction, touches: cpu.touches.splice(0) };
    }
    return { reason: 'limit' };
  }

  private recountNats(): void {
    if (!this.cpu.mayHoldNat || Math.abs(this.moment - this.natsCountedAt) < NAT_RECOUNT) return;
    this.natsCountedAt = this.moment;
    this.cpu.recountNats();
  }
}

function noteTarget(code: Code, target: bigint): void {
  code.targets ??= new Set();
  if (code.targets.size < MAX_TARGETS) code.targets.add(target);
}
