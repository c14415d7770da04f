import type { Flag, Word } from './ops.ts';

const bitsOf = (value: number): bigint => new BigUint64Array(Float64Array.of(value).buffer)[0];

/** The constants that are worth having ready in memory. The host takes three instructions to make any other. */
export const HOST_CONSTANTS = {
  one: bitsOf(1),
  sign: bitsOf(-0),
  magnitude: (1n << 63n) - 1n,
  /** Also the mask of the exponent. */
  infinity: bitsOf(Infinity),
  leastSingle: bitsOf(2 ** -126),
  leastDouble: bitsOf(2 ** -1022),
  /** The bits of a double that a single lacks, and their value halfway between two singles. */
  belowSingle: (1n << 29n) - 1n,
  halfwayOfSingle: 1n << 28n,
  /** The error of a product at least this large does not underflow. */
  safeProduct: bitsOf(2 ** -900),
  /** Bounds on the error of a sum of pairs as a share of its product: the quick way, and the one that allows cancellation. */
  productError: bitsOf(2 ** -97),
  cancellingError: bitsOf(2 ** -147),
  /** Covers underflow in the small terms, and refuses the results whose `low` could be a denormal. */
  underflowError: bitsOf(-(2 ** -960)),
  /** Half the last place as a share of the binade, less a margin for the errors that are a share of the result. */
  singleLimit: bitsOf(2 ** -24 - 2 ** -54),
  doubleLimit: bitsOf(2 ** -53 - 2 ** -83),
  extendedLimit: bitsOf(2 ** -64 - 2 ** -94),
  /** The low terms of two numbers that are each at least this share of their sum add up exactly. */
  closeShare: bitsOf(2 ** -36),
  /** This many times the binade is a double whose last place is that of a 64-bit significand. */
  rounder: bitsOf(1.5 * 2 ** -11),
} as const;

/** A word of all ones for true, or of zeros. */
export type Mask = Word;

/** The host's own IEEE arithmetic, on words that hold the bits of doubles. It rounds to nearest. */
export interface HostFloats {
  /** Whether there is an `fma` that rounds once. */
  readonly fuses: boolean;
  add(a: Word, b: Word): Word;
  sub(a: Word, b: Word): Word;
  mul(a: Word, b: Word): Word;
  fma(a: Word, b: Word, c: Word): Word;
  neg(a: Word): Word;
  abs(a: Word): Word;
  min(a: Word, b: Word): Word;
  /** The nearest single, as a double. */
  single(a: Word): Word;
  /** The greatest power of two that is not above the magnitude of `high + low`, if `high` is the double nearest that. */
  binade(high: Word, low: Word): Word;

  /** Both are false for a NaN. */
  lt(a: Word, b: Word): Mask;
  eq(a: Word, b: Word): Mask;
  /** On bits, as in `Ops`, but with no move between the host's kinds of register. */
  and(a: Word, b: Word): Word;
  or(a: Word, b: Word): Word;
  differ(a: Word, b: Word): Mask;
  holds(mask: Mask): Flag;
}
