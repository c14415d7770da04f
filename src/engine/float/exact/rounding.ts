import { ones } from '../../../numbers.ts';
import { type Environment, INEXACT, MODELS, OVERFLOW, ROUNDING, UNDERFLOW } from '../status.ts';
import { type Bits, bitLength, infinity, pack, zero } from './values.ts';

interface Rounded {
  readonly kept: bigint;
  readonly inexact: boolean;
  readonly up: boolean;
}

const awayFromZero = (rounding: number, negative: boolean): boolean =>
  rounding === (negative ? ROUNDING.down : ROUNDING.up);

/** More than any magnitude has, so dropping further bits changes nothing. */
const MAX_DROPPED_BITS = 512;

/** Rounds off the low `dropped` bits of a magnitude. */
export function roundOff(magnitude: bigint, dropped: number, negative: boolean, rounding: number): Rounded {
  if (dropped <= 0) return { kept: magnitude << BigInt(-dropped), inexact: false, up: false };
  const count = Math.min(dropped, MAX_DROPPED_BITS);
  const kept = magnitude >> BigInt(count);
  const rest = BigInt.asUintN(count, magnitude);
  if (rest === 0n) return { kept, inexact: false, up: false };
  const up =
    rounding === ROUNDING.nearest ? rest + (kept & 1n) > 1n << BigInt(count - 1) : awayFromZero(rounding, negative);
  return { kept: up ? kept + 1n : kept, inexact: true, up };
}

function note(env: Environment, exception: number, { inexact, up }: Omit<Rounded, 'kept'>): void {
  env.raised |= exception | (inexact ? INEXACT : 0);
  env.roundedUp = up;
}

function overflow(env: Environment, negative: boolean): Bits {
  const up = env.rounding === ROUNDING.nearest || awayFromZero(env.rounding, negative);
  note(env, OVERFLOW, { inexact: true, up });
  return up ? infinity(negative) : pack(negative, env.range.highest, ones(env.precision) << BigInt(64 - env.precision));
}

function underflow(env: Environment, negative: boolean, magnitude: bigint, scale: number): Bits {
  if (env.flushToZero) {
    note(env, UNDERFLOW, { inexact: true, up: false });
    return zero(negative);
  }
  const { precision, range } = env;
  const rounded = roundOff(magnitude, range.lowest - precision + 1 - scale, negative, env.rounding);
  note(env, rounded.inexact ? UNDERFLOW : 0, rounded);
  if (rounded.kept === 0n) return zero(negative);
  // Denormals of the double-extended range have the exponent 0, as they do in memory.
  const exponentless = range === MODELS.extended.range && bitLength(rounded.kept) < precision;
  return pack(negative, exponentless ? 0 : range.lowest, rounded.kept << BigInt(64 - precision));
}

/** Half of a pair has only a single's exponent field in which to deliver a trapped result. */
function wrap(exponent: number): number {
  const { lowest, highest } = MODELS.single.range;
  return lowest - 1 + ((exponent - lowest + 1) & (highest - lowest + 2));
}

/**
 * Rounds `magnitude × 2^(scale - bias)`, which is not zero. A result is tiny or huge if it is so after rounding with
 * an unbounded exponent; that rounded value is what an enabled trap delivers.
 */
export function round(env: Environment, negative: boolean, magnitude: bigint, scale: number): Bits {
  const { precision, range } = env;
  const length = bitLength(magnitude);
  const rounded = roundOff(magnitude, length - precision, negative, env.rounding);
  const carry = rounded.up ? Number(rounded.kept >> BigInt(precision)) : 0;
  const exponent = scale + length - 1 + carry;
  const exception = exponent > range.highest ? OVERFLOW : exponent < range.lowest ? UNDERFLOW : 0;
  if (exception & ~env.enabled) {
    return exception === OVERFLOW ? overflow(env, negative) : underflow(env, negative, magnitude, scale);
  }
  note(env, exception, rounded);
  return pack(negative, env.parallel ? wrap(exponent) : exponent, rounded.kept << BigInt(64 - precision - carry));
}
