/**
 * The call stacks of the threads that are not running. A system changes threads by moving the backing store.
 *
 * They are a list, oldest first. A counting filter over it lets translated code tell that a move resumes none of them.
 */

import { AR, PFS_FIELDS } from '../isa/fields.ts';
import { extract, privilegeLevel } from '../ops/operands.ts';
import type { Concrete, Flag, Ops, Word } from '../ops/ops.ts';
import {
  arCell,
  CALL_DEPTH,
  CALL_ENTRIES,
  CALL_ENTRY,
  CALL_STACK,
  FRAME,
  OLDEST,
  PARKED_FILTER,
  PARKED_FILTER_BITS,
  POSITION_BIAS,
} from '../state/layout.ts';
import type { State } from '../state/state.ts';
import { hashOf, ridOf } from './tlb.ts';

/** A region id, the value of ar.bspstore that resumes it, and its entries. Stored in traces as it is. */
export type ParkedStack = readonly [rid: bigint, bspstore: bigint, entries: Uint8Array];

/** Threads that end are never resumed, so the oldest stacks are dropped. */
export const MAX_PARKED = 256;
/** A move down by less than this is taken for a `longjmp`, which stays on its stack. */
const SAME_STACK_BYTES = 1n << 14n;

const staysOnStack = (o: Ops, from: Word, to: Word): Flag =>
  o.both(o.not(o.ltu(from, to)), o.ltu(o.sub(from, to), SAME_STACK_BYTES));

/** Whether a handler has just executed `cover` and `flushrs`, as it does before it switches threads. */
function justFlushed(o: Ops): Flag {
  const [depth, frame] = [o.get(CALL_DEPTH), o.get(FRAME)];
  const top = o.mul(o.and(o.sub(depth, 1n), BigInt(CALL_ENTRIES - 1)), BigInt(CALL_ENTRY.size));
  const covered = o.eq(o.peek(CALL_STACK + CALL_ENTRY.position, top, 8), o.add(frame, o.get(POSITION_BIAS)));
  return o.both(o.both(o.ne(depth, 0n), o.eq(frame, o.get(OLDEST))), covered);
}

const counterOf = (o: Ops, rid: Word, bspstore: Word): Word =>
  o.shl(hashOf(o, rid, bspstore, BigInt(PARKED_FILTER_BITS)), 1n);

/** False only if the list has no stack with this region id and ar.bspstore. */
const mayBeListed = (o: Ops, rid: Word, bspstore: Word): Flag =>
  o.ne(o.peek(PARKED_FILTER, counterOf(o, rid, bspstore), 2), 0n);

/** Whether a more privileged level has been entered by `epc`. It moves to a backing store of its own, in the same thread. */
const promoted = (o: Ops): Flag => o.ltu(privilegeLevel(o), extract(o, o.get(arCell(AR.pfs)), PFS_FIELDS.ppl));

/** Whether a move that resumes no stack starts a new one. A handler's does not, to show what was interrupted. */
const startsThread = (o: Ops, to: Word, handling: Flag): Flag =>
  o.not(o.either(o.either(handling, promoted(o)), staysOnStack(o, o.get(arCell(AR.bspstore)), to)));

/** False only if `ParkedCalls.move` would do nothing. */
export const mayChangeThread = (o: Ops, to: Word, handling: Flag): Flag =>
  o.either(o.either(o.both(handling, justFlushed(o)), mayBeListed(o, ridOf(o, to), to)), startsThread(o, to, handling));

export class ParkedCalls {
  private readonly list: ParkedStack[] = [];

  constructor(
    private readonly state: State,
    private readonly o: Concrete,
  ) {}

  get stacks(): readonly ParkedStack[] {
    return [...this.list];
  }

  set stacks(stacks: readonly ParkedStack[]) {
    this.remove(() => true);
    for (const stack of stacks) this.add(stack);
  }

  /** Called before ar.bspstore is written. `handling` says that an interruption's handler writes it. */
  move(to: bigint, handling: boolean): void {
    const { state, o } = this;
    const from = state.get(arCell(AR.bspstore));
    const [rid, leftRid] = [ridOf(o, to), ridOf(o, from) as bigint];
    // A handler that switches threads may change the address space before or after this, so the region id is not compared.
    const switching = handling && justFlushed(o);
    const resumed = this.list.find((stack) => stack[1] === to && (switching || stack[0] === rid));
    if (!resumed && !switching && !startsThread(o, to, handling)) return;
    this.remove((stack) => stack === resumed || (stack[1] === from && stack[0] === leftRid));
    const depth = Number(state.get(CALL_DEPTH));
    if ((switching || !handling) && depth > 0 && depth <= CALL_ENTRIES) {
      this.add([leftRid, from, state.copy(CALL_STACK, depth * CALL_ENTRY.size)]);
    }
    if (!resumed && handling) return;
    const entries = resumed?.[2] ?? new Uint8Array(0);
    state.bytes.set(entries, CALL_STACK);
    state.set(CALL_DEPTH, BigInt(entries.length / CALL_ENTRY.size));
  }

  private add(stack: ParkedStack): void {
    if (this.list.length === MAX_PARKED) this.count(this.list.shift() as ParkedStack, -1);
    this.list.push(stack);
    this.count(stack, 1);
  }

  private remove(test: (stack: ParkedStack) => boolean): void {
    for (let n = this.list.length - 1; n >= 0; n--) if (test(this.list[n])) this.count(this.list.splice(n, 1)[0], -1);
  }

  private count([rid, bspstore]: ParkedStack, change: number): void {
    const { state, o } = this;
    const at = PARKED_FILTER + Number(counterOf(o, rid, bspstore));
    state.view.setUint16(at, state.view.getUint16(at, true) + change, true);
  }
}
