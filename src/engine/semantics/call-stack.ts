/**
 * The calls not yet returned from. This is no part of the architecture: keeping it gives exact call stacks in code that
 * has no unwind tables, and after the guest has overwritten its own stack.
 */
import { AR, CFM_FIELDS } from '../isa/fields.ts';
import { extract } from '../ops/operands.ts';
import type { Flag, Ops, Word } from '../ops/ops.ts';
import { arCell, CALL_DEPTH, CALL_ENTRIES, CALL_ENTRY, CALL_STACK } from '../state/layout.ts';
import { framePosition } from './register-stack.ts';
import { ENTRY } from './stack-places.ts';

const RETURN_ADDRESSES = CALL_STACK + CALL_ENTRY.returnAddress;
const POSITIONS = CALL_STACK + CALL_ENTRY.position;

const entry = (o: Ops, depth: Word): Word => o.mul(o.and(depth, BigInt(CALL_ENTRIES - 1)), BigInt(CALL_ENTRY.size));

/** Called once the callee's frame is current. */
export function pushCall(o: Ops, returnAddress: Word): void {
  const depth = o.get(CALL_DEPTH);
  const at = entry(o, depth);
  o.poke(RETURN_ADDRESSES, at, 8, returnAddress);
  o.poke(POSITIONS, at, 8, framePosition(o));
  o.set(CALL_DEPTH, o.add(depth, 1n));
}

/**
 * After a `longjmp` or an `rfi`: drops the calls made since the current frame was entered. If that frame is not on the call
 * stack, `orEmpty` takes it for the first of a new thread, and empties the stack.
 */
export function unwindCalls(o: Ops, orEmpty = false): void {
  const position = framePosition(o);
  const start = o.get(CALL_DEPTH);
  const depth = o.variable(start);
  const top = (): Word => o.peek(POSITIONS, entry(o, o.sub(depth.get(), 1n)), 8);
  const inRing = (): Word => o.word(o.ltu(o.sub(start, depth.get()), BigInt(CALL_ENTRIES)));
  o.while(
    () => o.both(o.ne(o.mul(depth.get(), inRing()), 0n), o.ne(position, top())),
    () => depth.set(o.sub(depth.get(), 1n)),
  );
  // The outermost frame was never called, so it has no entry.
  const outermost = o.ltu(position, o.peek(POSITIONS, 0n, 8));
  const found = o.select(o.eq(depth.get(), 0n), o.word(outermost), o.word(o.eq(top(), position)));
  o.when(
    o.ne(found, 0n),
    () => o.set(CALL_DEPTH, depth.get()),
    () => orEmpty && o.set(CALL_DEPTH, 0n),
  );
}

/** After a `br.ret` that does not go where it was called from. A kernel does that from a frame that it has moved. */
export function returnElsewhere(o: Ops): void {
  if (!o.system) {
    unwindCalls(o);
    return;
  }
  const depth = o.get(CALL_DEPTH);
  const locals = o.mul(extract(o, o.get(arCell(AR.pfs)), CFM_FIELDS.sol), ENTRY);
  const innermost = o.eq(o.peek(POSITIONS, entry(o, o.sub(depth, 1n)), 8), o.add(framePosition(o), locals));
  o.when(
    o.both(o.ne(depth, 0n), innermost),
    () => popCall(o),
    () => unwindCalls(o),
  );
}

export function returnsAsCalled(o: Ops, target: Word): Flag {
  const below = o.sub(o.get(CALL_DEPTH), 1n);
  // With no call left, `below` is all ones and so spoils the match.
  return o.eq(o.or(o.peek(RETURN_ADDRESSES, entry(o, below), 8), o.shr(below, 63n)), target);
}

export const popCall = (o: Ops): void => o.set(CALL_DEPTH, o.sub(o.get(CALL_DEPTH), 1n));
