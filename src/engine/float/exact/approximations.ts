/**
 * The first step of a division or a square root. It gives an estimate for software to refine, or else the final
 * result. Where refining could overflow or lose bits, a processor asks for software assistance; the scalar forms
 * give what that delivers, the correctly rounded result. The parallel forms leave such cases to the program.
 */
import type { Concrete } from '../../ops/ops.ts';
import { type Environment, MODELS, type Range, WIDE_RANGE, ZERO_DIVIDE } from '../status.ts';
import { reciprocalEstimate, rootEstimate } from '../tables.ts';
import { invalid, noteUnnormals, propagateNan } from './operations.ts';
import { round } from './rounding.ts';
import { type Bits, bitLength, infinity, pack, UNIT_EXPONENT, type Value, zero } from './values.ts';

interface Approximation {
  readonly result: Bits;
  readonly refine: boolean;
}

/** The exponents, each inclusive, within which refining is safe. A quotient's is the difference of the two others. */
function safeExponents(precision: number, { lowest, highest }: Range): SafeExponents {
  return {
    operand: lowest + precision,
    divisor: [lowest, highest - 3],
    quotient: [lowest - UNIT_EXPONENT + 2, highest - UNIT_EXPONENT - 1],
  };
}

interface SafeExponents {
  readonly operand: number;
  readonly divisor: readonly [number, number];
  readonly quotient: readonly [number, number];
}

const SCALAR = safeExponents(MODELS.extended.precision, WIDE_RANGE);
const PARALLEL = safeExponents(MODELS.single.precision, MODELS.single.range);

const within = (value: number, [lowest, highest]: readonly [number, number]): boolean =>
  value >= lowest && value <= highest;
const final = (result: Bits): Approximation => ({ result, refine: false });
const normalised = ({ negative, exponent, significand }: Value): Bits => pack(negative, exponent, significand);

/** Enough to round to any precision. One more bit below them says whether anything is left. */
const RESULT_BITS = 66;

function divide(env: Environment, a: Value, b: Value): Bits {
  const dividend = a.significand << BigInt(RESULT_BITS);
  const quotient = ((dividend / b.significand) << 1n) | (dividend % b.significand ? 1n : 0n);
  return round(env, a.negative !== b.negative, quotient, a.exponent - b.exponent + UNIT_EXPONENT - RESULT_BITS - 1);
}

function squareRoot(env: Environment, a: Value): Bits {
  const power = a.exponent - UNIT_EXPONENT - 63;
  const square = a.significand << BigInt(2 * RESULT_BITS + (power & 1));
  let root = 1n << BigInt((bitLength(square) + 1) >> 1);
  while (root * root > square) root = (root + square / root) >> 1n;
  const magnitude = (root << 1n) | (root * root === square ? 0n : 1n);
  return round(env, false, magnitude, (power >> 1) + UNIT_EXPONENT - RESULT_BITS - 1);
}

export function reciprocal(o: Concrete, env: Environment, a: Value, b: Value): Approximation {
  const nan = propagateNan(env, [a, b]);
  if (nan) return final(nan);
  const negative = a.negative !== b.negative;
  if (a.kind === b.kind && a.kind !== 'finite') return final(invalid(env));
  if (a.kind === 'finite' && b.kind === 'zero') {
    env.raised |= ZERO_DIVIDE;
    return final(infinity(negative));
  }
  noteUnnormals(env, a, b);
  if (a.kind === 'infinity') return final(infinity(negative));
  if (a.kind === 'zero' || b.kind === 'infinity') return final(zero(negative));

  const safe = env.parallel ? PARALLEL : SCALAR;
  const estimable = within(b.exponent, safe.divisor);
  const refine = estimable && a.exponent >= safe.operand && within(a.exponent - b.exponent, safe.quotient);
  if (!refine && !env.parallel) return final(divide(env, a, b));
  if (!estimable) return final(b.exponent < UNIT_EXPONENT ? infinity(b.negative) : zero(b.negative));
  return { result: reciprocalEstimate(o, normalised(b)) as Bits, refine };
}

export function reciprocalRoot(o: Concrete, env: Environment, a: Value): Approximation {
  const nan = propagateNan(env, [a]);
  if (nan) return final(nan);
  if (a.negative && a.kind !== 'zero') return final(invalid(env));
  noteUnnormals(env, a);
  // The final result is the root itself for the scalar form, and its reciprocal for the parallel one.
  if (a.kind !== 'finite') return final((a.kind === 'zero') === env.parallel ? infinity(a.negative) : zero(a.negative));
  const refine = a.exponent >= (env.parallel ? PARALLEL : SCALAR).operand;
  if (!refine && !env.parallel) return final(squareRoot(env, a));
  return { result: rootEstimate(o, normalised(a)) as Bits, refine };
}
