/** The register format, and its conversions to and from the memory formats. These only move bits: none rounds. */

import { anySet, type Float, NO_SHADOW, zeroExtend } from '../ops/operands.ts';
import type { Flag, Ops, Routine, Word } from '../ops/ops.ts';

const SIGN_POSITION = 17n;
export const SIGN = 1n << SIGN_POSITION;
/** Masks the exponent, and is also the exponent of infinities and NaNs. */
export const EXPONENT = SIGN - 1n;
export const BIAS = 0xffffn;
/** The exponent under which a significand reads as an integer. */
export const INTEGER_EXPONENT = BIAS + 63n;
export const INTEGER_BIT = 1n << 63n;
export const QUIET_BIT = INTEGER_BIT >> 1n;

export interface IeeeFormat {
  readonly size: 4 | 8;
  readonly exponentBits: bigint;
  readonly fractionBits: bigint;
  /** The NaN box: what a shadow has above the number's own bits. */
  readonly box: bigint;
}

export const SINGLE: IeeeFormat = { size: 4, exponentBits: 8n, fractionBits: 23n, box: 0xffffffff_00000000n };
export const DOUBLE: IeeeFormat = { size: 8, exponentBits: 11n, fractionBits: 52n, box: 0n };
const EXTENDED_EXPONENT_BITS = 15n;

export const exponentOf = (o: Ops, value: Float): Word => o.and(value.signExponent, EXPONENT);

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

/** Whether the biased exponent is below `lowest`, or is that of infinities and NaNs. */
export function atExtremes(o: Ops, { exponentBits, fractionBits }: IeeeFormat, bits: Word, lowest: bigint): Flag {
  const all = largest(exponentBits);
  return o.ltu(all - 1n - lowest, o.sub(o.and(o.shr(bits, fractionBits), all), lowest));
}

export const isIeeeZero = (o: Ops, { size }: IeeeFormat, bits: Word): Flag =>
  o.eq(o.shl(bits, BigInt(65 - 8 * size)), 0n);

export function fromNormal(o: Ops, { exponentBits, fractionBits, box }: IeeeFormat, bits: Word): Required<Float> {
  const top = o.shr(bits, fractionBits);
  return {
    significand: o.or(o.shl(bits, 63n - fractionBits), INTEGER_BIT),
    signExponent: o.or(signOf(o, top, exponentBits), o.add(o.and(top, largest(exponentBits)), rebias(exponentBits))),
    shadow: o.or(bits, box),
  };
}

function fromIeee(format: IeeeFormat): (o: Ops, bits: Word) => Float {
  const { exponentBits, fractionBits } = format;
  const denormalOrSpecial: Routine = {
    parameters: 1,
    results: 2,
    body(o, bits) {
      const [fraction, signExponent] = [o.shr(o.shl(bits, 64n - fractionBits), 1n), o.shr(bits, fractionBits)];
      const integerBit = o.select(anySet(o, signExponent, largest(exponentBits)), INTEGER_BIT, 0n);
      return [o.or(fraction, integerBit), widen(o, signExponent, exponentBits, rebias(exponentBits) + 1n)];
    },
  };
  return (o, bits) => {
    const normal = fromNormal(o, format, bits);
    const [significand, signExponent] = [o.variable(normal.significand), o.variable(normal.signExponent)];
    const shadow = o.variable(normal.shadow);
    const zero = (): void => {
      significand.set(0n);
      signExponent.set(o.and(signExponent.get(), SIGN));
    };
    const other = (): void => {
      const words = o.invoke(denormalOrSpecial, bits);
      significand.set(words[0]);
      signExponent.set(words[1]);
      shadow.set(NO_SHADOW);
    };
    o.rarely(atExtremes(o, format, bits, 1n), () => o.when(isIeeeZero(o, format, bits), zero, other));
    return { significand: significand.get(), signExponent: signExponent.get(), shadow: shadow.get() };
  };
}

export function toIeee(o: Ops, { significand, signExponent }: Float, { exponentBits, fractionBits }: IeeeFormat): Word {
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
