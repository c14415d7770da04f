import type { Ops, Word } from '../ops.ts';

const LOW_HALF = 0xffffffffn;

/** The high word of the unsigned 128-bit product. */
export function highProduct(o: Ops, a: Word, b: Word): Word {
  const [aLow, aHigh] = [o.and(a, LOW_HALF), o.shr(a, 32n)];
  const [bLow, bHigh] = [o.and(b, LOW_HALF), o.shr(b, 32n)];
  const first = o.add(o.mul(aHigh, bLow), o.shr(o.mul(aLow, bLow), 32n));
  const second = o.add(o.mul(aLow, bHigh), o.and(first, LOW_HALF));
  return o.add(o.add(o.mul(aHigh, bHigh), o.shr(first, 32n)), o.shr(second, 32n));
}
