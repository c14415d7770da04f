/** What a register's bits mean. */
import { NATVAL } from '../../ops/operands.ts';
import type { Float } from '../../ops/pairs.ts';
import { BIAS, EXPONENT, INTEGER_BIT, QUIET_BIT, SIGN } from '../formats.ts';
import { MODELS } from '../status.ts';

export type Bits = Float<bigint>;
export type Kind = 'zero' | 'finite' | 'infinity' | 'quiet' | 'signalling' | 'unsupported' | 'natVal';

/** A finite value is `significand × 2^(exponent - bias - 63)`, with the significand's top bit set. */
export interface Value {
  readonly bits: Bits;
  readonly kind: Kind;
  readonly negative: boolean;
  readonly significand: bigint;
  readonly exponent: number;
  /** Whether it is a denormal, an unnormal or a pseudo-zero. */
  readonly unnormal: boolean;
}

const SIGN_BIT = Number(SIGN);
const SPECIAL = Number(EXPONENT);
const NATVAL_EXPONENT = Number(NATVAL.signExponent);
export const UNIT_EXPONENT = Number(BIAS);

export function bitLength(value: bigint): number {
  const estimate = Number(value);
  if (estimate < 2 ** 32) return 32 - Math.clz32(estimate);
  // The conversion may have rounded up to a power of two, so the top bits are counted exactly.
  const skipped = Math.floor(Math.log2(estimate)) - 16;
  return skipped + 32 - Math.clz32(Number(value >> BigInt(skipped)));
}

function specialKind(significand: bigint): Kind {
  if (significand < INTEGER_BIT) return 'unsupported';
  if (significand === INTEGER_BIT) return 'infinity';
  return significand & QUIET_BIT ? 'quiet' : 'signalling';
}

export function unpack(bits: Bits): Value {
  const signExponent = Number(bits.signExponent);
  const stored = signExponent & SPECIAL;
  let { significand } = bits;
  let kind: Kind = 'finite';
  let exponent = stored || MODELS.extended.range.lowest;
  let unnormal = stored === 0;
  if (stored === SPECIAL) kind = specialKind(significand);
  else if (significand === 0n) {
    kind = signExponent === NATVAL_EXPONENT ? 'natVal' : 'zero';
    unnormal = stored !== 0;
  } else if (significand < INTEGER_BIT) {
    const zeros = 64 - bitLength(significand);
    significand <<= BigInt(zeros);
    exponent -= zeros;
    unnormal = true;
  }
  return { bits, kind, negative: signExponent >= SIGN_BIT, significand, exponent, unnormal };
}

/** The exponent wraps around. */
export function pack(negative: boolean, exponent: number, significand: bigint): Bits {
  return { significand, signExponent: BigInt((negative ? SIGN_BIT : 0) | (exponent & SPECIAL)) };
}

export const zero = (negative: boolean): Bits => pack(negative, 0, 0n);
export const infinity = (negative: boolean): Bits => pack(negative, SPECIAL, INTEGER_BIT);
/** The quiet NaN that an invalid operation gives. */
export const INDEFINITE = pack(true, SPECIAL, INTEGER_BIT | QUIET_BIT);

export const isNan = ({ kind }: Value): boolean => kind === 'quiet' || kind === 'signalling';
export const isUnordered = (value: Value): boolean => isNan(value) || value.kind === 'unsupported';
