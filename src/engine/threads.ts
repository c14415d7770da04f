/** The threads of a program. One has the processor; the registers and call stacks of the others are kept here. */
import { ReskiError } from '../errors.ts';
import { FIRST_THREAD } from './guest.ts';
import type { Memory } from './memory/memory.ts';
import {
  ALAT,
  ALAT_ENTRIES,
  ALAT_ENTRY,
  CALL_DEPTH,
  CALL_ENTRIES,
  CALL_ENTRY,
  CALL_STACK,
  FRAME,
  FRS,
  IDLE,
  LOWEST_POSITION,
  OLDEST,
  PHYSICAL_STACKED,
  POSITION_BIAS,
  STACK_BUFFER,
  STACKED_SIZE,
  STRICT,
} from './state/layout.ts';
import type { State } from './state/state.ts';
import type { Evaluator } from './tiers/interpreter/evaluator.ts';

/** A thread has the cells below IDLE, and these. */
const OTHER_CELLS = [FRAME, OLDEST, POSITION_BIAS, CALL_DEPTH, STRICT];
const WINDOW_BYTES = PHYSICAL_STACKED * STACKED_SIZE;

/** A thread's part of the state, byte for byte. It never changes once it is made. */
interface Context {
  readonly space: number;
  readonly ip: bigint;
  readonly mayHoldNat: boolean;
  readonly cells: Uint8Array;
  readonly otherCells: readonly bigint[];
  readonly floating: Uint8Array;
  readonly stacked: Uint8Array;
  readonly calls: Uint8Array;
}

/** A thread from a stored state. Most are never needed, so `restore` puts one on the processor only when it is. */
export interface StoredThread {
  readonly space: number;
  restore(): void;
}

export class Threads {
  running = FIRST_THREAD;
  private readonly parked = new Map<number, Context | StoredThread>();

  constructor(
    private readonly state: State,
    private readonly memory: Memory,
    private readonly cpu: Evaluator,
  ) {}

  /** Those that are not running, in ascending order. `context` is the same object for as long as the thread waits. */
  get others(): { id: number; context: { readonly space: number } }[] {
    return [...this.parked].map(([id, context]) => ({ id, context })).sort((a, b) => a.id - b.id);
  }

  has(id: number): boolean {
    return id === this.running || this.parked.has(id);
  }

  /** Makes a copy of the running thread. With `newStack`, it has made no calls yet. */
  create(id: number, space: number, newStack: boolean): void {
    if (this.has(id)) throw new ReskiError(`there is a thread ${id} already`);
    const depth = this.state.get(CALL_DEPTH);
    if (newStack) this.state.set(CALL_DEPTH, 0n);
    this.parked.set(id, { ...this.capture(), space });
    this.state.set(CALL_DEPTH, depth);
  }

  /** It must not be running. */
  remove(id: number): void {
    this.parked.delete(id);
  }

  switchTo(id: number): void {
    if (id === this.running) return;
    const next = this.contextOf(id);
    this.parked.set(this.running, this.capture());
    this.parked.delete(id);
    this.memory.enter(next.space);
    this.load(id, next);
    this.state.clear(ALAT, ALAT_ENTRIES * ALAT_ENTRY.size);
    // For the index, any register may have changed.
    this.cpu.written.fill(1);
    this.state.set(LOWEST_POSITION, 0n);
  }

  /** Shows a thread's registers and address space to `look`, which must neither change nor run the machine. */
  visit<T>(id: number, look: () => T): T {
    const { running } = this;
    if (id === running) return look();
    const [visited, own] = [this.contextOf(id), this.capture()];
    this.load(id, visited);
    try {
      return look();
    } finally {
      this.load(running, own);
    }
  }

  restore(running: number, space: number, others: Iterable<readonly [number, StoredThread]>): void {
    this.running = running;
    this.memory.enter(space);
    this.parked.clear();
    for (const [id, thread] of others) this.parked.set(id, thread);
  }

  private contextOf(id: number): Context {
    const found = this.parked.get(id);
    if (!found) throw new ReskiError(`there is no thread ${id} at moment ${this.cpu.moment}`);
    if (!('restore' in found)) return found;
    const [own, whole] = [this.capture(), this.state.copy(0, CALL_STACK)];
    try {
      found.restore();
      const context = { ...this.capture(), space: found.space };
      this.parked.set(id, context);
      return context;
    } finally {
      this.state.bytes.set(whole);
      this.load(this.running, own);
    }
  }

  private get window(): number {
    return STACK_BUFFER + Number(this.state.get(OLDEST));
  }

  private capture(): Context {
    const { state, cpu } = this;
    return {
      space: this.memory.space,
      ip: cpu.ip,
      mayHoldNat: cpu.mayHoldNat,
      cells: state.copy(0, IDLE),
      otherCells: OTHER_CELLS.map((cell) => state.get(cell)),
      floating: state.copy(FRS, ALAT - FRS),
      stacked: state.copy(this.window, WINDOW_BYTES),
      calls: state.copy(CALL_STACK, Math.min(Number(state.get(CALL_DEPTH)), CALL_ENTRIES) * CALL_ENTRY.size),
    };
  }

  private load(id: number, context: Context): void {
    const { state, cpu } = this;
    this.running = id;
    this.memory.space = context.space;
    cpu.ip = context.ip;
    cpu.mayHoldNat = context.mayHoldNat;
    state.clear(this.window, WINDOW_BYTES);
    state.bytes.set(context.cells);
    for (const [n, cell] of OTHER_CELLS.entries()) state.set(cell, context.otherCells[n]);
    state.bytes.set(context.floating, FRS);
    state.bytes.set(context.stacked, this.window);
    state.bytes.set(context.calls, CALL_STACK);
  }
}
