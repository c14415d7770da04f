/** 128-bit integers, in two words. */
import type { Ops, Word } from '../ops/ops.ts';

export interface Wide {
  readonly high: Word;
  readonly low: Word;
}

const LOW_HALF = 0xffffffffn;

/** Unsigned. */
export function product(o: Ops, a: Word, b: Word): Wide {
  const [aLow, aHigh] = [o.and(a, LOW_HALF), o.shr(a, 32n)];
  const [bLow, bHigh] = [o.and(b, LOW_HALF), o.shr(b, 32n)];
  const first = o.add(o.mul(aHigh, bLow), o.shr(o.mul(aLow, bLow), 32n));
  const second = o.add(o.mul(aLow, bHigh), o.and(first, LOW_HALF));
  return { high: o.add(o.add(o.mul(aHigh, bHigh), o.shr(first, 32n)), o.shr(second, 32n)), low: o.mul(a, b) };
}

export function plus(o: Ops, a: Wide, b: Wide): Wide {
  const low = o.add(a.low, b.low);
  return { high: o.add(o.add(a.high, b.high), o.word(o.ltu(low, a.low))), low };
}

export function minus(o: Ops, a: Wide, b: Wide): Wide {
  return { high: o.sub(o.sub(a.high, b.high), o.word(o.ltu(a.low, b.low))), low: o.sub(a.low, b.low) };
}

/** The bits that a right shift by `count`, modulo 64, moves out of a word, where they land in the next. */
export const shiftedOut = (o: Ops, value: Word, count: Word): Word => o.shl(o.shl(value, 1n), o.xor(count, 63n));

/** By less than 64. */
export function shiftLeft(o: Ops, { high, low }: Wide, count: Word): Wide {
  return { high: o.or(o.shl(high, count), o.shr(o.shr(low, 1n), o.xor(count, 63n))), low: o.shl(low, count) };
}

/** A word in two: what a right shift keeps of it, and the rest as a fraction. */
export interface Split {
  readonly kept: Word;
  readonly rest: Word;
}

/** `value` is zero or has its top bit set. For a count beyond 64, `rest` is only a sticky bit. */
export function split(o: Ops, value: Word, count: Word): Split {
  const within = o.ltu(count, 64n);
  const fraction = o.select(o.eq(count, 64n), value, o.shr(value, 63n));
  return {
    kept: o.select(within, o.shr(value, count), 0n),
    rest: o.select(within, shiftedOut(o, value, count), fraction),
  };
}

/** Ties go to even. */
export const nearest = (o: Ops, { kept, rest }: Split): Word =>
  o.add(kept, o.word(o.ltu(1n << 63n, o.or(rest, o.and(kept, 1n)))));
