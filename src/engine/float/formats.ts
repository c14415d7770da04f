/** The register format, and its conversions to and from the memory formats. These only move bits: none rounds. */

import {
  announceFr,
  anySet,
  checkFloatTarget,
  fr,
  frPair,
  frPlace,
  setFrAt,
  setPairAt,
  zeroExtend,
} from '../ops/operands.ts';
import type { Ops, Routine, Word } from '../ops/ops.ts';
import { DOUBLE_SIGN, type Float, isMissing, isZeroDouble, NO_PAIR } from '../ops/pairs.ts';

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
}

export const SINGLE: IeeeFormat = { size: 4, exponentBits: 8n, fractionBits: 23n };
export const DOUBLE: IeeeFormat = { size: 8, exponentBits: 11n, fractionBits: 52n };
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

/** Ignores any bits above the number's own. */
export function fromIeee(o: Ops, bits: Word, { exponentBits, fractionBits }: IeeeFormat): Float {
  const [fraction, top] = [o.shr(o.shl(bits, 64n - fractionBits), 1n), o.shr(bits, fractionBits)];
  const integerBit = o.select(anySet(o, top, largest(exponentBits)), INTEGER_BIT, 0n);
  const lowest = o.select(o.eq(fraction, 0n), 0n, rebias(exponentBits) + 1n);
  return { significand: o.or(fraction, integerBit), signExponent: widen(o, top, exponentBits, lowest) };
}

/** Gives a function that sets a register to `fromIeee`. If that is normal or zero, the register gets only a pair. */
function setter(format: IeeeFormat): (o: Ops, f: number, bits: Word) => void {
  const { size, exponentBits } = format;
  const denormalOrSpecial: Routine = {
    parameters: 1,
    results: 2,
    body(o, bits) {
      const { significand, signExponent } = fromIeee(o, bits, format);
      return [significand, signExponent];
    },
  };
  const widening = (rebias(exponentBits) - rebias(DOUBLE.exponentBits)) << DOUBLE.fractionBits;
  return (o, f, bits) => {
    const atTop = o.shl(bits, BigInt(64 - 8 * size));
    const magnitude = o.shl(atTop, 1n);
    const sign = (): Word => o.and(atTop, DOUBLE_SIGN);
    const widened = (): Word =>
      o.or(sign(), o.add(o.shr(magnitude, 64n - exponentBits - DOUBLE.fractionBits), widening));
    const other = (): void => {
      const [significand, signExponent] = o.invoke(denormalOrSpecial, bits);
      setFrAt(o, place, { significand, signExponent, pair: { high: NO_PAIR, low: 0n } });
    };
    checkFloatTarget(o, f);
    const place = frPlace(o, f);
    const normal = o.ltu(o.sub(o.shr(magnitude, 64n - exponentBits), 1n), largest(exponentBits) - 1n);
    o.rarely(
      o.not(normal),
      () => o.when(o.eq(magnitude, 0n), () => setPairAt(o, place, { high: sign(), low: 0n }), other),
      () => setPairAt(o, place, { high: size === 8 ? bits : widened(), low: 0n }),
    );
    announceFr(o, f);
  };
}

/** `toIeee` of a register. `inspect` sees its value unless that is a plain double, and so if it is a NaTVal. */
export function ieeeOf(o: Ops, f: number, format: IeeeFormat, inspect?: (value: Float) => void): Word {
  const pair = frPair(o, f);
  const single = (): Word => o.or(o.shl(o.shr(pair.high, 62n), 30n), zeroExtend(o, o.shr(pair.high, 29n), 30));
  const bits = o.variable(format === DOUBLE ? pair.high : single());
  o.rarely(o.either(isMissing(o, pair), o.not(isZeroDouble(o, pair.low))), () => {
    const value = fr(o, f);
    inspect?.(value);
    bits.set(toIeee(o, value, format));
  });
  return bits.get();
}

export function toIeee(o: Ops, { significand, signExponent }: Float, { exponentBits, fractionBits }: IeeeFormat): Word {
  const kept = o.and(signExponent, o.or(o.sar(significand, 63n), SIGN));
  const fraction = zeroExtend(o, o.shr(significand, 63n - fractionBits), Number(fractionBits));
  return o.or(o.shl(narrow(o, kept, exponentBits), fractionBits), fraction);
}

/** Ignores the high half of `bits`. */
export const setSingle = setter(SINGLE);
export const setDouble = setter(DOUBLE);
export const fromInteger = (_o: Ops, bits: Word): Float => ({ significand: bits, signExponent: INTEGER_EXPONENT });

export function fromExtended(o: Ops, significand: Word, signExponent: Word): Float {
  return { significand, signExponent: widen(o, signExponent, EXTENDED_EXPONENT_BITS, 0n) };
}

export const toSingle = (o: Ops, value: Float): Word => toIeee(o, value, SINGLE);
/** The 16 bits that follow the significand in memory. */
export const toExtended = (o: Ops, value: Float): Word => narrow(o, value.signExponent, EXTENDED_EXPONENT_BITS);
