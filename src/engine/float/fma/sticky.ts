/**
 * `fma` in 128 bits and a sticky bit, which is enough to round correctly and to raise inexact. It takes finite operands,
 * rounding to nearest, and a result that does not overflow.
 */
import { u64 } from '../../../numbers.ts';
import { maskOf } from '../../isa/fields.ts';
import { anySet } from '../../ops/operands.ts';
import type { Flag, Ops, Variable, Word } from '../../ops/ops.ts';
import type { Float } from '../../ops/pairs.ts';
import { accepted, between, GIVE_UP, raise } from '../fast/common.ts';
import { BIAS, EXPONENT, exponentOf, INTEGER_BIT, SIGN } from '../formats.ts';
import { DENORMAL, FPSR, INEXACT, MODELS, type StatusField, UNDERFLOW, WIDE_RANGE } from '../status.ts';
import { nearest, product, split } from '../wide.ts';
import { normalise, sum, type Term } from './sticky-sum.ts';
import { expectedStatus, type Scalar, type Terms } from './terms.ts';

/** Zero is given an exponent so low that any other term outweighs it. */
const ZERO_EXPONENT = u64(-(1n << 24n));
/** Taking this from an exponent leaves its top bit clear if it lies in the middle half of all exponents. */
const QUARTER = (EXPONENT + 1n) / 4n;

/** Normalises the operands. A single test passes those that are normal and of moderate size. */
function normalised(o: Ops, values: readonly Float[], raised: Variable): Term[] {
  const held = values.map((value) => ({
    value,
    high: o.variable(value.significand),
    exponent: o.variable(exponentOf(o, value)),
  }));
  const integerBits = values.map((value) => value.significand).reduce((all, one) => o.and(all, one));
  const extremes = values.map((value) => o.sub(value.signExponent, QUARTER)).reduce((all, one) => o.or(all, one));
  o.rarely(o.not(o.lt(o.and(integerBits, o.xor(o.shl(extremes, 47n), INTEGER_BIT)), 0n)), () => {
    for (const { value, high, exponent } of held) {
      const [stored, zeros] = [exponent.get(), o.clz(value.significand)];
      // The largest finite exponent is left out, since NaTVal has it.
      const finite = between(o, stored, WIDE_RANGE.lowest, WIDE_RANGE.highest - 1);
      const denormal = o.select(o.eq(zeros, 0n), 0n, BigInt(DENORMAL));
      const otherwise = o.select(o.eq(o.or(stored, value.significand), 0n), 0n, GIVE_UP);
      raised.set(o.or(raised.get(), o.select(finite, denormal, otherwise)));
      high.set(o.shl(value.significand, zeros));
      exponent.set(o.select(o.eq(value.significand, 0n), ZERO_EXPONENT, o.sub(stored, zeros)));
    }
  });
  return held.map(({ value, high, exponent }) => ({
    high: high.get(),
    low: 0n,
    exponent: exponent.get(),
    sign: value.signExponent,
  }));
}

function multiply(o: Ops, a: Term, b: Term): Term {
  const exponent = o.sub(o.add(a.exponent, b.exponent), BIAS - 1n);
  return { ...product(o, a.high, b.high), exponent, sign: o.xor(a.sign, b.sign) };
}

/** With its trap enabled, even an exact denormal raises underflow. */
function underflowsGradually(o: Ops, status: StatusField): Flag {
  const otherwise = maskOf(status.ftz) | maskOf(status.wre);
  return o.eq(o.and(o.get(FPSR), otherwise | BigInt(UNDERFLOW)), BigInt(UNDERFLOW));
}

/** Rounds a normalised term. */
function round(o: Ops, status: StatusField, model: Scalar, term: Term, raised: Word): Float {
  const { precision, range } = MODELS[model];
  const spare = BigInt(64 - precision);
  const rest = spare ? o.or(o.shl(term.high, BigInt(precision)), o.word(o.ne(term.low, 0n))) : term.low;
  const rounded = o.shl(nearest(o, { kept: o.shr(term.high, spare), rest }), spare);
  const sign = o.and(term.sign, SIGN);
  const [significand, signExponent] = [o.variable(rounded), o.variable(o.or(sign, term.exponent))];

  const fpsr = o.get(FPSR);
  const { controls, expected, inexactSticky } = expectedStatus(status, model);
  const reach = BigInt(range.highest + 1) - BIAS;
  const specialCases = [
    o.and(o.xor(fpsr, expected | inexactSticky), controls | inexactSticky),
    o.div(o.sub(term.exponent, BIAS - reach / 2n), reach),
    o.xor(o.shr(rounded, 63n), 1n),
  ].reduce((all, one) => o.or(all, one), raised);

  o.rarely(o.ne(specialCases, 0n), () => {
    const isZero = o.eq(term.high, 0n);
    const exponent = o.add(term.exponent, o.word(o.eq(rounded, 0n)));
    const wide = o.both(
      anySet(o, fpsr, maskOf(status.wre)),
      between(o, exponent, WIDE_RANGE.lowest, WIDE_RANGE.highest),
    );
    const fits = o.either(isZero, o.either(between(o, exponent, range.lowest, range.highest), wide));
    const valid = o.both(accepted(o, raised), o.eq(o.and(fpsr, controls), expected));
    const deliver = (also: Flag, bits: Word, field: Word, exceptions: Word): void => {
      significand.set(bits);
      const whole = o.or(sign, o.select(o.eq(bits, 0n), 0n, field));
      signExponent.set(raise(o, status, o.both(valid, also), o.or(raised, exceptions), whole));
    };
    const inexact = (part: Word, exceptions: number): Word => o.mul(o.word(o.ne(part, 0n)), BigInt(exceptions));
    const lowest = BigInt(range.lowest);
    const denormal = (): void => {
      const parts = split(o, o.or(term.high, o.word(o.ne(term.low, 0n))), o.sub(lowest + spare, term.exponent));
      const bits = o.shl(nearest(o, parts), spare);
      deliver(underflowsGradually(o, status), bits, lowest, inexact(parts.rest, UNDERFLOW | INEXACT));
    };
    // Denormals of the extended range are left to the exact code.
    o.when(spare > 0n && o.both(o.not(fits), o.lt(exponent, lowest)), denormal, () =>
      deliver(fits, o.select(isZero, 0n, o.or(rounded, INTEGER_BIT)), exponent, inexact(rest, INEXACT)),
    );
  });
  return { significand: significand.get(), signExponent: signExponent.get() };
}

export function stickyFma(o: Ops, status: StatusField, model: Scalar, { factors, addend }: Terms): Float {
  const raised = o.variable(0n);
  const operands = normalised(o, addend ? [...factors, addend] : factors, raised);
  const multiplies = factors.length === 2;
  let [result] = operands;
  if (multiplies) result = multiply(o, result, operands[1]);
  if (addend) result = sum(o, result, operands[factors.length], raised);
  else if (multiplies) result = normalise(o, result);
  return round(o, status, model, result, raised.get());
}
