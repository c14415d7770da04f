/** Single and double arithmetic by the host, on the twins of registers: see `Float.twin`. */

import { type Float, fr, frPlace, NO_TWIN, setFr } from '../ops/operands.ts';
import type { Flag, HostMultiplyAdd, Ops, Word } from '../ops/ops.ts';
import { FR_TWINS } from '../state/layout.ts';
import type { Signs } from './exact.ts';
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
} from './formats.ts';

export const HOST_FORMATS = { single: SINGLE, double: DOUBLE, extended: undefined } as const;

/** For a number that the format holds exactly, and that is normal or zero. */
export const twinFrom = (o: Ops, format: IeeeFormat, value: Float): Word => o.or(toIeee(o, value, format), format.box);

/** f0 and f1 have a twin in either format. */
export const twinOf = (o: Ops, f: number, format = DOUBLE): Word =>
  f < 2 ? twinFrom(o, format, fr(o, f)) : o.peek(FR_TWINS, frPlace(o, f), 8);

/** One or two factors, and perhaps an addend, with their signs as they count. */
export interface Terms {
  readonly factors: readonly Float[];
  readonly addend: Float | undefined;
}

interface Registers {
  readonly target: number;
  readonly factors: readonly number[];
  readonly addend: number | undefined;
}

/**
 * Does an `fma` and gives true, or gives what `otherwise` does with the host's result. A missing twin is a NaN, and so
 * is the result then. The lowest exponent is left out, since a result that has it may have been tiny before rounding.
 */
export function onTwins(
  o: Ops,
  multiplyAdd: HostMultiplyAdd,
  format: IeeeFormat,
  { target, factors, addend }: Registers,
  signs: Signs,
  unusual: Flag,
  otherwise: (bits: Word) => Flag,
): Flag {
  const twins = [...factors, ...(addend === undefined ? [] : [addend])].map((f) => twinOf(o, f, format));
  const sign = 1n << BigInt(8 * format.size - 1);
  const bits = multiplyAdd(
    format.size,
    twins.slice(0, factors.length).map((twin, n) => (n === 0 && signs.negateProduct ? o.xor(twin, sign) : twin)),
    addend === undefined ? undefined : o.xor(twins[factors.length], signs.negateAddend ? sign : 0n),
  );
  const unboxed =
    format.box !== 0n &&
    o.ltu(
      twins.reduce((all, one) => o.and(all, one)),
      format.box,
    );
  const done = o.variable(1n);
  let sure = true;
  o.rarely(
    o.either(o.either(unusual, unboxed), atExtremes(o, format, bits, 2n)),
    () => {
      const flag = otherwise(o.select(unboxed, NO_TWIN, bits));
      sure = flag === true;
      if (!sure) done.set(o.word(flag));
    },
    () => setFr(o, target, fromNormal(o, format, bits)),
  );
  return sure || o.ne(done.get(), 0n);
}

/** Above any exponent. */
const NO_BIT = 1n << 24n;

/**
 * Uses the host's result if it is zero or normal, and no term has a bit as low as its last. It is then exact, and raises
 * nothing. Sums of zeros or of whole numbers come here, and may never flag inexact.
 */
export function ifExact(o: Ops, format: IeeeFormat, terms: Terms, bits: Word, use: (result: Float) => void): void {
  const lowestBit = (value: Float): Word =>
    o.select(o.eq(value.significand, 0n), NO_BIT, o.add(exponentOf(o, value), o.ctz(value.significand)));
  const zero = isIeeeZero(o, format, bits);
  o.when(o.either(zero, o.not(atExtremes(o, format, bits, 1n))), () => {
    const result = fromNormal(o, format, bits);
    const { significand, signExponent, twin } = result;
    const last = o.add(exponentOf(o, result), 63n - format.fractionBits);
    const product = terms.factors.map(lowestBit).reduce((a, b) => o.sub(o.add(a, b), INTEGER_EXPONENT));
    o.when(o.both(o.lt(last, product), !terms.addend || o.lt(last, lowestBit(terms.addend))), () =>
      use({
        significand: o.select(zero, 0n, significand),
        signExponent: o.select(zero, o.and(signExponent, SIGN), signExponent),
        twin,
      }),
    );
  });
}
