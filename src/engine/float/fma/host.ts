/**
 * `fma` by the host's doubles, on the pairs of registers: see ops/pairs.ts. Each way gives a result and a test of
 * whether that is the architecture's. A missing pair is a NaN, which fails every test.
 */
import { type HostFloats, HOST_CONSTANTS as K, type Mask } from '../../ops/host-floats.ts';
import type { Word } from '../../ops/ops.ts';
import { DOUBLE_SIGN, type Pair } from '../../ops/pairs.ts';
import type { Scalar, Terms } from './terms.ts';

export interface Attempt {
  readonly result: Pair;
  readonly valid: Mask;
}

/** A result above these was not tiny before it was rounded. */
const LEAST_NORMAL = { single: K.leastSingle, double: K.leastDouble, extended: K.leastDouble };

/** A `low` is mostly known to be zero, and its sign never matters. */
const plus = (h: HostFloats, a: Word, b: Word): Word => (a === 0n ? b : b === 0n ? a : h.add(a, b));
const plusProduct = (h: HostFloats, sum: Word, a: Word, b: Word): Word =>
  a === 0n || b === 0n ? sum : sum === 0n ? h.mul(a, b) : h.fma(a, b, sum);

export const negated = (h: HostFloats, { high, low }: Pair): Pair => ({
  high: typeof high === 'bigint' ? high ^ DOUBLE_SIGN : h.neg(high),
  low: low === 0n ? low : h.neg(low),
});

/** The rounded sum, and exactly what it lacks. */
function twoSum(h: HostFloats, a: Word, b: Word): Pair {
  if (a === 0n || b === 0n) return { high: plus(h, a, b), low: 0n };
  const high = h.add(a, b);
  const ofB = h.sub(high, a);
  return { high, low: h.add(h.sub(a, h.sub(high, ofB)), h.sub(b, ofB)) };
}

/** The rounded product, and exactly what it lacks. */
function twoProduct(h: HostFloats, a: Word, b: Word): Pair {
  const high = h.mul(a, b);
  return { high, low: h.fma(a, b, h.neg(high)) };
}

function isNormal(h: HostFloats, value: Word, model: Scalar): Mask {
  const magnitude = h.abs(value);
  return h.and(h.lt(LEAST_NORMAL[model], magnitude), h.lt(magnitude, K.infinity));
}

/** `test`, and that each operand is a plain double. */
function onDoubles(h: HostFloats, { factors, addend }: Terms<Pair>, test: Mask): Mask {
  const lows = [...factors, ...(addend ? [addend] : [])].map(({ low }) => low).filter((low) => low !== 0n);
  return lows.length > 0
    ? h.and(
        test,
        h.eq(
          lows.reduce((all, low) => h.or(all, low)),
          0n,
        ),
      )
    : test;
}

function doubleSum(h: HostFloats, { factors: [a, b], addend: c }: Terms<Pair>): Word {
  if (b) return c ? h.fma(a.high, b.high, c.high) : h.mul(a.high, b.high);
  return c ? h.add(a.high, c.high) : a.high;
}

/** True only if neither the product nor the sum lost a bit on the way to `sum`. With two factors, it needs `fma`. */
function isExact(h: HostFloats, { factors: [a, b], addend: c }: Terms<Pair>, sum: Word): Mask {
  const product = b ? h.mul(a.high, b.high) : a.high;
  const added = c ? h.and(h.eq(h.sub(sum, product), c.high), h.eq(h.sub(sum, c.high), product)) : h.eq(sum, sum);
  if (!b) return added;
  const measurable = h.or(h.lt(K.safeProduct, h.abs(product)), h.or(h.eq(a.high, 0n), h.eq(b.high, 0n)));
  return h.and(added, h.and(measurable, h.eq(h.fma(a.high, b.high, h.neg(product)), 0n)));
}

/** For operands that are doubles and a normal result. It may be inexact, which the caller must not need to know. */
export function fmaOfDoubles(h: HostFloats, terms: Terms<Pair>, model: 'single' | 'double'): Attempt {
  const sum = doubleSum(h, terms);
  const high = model === 'single' ? h.single(sum) : sum;
  let valid = isNormal(h, high, model);
  if (model === 'single') {
    // Rounding twice can go wrong only if the first rounding ends halfway between two singles.
    const clear = h.differ(h.and(sum, K.belowSingle), K.halfwayOfSingle);
    valid = h.and(valid, h.fuses || terms.factors.length === 1 ? h.or(clear, isExact(h, terms, sum)) : clear);
  }
  return { result: { high, low: 0n }, valid: onDoubles(h, terms, valid) };
}

/** For operands that are doubles and an exact result, zero included, which raises nothing. Whole numbers come here. */
export function exactFmaOfDoubles(h: HostFloats, terms: Terms<Pair>, model: Scalar): Attempt {
  const sum = doubleSum(h, terms);
  let valid = h.and(isExact(h, terms, sum), h.or(isNormal(h, sum, model), h.eq(sum, 0n)));
  if (model === 'single') valid = h.and(valid, h.eq(h.single(sum), sum));
  return { result: { high: sum, low: 0n }, valid: onDoubles(h, terms, valid) };
}

/** A sum whose `high` is the double nearest it. `error` is 0n unless cancellation can make it count. */
interface Approximation extends Pair {
  readonly error: Word;
  readonly exact?: Mask;
}

function approximate(h: HostFloats, { factors: [a, b], addend: c }: Terms<Pair>): Approximation {
  const product = b ? twoProduct(h, a.high, b.high) : { high: a.high, low: 0n };
  const ownLow = c?.low ?? 0n;
  const lows = b ? plusProduct(h, plusProduct(h, ownLow, a.low, b.high), a.high, b.low) : plus(h, a.low, ownLow);
  const sum = c ? twoSum(h, product.high, c.high) : { high: product.high, low: 0n };
  const rest = plus(h, plus(h, product.low, lows), sum.low);
  const high = h.add(sum.high, rest);
  const low = h.sub(rest, h.sub(high, sum.high));
  if (b || !c) return { high, low, error: b && c ? h.mul(h.abs(product.high), K.productError) : 0n };
  const exact = h.lt(h.mul(h.abs(sum.high), K.closeShare), h.min(h.abs(a.high), h.abs(c.high)));
  return { high, low, error: 0n, exact };
}

/** To some 150 bits of the product: only the terms of the third order of size are rounded as they are added. */
function approximateCancelling(h: HostFloats, a: Pair, b: Pair, c: Pair): Approximation {
  const crossed = (high: Word, low: Word): Pair => (low === 0n ? { high: 0n, low: 0n } : twoProduct(h, high, low));
  const [product, left, right] = [twoProduct(h, a.high, b.high), crossed(a.high, b.low), crossed(b.high, a.low)];
  const first = twoSum(h, product.high, c.high);
  const [crosses, others] = [twoSum(h, left.high, right.high), twoSum(h, product.low, c.low)];
  const second = twoSum(h, crosses.high, others.high);
  const third = [left, right, crosses, others, second, first].reduce<Word>(
    (sum, { low }) => plus(h, sum, low),
    plusProduct(h, 0n, a.low, b.low),
  );
  const sum = twoSum(h, first.high, second.high);
  return { ...twoSum(h, sum.high, plus(h, sum.low, third)), error: h.mul(h.abs(product.high), K.cancellingError) };
}

/**
 * For any pairs, in any precision. It is valid if the approximate sum is further from halfway between two results than
 * its error can be. It may be inexact. `cancelling` takes longer, and allows more of the leading bits to cancel.
 */
export function fmaOfPairs(h: HostFloats, terms: Terms<Pair>, model: Scalar, cancelling: boolean): Attempt {
  const {
    factors: [a, b],
    addend: c,
  } = terms;
  const { high, low, error, exact } = cancelling && b && c ? approximateCancelling(h, a, b, c) : approximate(h, terms);
  const binade = h.binade(high, low);
  const limit = h.fma(binade, K[`${model}Limit`], K.underflowError);
  const isSafe = (dropped: Word): Mask => h.lt(plus(h, dropped, error), limit);
  if (model === 'double') return { result: { high, low: 0n }, valid: isSafe(h.abs(low)) };
  if (model === 'single') {
    const single = h.single(high);
    const valid = h.and(isSafe(h.abs(h.add(h.sub(high, single), low))), isNormal(h, single, model));
    return { result: { high: single, low: 0n }, valid };
  }
  // The binade of `high` alone is known sooner, and the next step of a division is waiting. Where it is one too high, `kept`
  // is rounded too coarsely, and passes the test only if that made no difference.
  const rounder = h.mul(exact ? binade : h.and(high, K.infinity), K.rounder);
  const kept = h.sub(h.add(low, rounder), rounder);
  const dropped = h.abs(h.sub(low, kept));
  // An exact sum may be exactly halfway, and has then been rounded to even, as it should be.
  return { result: { high, low: kept }, valid: isSafe(exact ? h.sub(dropped, h.and(exact, limit)) : dropped) };
}
