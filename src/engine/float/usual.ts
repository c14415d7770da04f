/**
 * Shortcuts for the usual `fma`: normal operands and result, rounding to nearest, and inexact both disabled and flagged
 * already, as it soon is. It then no longer matters whether a result is exact.
 */
import { ones } from '../../numbers.ts';
import { maskOf } from '../fields.ts';
import type { ShortcutOps, Word } from '../ops.ts';
import { anySet, type Float } from '../semantics/operands.ts';
import { normalise, type Term } from './fast-sum.ts';
import { BIAS, EXPONENT, INTEGER_BIT, SIGN } from './formats.ts';
import { FPSR, INEXACT, MODELS, PC, type StatusField } from './status.ts';
import { minus, plus, product, shiftedOut } from './wide.ts';

export type Scalar = keyof typeof MODELS;

/** One or two factors, and perhaps an addend, with their signs as they count. */
export interface Terms {
  readonly factors: readonly Float[];
  readonly addend: Float | undefined;
}

/** The bits of the status register that a fast path depends on, and their usual values. */
export function usualStatus(status: StatusField, model: Scalar): { controls: bigint; usual: bigint; settled: bigint } {
  const dynamic = model === 'extended';
  return {
    controls: maskOf(status.rc) | (dynamic ? maskOf(status.pc) : 0n),
    usual: dynamic ? PC.extended << BigInt(status.pc[0]) : 0n,
    settled: BigInt(INEXACT) | (BigInt(INEXACT) << BigInt(status.flags[0])),
  };
}

/** `reach` is a power of two. */
const beyond = (o: ShortcutOps, signExponents: readonly Word[], reach: bigint): void => {
  const offsets = signExponents.map((each) => o.sub(each, BIAS - reach)).reduce((all, one) => o.or(all, one));
  o.giveUpIf(anySet(o, offsets, EXPONENT & -(2n * reach)));
};

function check(o: ShortcutOps, status: StatusField, model: Scalar, { factors, addend }: Terms, reach: bigint): void {
  const values = addend ? [...factors, addend] : factors;
  const { controls, usual, settled } = usualStatus(status, model);
  o.giveUpIf(
    o.not(
      o.lt(
        values.map((value) => value.significand).reduce((all, one) => o.and(all, one)),
        0n,
      ),
    ),
  );
  beyond(
    o,
    values.map((value) => value.signExponent),
    reach,
  );
  o.giveUpIf(o.ne(o.bits(FPSR, controls | settled), usual | settled));
}

/** Within `reach`, no result overflows, and none but zero is too small to be normal. */
const HOST_FORMATS = { single: { size: 4, reach: 32n }, double: { size: 8, reach: 256n } } as const;

/** For operands that the result's own format can hold. */
export function onHost(o: ShortcutOps, status: StatusField, model: 'single' | 'double', terms: Terms): Float {
  const { size, reach } = HOST_FORMATS[model];
  const { precision, range } = MODELS[model];
  const [fraction, spare, top] = [precision - 1, 64 - precision, 8 * size - 1].map(BigInt);
  const [rebias, signShift] = [BigInt(range.lowest - 1), top - 17n];
  const { factors, addend } = terms;
  const tails = [...factors, ...(addend ? [addend] : [])].map((value) => value.significand);
  o.giveUpIf(
    anySet(
      o,
      tails.reduce((all, one) => o.or(all, one)),
      ones(Number(spare)),
    ),
  );
  check(o, status, model, terms, reach);

  // The integer bit adds one to the exponent. The sign leaves a single's low half by the top.
  const pack = ({ significand, signExponent }: Float): Word => {
    const magnitude = o.add(o.shr(significand, spare), o.shl(o.sub(signExponent, rebias + 1n), fraction));
    return o.or(magnitude, o.shl(o.shr(signExponent, 17n), top));
  };
  const bits = o.hostMultiplyAdd(size, factors.map(pack), addend && pack(addend));
  const exponent = o.and(o.shr(bits, fraction), ones(Number(top - fraction)));
  o.giveUpIf(o.eq(exponent, 0n));
  const sign = o.and(o.shr(bits, signShift), SIGN);
  return { significand: o.or(o.shl(bits, spare), INTEGER_BIT), signExponent: o.or(sign, o.add(exponent, rebias)) };
}

/** The low word may be out by one, and by this much once a few leading bits have cancelled. */
const CANCELLING = 8n;
const TOLERANCE = 4n << CANCELLING;

/** In 128 bits, with no care for those below. It gives up where they could decide the rounding. */
export function inWords(
  o: ShortcutOps,
  status: StatusField,
  model: Scalar,
  terms: Terms,
  use: (result: Float) => void,
): void {
  check(o, status, model, terms, (EXPONENT + 1n) / 4n);
  const { precision, range } = MODELS[model];
  const spare = BigInt(64 - precision);
  const round = ({ high, low, exponent, sign }: Term): void => {
    const rest = spare ? o.shl(high, BigInt(precision)) : low;
    o.giveUpIf(
      spare
        ? o.eq(o.and(o.add(high, 1n), ones(Number(spare)) - 1n), 1n << (spare - 1n))
        : o.ltu(o.sub(rest, INTEGER_BIT - TOLERANCE), 2n * TOLERANCE),
    );
    const significand = o.shl(o.add(o.shr(high, spare), o.shr(rest, 63n)), spare);
    o.giveUpIf(o.not(o.lt(significand, 0n)));
    o.giveUpIf(o.ltu(BigInt(range.highest - range.lowest), o.sub(exponent, BigInt(range.lowest))));
    use({ significand, signExponent: o.or(o.and(sign, SIGN), exponent) });
  };

  const exponentOf = (value: Float): Word => o.and(value.signExponent, EXPONENT);
  const [a, b] = terms.factors;
  const p: Term = b
    ? {
        ...product(o, a.significand, b.significand),
        exponent: o.add(exponentOf(a), o.sub(exponentOf(b), BIAS - 1n)),
        sign: o.xor(a.signExponent, b.signExponent),
      }
    : { high: a.significand, low: 0n, exponent: exponentOf(a), sign: a.signExponent };
  if (!terms.addend) {
    round(b ? normalise(o, p) : p);
    return;
  }
  const c: Term = {
    high: terms.addend.significand,
    low: 0n,
    exponent: exponentOf(terms.addend),
    sign: terms.addend.signExponent,
  };
  const opposed = o.sar(o.shl(o.xor(p.sign, c.sign), 46n), 63n);
  const distance = o.sub(c.exponent, p.exponent);
  const carried = ({ high, low, exponent, sign }: Term): void =>
    round({
      high: o.or(o.shr(high, 1n), INTEGER_BIT),
      low: o.or(o.shl(high, 63n), o.shr(low, 1n)),
      exponent: o.add(exponent, 1n),
      sign,
    });

  // A complement stands in for the negation.
  const addendLeads = (): void => {
    const [near, top] = [o.ltu(distance, 64n), o.shr(p.high, distance)];
    const far = o.select(o.ltu(distance, 128n), top, 0n);
    const middle = o.or(shiftedOut(o, p.high, distance), o.shr(p.low, distance));
    const high = o.add(c.high, o.xor(o.select(near, top, 0n), opposed));
    const total = { ...c, high, low: o.xor(o.select(near, middle, far), opposed) };
    const shifted = (): void => {
      o.giveUpIf(o.ltu(high, INTEGER_BIT >> CANCELLING));
      round(normalise(o, total));
    };
    o.when(
      o.lt(high, 0n),
      () => round(total),
      () => o.when(o.eq(opposed, 0n), () => carried(total), shifted),
    );
  };

  const productLeads = (): void => {
    const count = o.sub(0n, distance);
    o.giveUpIf(o.ltu(63n, count));
    const small = { high: o.shr(c.high, count), low: shiftedOut(o, c.high, count) };
    const add = (): void => {
      const total = { ...p, ...plus(o, p, small) };
      o.when(
        o.ltu(total.high, p.high),
        () => carried(total),
        () => round(normalise(o, total)),
      );
    };
    // Which of the two is larger is anyone's guess when a step of a division or a root asks for the error.
    const subtract = (): void => {
      const difference = minus(o, p, small);
      const flip = o.sub(0n, o.word(o.ltu(p.high, difference.high)));
      const magnitude = minus(
        o,
        { high: o.xor(difference.high, flip), low: o.xor(difference.low, flip) },
        { high: flip, low: flip },
      );
      const total = { ...magnitude, exponent: p.exponent, sign: o.xor(p.sign, flip) };
      const lowAlone = (): void => {
        o.giveUpIf(o.eq(total.low, 0n));
        round(normalise(o, { ...total, high: total.low, low: 0n, exponent: o.sub(p.exponent, 64n) }));
      };
      o.when(o.ne(total.high, 0n), () => round(normalise(o, total)), lowAlone);
    };
    o.when(o.eq(opposed, 0n), add, subtract);
  };
  o.when(o.lt(0n, distance), addendLeads, productLeads);
}
