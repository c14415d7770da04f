/**
 * The architecture's two approximation tables. An entry is the function at the middle of its interval, rounded to 11
 * bits. They are computed, so that translated code needs no memory for them.
 */

import type { Ops, Word } from '../ops/ops.ts';
import type { Float } from '../ops/pairs.ts';
import { BIAS, EXPONENT, SIGN } from './formats.ts';

const ENTRY_BITS = 11n;

/** Rounds a value that has `spare` bits more than an entry, and makes it a significand. */
function entry(o: Ops, value: Word, spare: bigint): Word {
  return o.shl(o.shr(o.add(value, 1n << (spare - 1n)), spare), 64n - ENTRY_BITS);
}

/** For a normalised value. The top 8 bits of its fraction choose the interval. */
export function reciprocalEstimate(o: Ops, { significand, signExponent }: Float): Float {
  const middle = o.or(o.shr(significand, 54n), 1n);
  const exponent = o.sub(2n * BIAS - 1n, o.and(signExponent, EXPONENT));
  return {
    significand: entry(o, o.div(1n << (ENTRY_BITS + 10n), middle), 1n),
    signExponent: o.or(o.and(signExponent, SIGN), exponent),
  };
}

/** The binary point of the iteration below. */
const FRACTION_BITS = 30n;
const fixed = (value: number): bigint => BigInt(Math.round(value * 2 ** Number(FRACTION_BITS)));
const NEWTON_STEPS = 3;

/** For a positive, normalised value. Its exponent's parity and the top 7 bits of its fraction choose the interval. */
export function rootEstimate(o: Ops, { significand, signExponent }: Float): Float {
  const times = (a: Word, b: Word): Word => o.shr(o.mul(a, b), FRACTION_BITS);
  const doubled = o.and(o.sub(signExponent, BIAS), 1n);
  const middle = o.shl(o.or(o.shr(significand, 55n), 1n), o.add(doubled, FRACTION_BITS - 8n));
  // A line that stays within 9% of the answer from 1 to 4.
  let root = o.sub(fixed(1.066), times(middle, fixed(0.152)));
  for (let step = 0; step < NEWTON_STEPS; step++) {
    root = o.shr(o.mul(root, o.sub(fixed(3), times(middle, times(root, root)))), FRACTION_BITS + 1n);
  }
  return {
    significand: entry(o, root, FRACTION_BITS - ENTRY_BITS),
    signExponent: o.sub(BIAS - 1n, o.sar(o.sub(signExponent, BIAS), 1n)),
  };
}
