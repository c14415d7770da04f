/** A system's write to ar.bspstore, which may change threads, and so call stacks: see system/parked-calls.ts. */
import { repeat } from '../ops/loops.ts';
import type { Concrete, Flag, Ops, Routine, Word } from '../ops/ops.ts';
import { CALL_DEPTH, CALL_ENTRY, CALL_STACK, LAST_PARKED, LAST_PARKED_CALLS } from '../state/layout.ts';
import { justFlushed, mayBeListed, staysOnStack } from '../system/parked-calls.ts';
import { ridOf } from '../system/tlb.ts';
import { collecting } from './privilege.ts';
import { setBspstore } from './register-stack.ts';
import { BSPSTORE } from './stack-places.ts';

const copyCalls = (o: Ops, from: number, to: number, depth: Word): void =>
  repeat(o, 0n, o.mul(depth, BigInt(CALL_ENTRY.size)), 8n, (at) => o.poke(to, at, 8, o.peek(from, at, 8)));

/**
 * What `ParkedCalls.move` does in the three cases that every entry to a kernel and every return from it meets: nothing,
 * parking one shallow stack, and resuming that stack. The rest is left to the interpreter.
 */
const moveWithinThread: Routine = {
  parameters: 1,
  results: 0,
  body(o, to) {
    const [from, rid, depth] = [o.get(BSPSTORE), ridOf(o, to), o.get(CALL_DEPTH)];
    const last = (field: keyof typeof LAST_PARKED): Word => o.peek(LAST_PARKED[field], 0n, 8);
    const [handling, held] = [o.keep(o.not(collecting(o))), o.keep(o.ne(last('depth'), 0n))];
    o.interpretIf(o.either(o.both(handling, justFlushed(o)), mayBeListed(o, rid, to)));
    const resumes = o.keep(o.both(held, o.both(o.eq(last('bspstore'), to), o.eq(last('rid'), rid))));
    const refuseIf = (condition: Flag): void =>
      o.interpretIf(o.either(condition, mayBeListed(o, ridOf(o, from), from)));
    const resume = (): void => {
      refuseIf(o.not(handling));
      copyCalls(o, LAST_PARKED.calls, CALL_STACK, last('depth'));
      o.set(CALL_DEPTH, last('depth'));
      o.poke(LAST_PARKED.depth, 0n, 8, 0n);
    };
    const park = (): void => {
      refuseIf(o.either(o.either(held, o.ne(last('full'), 0n)), o.ltu(BigInt(LAST_PARKED_CALLS), depth)));
      copyCalls(o, CALL_STACK, LAST_PARKED.calls, depth);
      o.poke(LAST_PARKED.depth, 0n, 8, depth);
      o.poke(LAST_PARKED.rid, 0n, 8, ridOf(o, from));
      o.poke(LAST_PARKED.bspstore, 0n, 8, from);
      o.set(CALL_DEPTH, 0n);
    };
    o.when(resumes, resume, () => o.when(o.not(o.either(handling, staysOnStack(o, from, to))), park));
    return [];
  },
};

export function switchStacks(o: Ops, value: Word): void {
  const to = o.and(value, o.sub(0n, 8n));
  if (o.interpreting) (o as Concrete).parked?.move(to as bigint, !collecting(o));
  else o.invoke(moveWithinThread, to);
  setBspstore(o, to);
}
