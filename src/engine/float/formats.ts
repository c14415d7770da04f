/** The register format, and its conversions to and from the memory formats. These only move bits: none rounds. */
import type { Ops, Routine, Word } from '../ops.ts';
import { anySet, type Float, zeroExtend } from '../semantics/operands.ts';

const SIGN_POSITION = 17n;
export const SIGN = 1n << SIGN_POSITION;
/** Masks the exponent, and is also the exponent of infinities and NaNs. */
export const EXPONENT = SIGN - 1n;
export const BIAS = 0xffffn;
/** The exponent under which a significand reads as an integer. */
export const INTEGER_EXPONENT = BIAS + 63n;
export const INTEGER_BIT = 1n << 63n;
export const QUIET_BIT = INTEGER_BIT >> 1n;

interface MemoryFormat {
  readonly exponentBits: bigint;
  readonly fractionBits: bigint;
}

const SINGLE: MemoryFormat = { exponentBits: 8n, fractionBits: 23n };
const DOUBLE: MemoryFormat = { exponentBits: 11n, fractionBits: 52n };
const EXTENDED_EXPONENT_BITS = 15n;

const largest = (exponentBits: bigint): bigint => (1n << exponentBits) - 1n;
const rebias = (exponentBits: bigint): bigint => BIAS - (largest(exponentBits) >> 1n);

const signOf = (o: Ops, signExponent: Word, exponentBits: bigint): Word =>
  o.and(o.shl(signExponent, SIGN_POSITION - exponentBits), SIGN);

/** Widens a sign and the exponent below it. An exponent of zero becomes `lowest`. */
function widen(o: Ops, signExponent: Word, exponentBits: bigint, lowest: Word): Word {
  const exponent = o.and(signExponent, largest(exponentBits));
  const finite = o.select(o.eq(exponent, 0n), lowest, o.add(exponent, rebias(exponentBits)));
  return o.or(signOf(o, signExponent, exponentBits), o.select(o.eq(exponent, largest(exponentBits)), EXPONENT, finite));
}

/** Keeps the sign, the exponent's top bit and as many of its low bits as fit. */
function narrow(o: Ops, signExponent: Word, exponentBits: bigint): Word {
  const low = exponentBits - 1n;
  return o.or(o.shl(o.shr(signExponent, SIGN_POSITION - 1n), low), o.and(signExponent, largest(low)));
}

function fromIeee({ exponentBits, fractionBits }: MemoryFormat): (o: Ops, bits: Word) => Float {
  const notNormal: Routine = {
    parameters: 1,
    results: 2,
    body(o, bits) {
      const [fraction, signExponent] = [o.shr(o.shl(bits, 64n - fractionBits), 1n), o.shr(bits, fractionBits)];
      const integerBit = o.select(anySet(o, signExponent, largest(exponentBits)), INTEGER_BIT, 0n);
      const lowest = o.select(o.eq(fraction, 0n), 0n, rebias(exponentBits) + 1n);
      return [o.or(fraction, integerBit), widen(o, signExponent, exponentBits, lowest)];
    },
  };
  const [all, bias] = [largest(exponentBits), rebias(exponentBits)];
  return (o, bits) => {
    const top = o.shr(bits, fractionBits);
    const exponent = o.and(top, all);
    const significand = o.variable(o.or(o.shl(bits, 63n - fractionBits), INTEGER_BIT));
    const signExponent = o.variable(o.or(signOf(o, top, exponentBits), o.add(exponent, bias)));
    o.rarely(o.ltu(all - 2n, o.sub(exponent, 1n)), () => {
      const words = o.invoke(notNormal, bits);
      significand.set(words[0]);
      signExponent.set(words[1]);
    });
    return { significand: significand.get(), signExponent: signExponent.get() };
  };
}

function toIeee(o: Ops, { significand, signExponent }: Float, { exponentBits, fractionBits }: MemoryFormat): Word {
  const kept = o.and(signExponent, o.or(o.sar(significand, 63n), SIGN));
  const fraction = zeroExtend(o, o.shr(significand, 63n - fractionBits), Number(fractionBits));
  return o.or(o.shl(narrow(o, kept, exponentBits), fractionBits), fraction);
}

/** Ignores the high half of `bits`. */
export const fromSingle = fromIeee(SINGLE);
export const fromDouble = fromIeee(DOUBLE);
export const fromInteger = (_o: Ops, bits: Word): Float => ({ significand: bits, signExponent: INTEGER_EXPONENT });

export function fromExtended(o: Ops, significand: Word, signExponent: Word): Float {
  return { significand, signExponent: widen(o, signExponent, EXTENDED_EXPONENT_BITS, 0n) };
}

export const toSingle = (o: Ops, value: Float): Word => toIeee(o, value, SINGLE);
export const toDouble = (o: Ops, value: Float): Word => toIeee(o, value, DOUBLE);
/** The 16 bits that follow the significand in memory. */
export const toExtended = (o: Ops, value: Float): Word => narrow(o, value.signExponent, EXTENDED_EXPONENT_BITS);
