/**
 * `fma` in 128 bits, with the bits below those dropped. It takes normal operands and results, rounding to nearest, and
 * inexact both disabled and flagged already, as it soon is. It then no longer matters whether a result is exact.
 */
import { ones } from '../../../numbers.ts';
import { anySet } from '../../ops/operands.ts';
import type { ShortcutOps } from '../../ops/ops.ts';
import type { Float } from '../../ops/pairs.ts';
import { BIAS, EXPONENT, exponentOf, INTEGER_BIT, SIGN } from '../formats.ts';
import { MODELS, type StatusField } from '../status.ts';
import { minus, plus, product, shiftedOut } from '../wide.ts';
import { normalise, type Term } from './sticky-sum.ts';
import { type Scalar, type Terms, unexpectedStatus } from './terms.ts';

/** Gives up unless the operands are normal, with exponents in the middle half of their range. */
function check(o: ShortcutOps, status: StatusField, model: Scalar, { factors, addend }: Terms): void {
  const values = addend ? [...factors, addend] : factors;
  const half = (EXPONENT + 1n) / 2n;
  const integerBits = values.map((value) => value.significand).reduce((all, one) => o.and(all, one));
  o.giveUpIf(o.not(o.lt(integerBits, 0n)));
  const offsets = values.map((value) => o.sub(value.signExponent, BIAS - half / 2n));
  o.giveUpIf(
    anySet(
      o,
      offsets.reduce((all, one) => o.or(all, one)),
      half,
    ),
  );
  o.giveUpIf(unexpectedStatus(o, status, model));
}

const MAX_CANCELLED_BITS = 8n;
/** A bound on the error of the low word, which grows as leading bits cancel and the rest move up. */
const LOW_WORD_ERROR = 4n << MAX_CANCELLED_BITS;

/** Gives up where the dropped bits could decide the rounding. */
export function truncatedFma(
  o: ShortcutOps,
  status: StatusField,
  model: Scalar,
  terms: Terms,
  use: (result: Float) => void,
): void {
  check(o, status, model, terms);
  const { precision, range } = MODELS[model];
  const spare = BigInt(64 - precision);
  const round = ({ high, low, exponent, sign }: Term): void => {
    const rest = spare ? o.shl(high, BigInt(precision)) : low;
    o.giveUpIf(
      spare
        ? o.eq(o.and(o.add(high, 1n), ones(Number(spare)) - 1n), 1n << (spare - 1n))
        : o.ltu(o.sub(rest, INTEGER_BIT - LOW_WORD_ERROR), 2n * LOW_WORD_ERROR),
    );
    const significand = o.shl(o.add(o.shr(high, spare), o.shr(rest, 63n)), spare);
    o.giveUpIf(o.not(o.lt(significand, 0n)));
    o.giveUpIf(o.ltu(BigInt(range.highest - range.lowest), o.sub(exponent, BigInt(range.lowest))));
    use({ significand, signExponent: o.or(o.and(sign, SIGN), exponent) });
  };

  const [a, b] = terms.factors;
  const p: Term = b
    ? {
        ...product(o, a.significand, b.significand),
        exponent: o.add(exponentOf(o, a), o.sub(exponentOf(o, b), BIAS - 1n)),
        sign: o.xor(a.signExponent, b.signExponent),
      }
    : { high: a.significand, low: 0n, exponent: exponentOf(o, a), sign: a.signExponent };
  if (!terms.addend) {
    round(b ? normalise(o, p) : p);
    return;
  }
  const c: Term = {
    high: terms.addend.significand,
    low: 0n,
    exponent: exponentOf(o, terms.addend),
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

  // To subtract, it adds the ones' complement: the error of one in the lowest bit is within LOW_WORD_ERROR.
  const addendLeads = (): void => {
    const [near, top] = [o.ltu(distance, 64n), o.shr(p.high, distance)];
    const far = o.select(o.ltu(distance, 128n), top, 0n);
    const middle = o.or(shiftedOut(o, p.high, distance), o.shr(p.low, distance));
    const high = o.add(c.high, o.xor(o.select(near, top, 0n), opposed));
    const total = { ...c, high, low: o.xor(o.select(near, middle, far), opposed) };
    const shifted = (): void => {
      o.giveUpIf(o.ltu(high, INTEGER_BIT >> MAX_CANCELLED_BITS));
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
    // This takes the magnitude without a branch: in the steps of a division or a root, the sign is unpredictable.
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
