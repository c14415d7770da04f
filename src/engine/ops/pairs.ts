/**
 * A floating register's 64-bit significand does not fit the host's doubles, but the sum of two does. So a register has
 * two forms, the architecture's and a pair of doubles, and either may be missing. No guest can tell.
 */
import { ones } from '../../numbers.ts';
import type { Flag, Ops, Word } from './ops.ts';

/** The bits of two doubles whose sum is a normal number or zero. `low` is less than the last place of `high`. */
export interface Pair<T extends Word = Word> {
  readonly high: T;
  readonly low: T;
}

/** A floating register. Bit 17 of `signExponent` is the sign. */
export interface Float<T extends Word = Word> {
  readonly significand: T;
  readonly signExponent: T;
  /** Without one, it only takes longer to compute with. */
  readonly pair?: Pair<T>;
}

/** As `high`, a NaN: there is no pair. Its sign does not matter. */
export const NO_PAIR = ones(64);
/** Set in `signExponent` if the number is only in the pair. */
export const ONLY_PAIR = 1n << 18n;

export const DOUBLE_SIGN = 1n << 63n;
const INTEGER_BIT = 1n << 63n;
const [FRACTION_BITS, SPARE_BITS] = [52n, 11n];
const SIGN_POSITION = 17n;
const [DOUBLE_BIAS, REBIAS] = [1023n, 0xffffn - 1023n];
/** Within this many binary places of 1, no `low` is a denormal. */
const REACH = 890n;

const exponentOf = (o: Ops, bits: Word): Word => o.shr(o.shl(bits, 1n), FRACTION_BITS + 1n);
const significandOf = (o: Ops, bits: Word): Word => o.or(o.shl(bits, SPARE_BITS), INTEGER_BIT);
/** For an exponent that is biased as a double's. */
const withinReach = (o: Ops, exponent: Word): Flag => o.ltu(o.sub(exponent, DOUBLE_BIAS - REACH), 2n * REACH);

export const isZeroDouble = (o: Ops, bits: Word): Flag => o.eq(o.shl(bits, 1n), 0n);
export const isMissing = (o: Ops, { high }: Pair): Flag => o.eq(o.or(high, DOUBLE_SIGN), NO_PAIR);

/** The same number with a pair, if it is zero or normal and not of extreme size. */
export function withPair(o: Ops, { significand, signExponent }: Float): Float {
  const sign = o.shl(o.shr(signExponent, SIGN_POSITION), 63n);
  const biased = o.and(signExponent, ones(Number(SIGN_POSITION)));
  const exponent = o.sub(biased, REBIAS);
  // The top bit of `bits` adds one to the exponent.
  const double = (bits: Word, below: Word): Word =>
    o.or(sign, o.add(o.shl(o.sub(exponent, below), FRACTION_BITS), o.shr(bits, SPARE_BITS)));
  const rest = o.and(significand, ones(Number(SPARE_BITS)));
  const zeros = o.clz(rest);
  const fits = o.both(o.lt(significand, 0n), withinReach(o, exponent));
  const high = o.select(fits, double(significand, 1n), o.select(o.eq(o.or(significand, biased), 0n), sign, NO_PAIR));
  const low = o.select(o.eq(rest, 0n), 0n, double(o.shl(rest, zeros), o.add(zeros, 1n)));
  return { significand, signExponent, pair: { high, low } };
}

/** The sign, the exponent and the first 53 bits of a pair that is not zero, as the bits of a double. */
export const truncated = (o: Ops, { high, low }: Pair): Word =>
  o.sub(high, o.select(isZeroDouble(o, low), 0n, o.shr(o.xor(high, low), 63n)));

/** Between the bits of a normal double and the architecture's form. */
export const fromNormalDouble = (o: Ops, bits: Word): Float => ({
  significand: significandOf(o, bits),
  signExponent: o.or(o.shl(o.shr(bits, 63n), SIGN_POSITION), o.add(exponentOf(o, bits), REBIAS)),
});
export const toNormalDouble = (o: Ops, { significand, signExponent }: Float): Word =>
  o.or(
    o.shl(o.shr(signExponent, SIGN_POSITION), 63n),
    o.add(
      o.shl(o.sub(o.and(signExponent, ones(Number(SIGN_POSITION))), REBIAS + 1n), FRACTION_BITS),
      o.shr(significand, SPARE_BITS),
    ),
  );

/** Whether the bits are those of a double that is not zero and not of extreme size. */
export const isModerate = (o: Ops, bits: Word): Flag => withinReach(o, exponentOf(o, bits));

export function fromPair(o: Ops, { high, low }: Pair): Float {
  const [exponent, lowExponent, top] = [exponentOf(o, high), exponentOf(o, low), significandOf(o, high)];
  // `low` in halves of the last place. It has an odd number of them only where the sum is below a power of two.
  const halves = o.select(
    o.eq(lowExponent, 0n),
    0n,
    o.shr(significandOf(o, low), o.sub(o.sub(exponent, lowExponent), 1n)),
  );
  const opposed = o.sar(o.xor(high, low), 63n);
  const sum = o.add(top, o.sar(o.sub(o.xor(halves, opposed), opposed), 1n));
  const normal = o.keep(o.lt(sum, 0n));
  const zero = o.keep(o.eq(exponent, 0n));
  const biased = o.select(zero, 0n, o.add(o.add(exponent, REBIAS - 1n), o.word(normal)));
  return {
    significand: o.select(zero, 0n, o.select(normal, sum, o.sub(0n, halves))),
    signExponent: o.or(o.shl(o.shr(high, 63n), SIGN_POSITION), biased),
  };
}
