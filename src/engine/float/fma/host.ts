/** Single and double arithmetic by the host, on the shadows of registers: see `Float.shadow`. */

import { type Float, fr, frPlace, NO_SHADOW, setFr } from '../../ops/operands.ts';
import type { Flag, HostMultiplyAdd, Ops, Word } from '../../ops/ops.ts';
import { FR_SHADOWS } from '../../state/layout.ts';
import type { Signs } from '../exact/operations.ts';
import {
  atExtremes,
  DOUBLE,
  exponentOf,
  fromNormal,
  type IeeeFormat,
  INTEGER_EXPONENT,
  isIeeeZero,
  SIGN,
  SINGLE,
  toIeee,
} from '../formats.ts';
import type { Terms } from './terms.ts';

export const HOST_FORMATS = { single: SINGLE, double: DOUBLE, extended: undefined } as const;

/** For a number that the format holds exactly, and that is normal or zero. */
export const shadowFrom = (o: Ops, format: IeeeFormat, value: Float): Word =>
  o.or(toIeee(o, value, format), format.box);

/** f0 and f1 have a shadow in either format. */
export const shadowOf = (o: Ops, f: number, format = DOUBLE): Word =>
  f < 2 ? shadowFrom(o, format, fr(o, f)) : o.peek(FR_SHADOWS, frPlace(o, f), 8);

interface Registers {
  readonly target: number;
  readonly factors: readonly number[];
  readonly addend: number | undefined;
}

/**
 * Writes the host's result to the target if it is normal, and otherwise passes it to `otherwise`. Gives whether the target
 * was written. A missing shadow is a NaN, which makes the result a NaN. A result with the lowest normal exponent is passed
 * on too, since it may have been tiny before rounding.
 */
export function hostFma(
  o: Ops,
  multiplyAdd: HostMultiplyAdd,
  format: IeeeFormat,
  { target, factors, addend }: Registers,
  signs: Signs,
  statusUnexpected: Flag,
  otherwise: (bits: Word) => Flag,
): Flag {
  const shadows = [...factors, ...(addend === undefined ? [] : [addend])].map((f) => shadowOf(o, f, format));
  const sign = 1n << BigInt(8 * format.size - 1);
  const bits = multiplyAdd(
    format.size,
    shadows
      .slice(0, factors.length)
      .map((shadow, n) => (n === 0 && signs.negateProduct ? o.xor(shadow, sign) : shadow)),
    addend === undefined ? undefined : o.xor(shadows[factors.length], signs.negateAddend ? sign : 0n),
  );
  const unboxed =
    format.box !== 0n &&
    o.ltu(
      shadows.reduce((all, one) => o.and(all, one)),
      format.box,
    );
  const done = o.variable(1n);
  let alwaysDone = true;
  o.rarely(
    o.either(o.either(statusUnexpected, unboxed), atExtremes(o, format, bits, 2n)),
    () => {
      const flag = otherwise(o.select(unboxed, NO_SHADOW, bits));
      alwaysDone = flag === true;
      if (!alwaysDone) done.set(o.word(flag));
    },
    () => setFr(o, target, fromNormal(o, format, bits)),
  );
  return alwaysDone || o.ne(done.get(), 0n);
}

/** Above any exponent. */
const NO_BIT = 1n << 24n;

/**
 * Uses the host's result if it is zero or normal, and every set bit of each term lies above the result's last bit. It is
 * then exact, and raises nothing. This serves programs that only add zeros or whole numbers, and so never flag inexact.
 */
export function useHostResultIfExact(
  o: Ops,
  format: IeeeFormat,
  terms: Terms,
  bits: Word,
  use: (result: Float) => void,
): void {
  const lowestBit = (value: Float): Word =>
    o.select(o.eq(value.significand, 0n), NO_BIT, o.add(exponentOf(o, value), o.ctz(value.significand)));
  const zero = isIeeeZero(o, format, bits);
  o.when(o.either(zero, o.not(atExtremes(o, format, bits, 1n))), () => {
    const result = fromNormal(o, format, bits);
    const { significand, signExponent, shadow } = result;
    const last = o.add(exponentOf(o, result), 63n - format.fractionBits);
    const product = terms.factors.map(lowestBit).reduce((a, b) => o.sub(o.add(a, b), INTEGER_EXPONENT));
    o.when(o.both(o.lt(last, product), !terms.addend || o.lt(last, lowestBit(terms.addend))), () =>
      use({
        significand: o.select(zero, 0n, significand),
        signExponent: o.select(zero, o.and(signExponent, SIGN), signExponent),
        shadow,
      }),
    );
  });
}
