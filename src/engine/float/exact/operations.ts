/** The operations on one number, computed exactly and rounded once. No operand is NaTVal. */
import { QUIET_BIT } from '../formats.ts';
import { DENORMAL, type Environment, INEXACT, INVALID, ROUNDING } from '../status.ts';
import { round, roundOff } from './rounding.ts';
import { type Bits, INDEFINITE, infinity, isNan, isUnordered, UNIT_EXPONENT, type Value, zero } from './values.ts';

export function invalid(env: Environment): Bits {
  env.raised |= INVALID;
  return INDEFINITE;
}

/** The result, if an operand is not a number. `operands` come in the order in which their NaNs are preferred. */
export function propagateNan(env: Environment, operands: readonly Value[]): Bits | undefined {
  if (!operands.some(isUnordered)) return undefined;
  const nan = operands.find(isNan);
  if (!nan || operands.some(({ kind }) => kind === 'unsupported')) return invalid(env);
  if (operands.some(({ kind }) => kind === 'signalling')) env.raised |= INVALID;
  return { significand: nan.significand | QUIET_BIT, signExponent: nan.bits.signExponent };
}

export function noteUnnormals(env: Environment, ...operands: Value[]): void {
  if (operands.some(({ unnormal }) => unnormal)) env.raised |= DENORMAL;
}

export interface Signs {
  readonly negateProduct: boolean;
  readonly negateAddend: boolean;
}

const isTrueZero = ({ kind, unnormal }: Value): boolean => kind === 'zero' && !unnormal;

/** Once two terms are this many bits apart, the smaller matters only in not being zero. */
const FAR_APART_BITS = 200;

/** `a × b + c`. Without `c`, which is how f0 reads here, a zero product keeps its sign. */
export function multiplyAdd(env: Environment, signs: Signs, a: Value, b: Value, c: Value | undefined): Bits {
  const operands = c ? [b, c, a] : [b, a];
  const nan = propagateNan(env, operands);
  if (nan) return nan;
  const negative = (a.negative !== b.negative) !== signs.negateProduct;
  const addendNegative = c ? c.negative !== signs.negateAddend : negative;
  const opposed = negative !== addendNegative;
  const zeroProduct = a.kind === 'zero' || b.kind === 'zero';
  const infiniteProduct = a.kind === 'infinity' || b.kind === 'infinity';
  // The one way in which a pseudo-zero is not a zero: times infinity, it gives infinity.
  if (infiniteProduct && (isTrueZero(a) || isTrueZero(b) || (opposed && c?.kind === 'infinity'))) return invalid(env);
  noteUnnormals(env, ...operands);
  if (infiniteProduct) return infinity(negative);
  if (c?.kind === 'infinity') return infinity(addendNegative);

  const exactZero = (): Bits => zero(opposed ? env.rounding === ROUNDING.down : negative);
  const product = a.significand * b.significand;
  const productScale = a.exponent + b.exponent - UNIT_EXPONENT - 2 * 63;
  if (!c || c.kind === 'zero') return zeroProduct ? exactZero() : round(env, negative, product, productScale);
  const addendScale = c.exponent - 63;
  if (zeroProduct) return round(env, addendNegative, c.significand, addendScale);

  const distance = Math.max(-FAR_APART_BITS, Math.min(FAR_APART_BITS, productScale - addendScale));
  const left = distance > 0 ? product << BigInt(distance) : product;
  const right = distance < 0 ? c.significand << BigInt(-distance) : c.significand;
  const scale = distance > 0 ? productScale - distance : addendScale + distance;
  const sum = opposed ? left - right : left + right;
  if (sum === 0n) return exactZero();
  return sum < 0n ? round(env, addendNegative, -sum, scale) : round(env, negative, sum, scale);
}

const RANKS = { zero: 0, finite: 1, infinity: 2 } as Record<Value['kind'], number>;

function compareMagnitudes(a: Value, b: Value): number {
  if (a.kind !== 'finite' || b.kind !== 'finite') return RANKS[a.kind] - RANKS[b.kind];
  return a.exponent - b.exponent || Number(a.significand - b.significand);
}

interface Comparison {
  /** Whether a quiet NaN is not an invalid operand. */
  readonly quiet: boolean;
  readonly magnitudes: boolean;
}

/** Negative, zero or positive as `a` is below, at or above `b`; NaN if they are unordered. */
export function compare(env: Environment, { quiet, magnitudes }: Comparison, a: Value, b: Value): number {
  if (isUnordered(a) || isUnordered(b)) {
    if (!quiet || [a, b].some((value) => isUnordered(value) && value.kind !== 'quiet')) env.raised |= INVALID;
    return Number.NaN;
  }
  noteUnnormals(env, a, b);
  if (magnitudes || (a.kind === 'zero' && b.kind === 'zero')) return compareMagnitudes(a, b);
  return (a.negative ? -1 : 1) * (a.negative === b.negative ? compareMagnitudes(a, b) : 1);
}

export interface Conversion {
  readonly signed: boolean;
  readonly truncate: boolean;
}

/** An integer of `width` bits. What does not fit gives the integer indefinite, which has only its top bit set. */
export function toInteger(env: Environment, { signed, truncate }: Conversion, width: number, a: Value): bigint {
  if (a.kind === 'zero' || (a.kind === 'finite' && a.exponent < UNIT_EXPONENT + width)) {
    const rounding = truncate ? ROUNDING.zero : env.rounding;
    const dropped = a.kind === 'zero' ? 0 : UNIT_EXPONENT + 63 - a.exponent;
    const { kept, inexact, up } = roundOff(a.significand, dropped, a.negative, rounding);
    const result = a.negative ? -kept : kept;
    if (result === (signed ? BigInt.asIntN(width, result) : BigInt.asUintN(width, result))) {
      noteUnnormals(env, a);
      if (inexact) env.raised |= INEXACT;
      env.roundedUp = up;
      return BigInt.asUintN(width, result);
    }
  }
  env.raised |= INVALID;
  return 1n << BigInt(width - 1);
}
