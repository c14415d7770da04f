/** The call stacks of the threads that are not running. A system changes threads by moving the backing store. */
import { u64 } from '../../numbers.ts';
import { AR } from '../isa/fields.ts';
import {
  arCell,
  CALL_DEPTH,
  CALL_ENTRIES,
  CALL_ENTRY,
  CALL_STACK,
  FRAME,
  OLDEST,
  POSITION_BIAS,
} from '../state/layout.ts';
import type { State } from '../state/state.ts';

/** A region id, the value of ar.bspstore that resumes it, and its entries. Stored in traces as it is. */
export type ParkedStack = readonly [rid: bigint, bspstore: bigint, entries: Uint8Array];

/** Threads that end are never resumed, so the oldest stacks are dropped. */
export const MAX_PARKED = 256;
/** A move down by less than this is taken for a `longjmp`, which stays on its stack. */
const SAME_STACK_BYTES = 1n << 14n;

export class ParkedCalls {
  stacks: readonly ParkedStack[] = [];

  constructor(
    private readonly state: State,
    private readonly ridOf: (address: bigint) => bigint,
  ) {}

  /** Called before ar.bspstore is written. While `handling` an interruption, the call stack is kept, to show what was interrupted. */
  move(to: bigint, handling: boolean): void {
    const { state } = this;
    const from = state.get(arCell(AR.bspstore));
    const rid = this.ridOf(to);
    const depth = Number(state.get(CALL_DEPTH));
    // A handler that switches threads may change the address space before or after this, so the region id is not compared.
    const switching = handling && this.justFlushed(depth);
    const resumed = this.stacks.find((stack) => stack[1] === to && (switching || stack[0] === rid));
    if (!resumed && !switching && (handling || (to <= from && from - to < SAME_STACK_BYTES))) return;
    const left: ParkedStack = [
      this.ridOf(from),
      from,
      state.copy(CALL_STACK, Math.min(depth, CALL_ENTRIES) * CALL_ENTRY.size),
    ];
    const kept = this.stacks.filter((stack) => stack !== resumed && (stack[1] !== from || stack[0] !== left[0]));
    this.stacks = ((handling && !switching) || depth === 0 || depth > CALL_ENTRIES ? kept : [...kept, left]).slice(
      -MAX_PARKED,
    );
    if (!resumed && handling) return;
    const entries = resumed?.[2] ?? new Uint8Array(0);
    state.bytes.set(entries, CALL_STACK);
    state.set(CALL_DEPTH, BigInt(entries.length / CALL_ENTRY.size));
  }

  /** Whether a handler has just executed `cover` and `flushrs`, as it does before it switches threads. */
  private justFlushed(depth: number): boolean {
    const { state } = this;
    const top = CALL_STACK + ((depth - 1) % CALL_ENTRIES) * CALL_ENTRY.size + CALL_ENTRY.position;
    const frame = state.get(FRAME);
    return depth > 0 && frame === state.get(OLDEST) && state.get(top) === u64(frame + state.get(POSITION_BIAS));
  }
}
