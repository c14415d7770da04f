/** `fma` and its kin for finite operands, rounding to nearest, and a result that is normal or zero. */
import { u64 } from '../../numbers.ts';
import { maskOf } from '../fields.ts';
import type { Flag, Ops, Routine, Variable, Word } from '../ops.ts';
import { anySet, type Float, fr, setFr } from '../semantics/operands.ts';
import { accepted, between, type Fast, raise } from './attempt.ts';
import type { Signs } from './exact.ts';
import { BIAS, EXPONENT, INTEGER_BIT, SIGN } from './formats.ts';
import { highProduct } from './product.ts';
import { DENORMAL, FPSR, INEXACT, MODELS, PC, STATUS, type StatusField, WIDE_RANGE } from './status.ts';

/** A 128-bit significand with its top bit set, or zero. Its lowest bit also stands for any that were dropped. */
interface Term {
  readonly high: Word;
  readonly low: Word;
  readonly exponent: Word;
  /** Only the bit SIGN counts. */
  readonly sign: Word;
}

/** Zero is given an exponent so low that any other term outweighs it. */
const ZERO_EXPONENT = u64(-(1n << 24n));
/** Raised like an exception that is never disabled, it hands the instruction to the exact code. */
const GIVE_UP = 1n << 63n;

function operand(o: Ops, value: Float, raised: Variable): Term {
  const stored = o.and(value.signExponent, EXPONENT);
  const [high, exponent] = [o.variable(value.significand), o.variable(stored)];
  // The largest finite exponent is left out, since NaTVal has it.
  const ordinary = between(o, stored, WIDE_RANGE.lowest, WIDE_RANGE.highest - 1);
  o.when(o.not(o.both(ordinary, o.lt(value.significand, 0n))), () => {
    const zeros = o.clz(value.significand);
    high.set(o.shl(value.significand, zeros));
    exponent.set(o.select(o.eq(value.significand, 0n), ZERO_EXPONENT, o.sub(stored, zeros)));
    const otherwise = o.select(o.eq(o.or(stored, value.significand), 0n), 0n, GIVE_UP);
    raised.set(o.or(raised.get(), o.select(ordinary, BigInt(DENORMAL), otherwise)));
  });
  return { high: high.get(), low: 0n, exponent: exponent.get(), sign: value.signExponent };
}

function multiply(o: Ops, a: Term, b: Term): Term {
  const [high, low] = [highProduct(o, a.high, b.high), o.mul(a.high, b.high)];
  const full = o.shr(high, 63n);
  const short = o.xor(full, 1n);
  return {
    high: o.or(o.shl(high, short), o.and(o.shr(low, 63n), short)),
    low: o.shl(low, short),
    exponent: o.add(o.sub(o.add(a.exponent, b.exponent), BIAS), full),
    sign: o.xor(a.sign, b.sign),
  };
}

/** The bits that a shift by `count`, modulo 64, moves out of a word, where they land in the next. */
const spilledRight = (o: Ops, value: Word, count: Word): Word => o.shl(o.shl(value, 1n), o.xor(count, 63n));
const spilledLeft = (o: Ops, value: Word, count: Word): Word => o.shr(o.shr(value, 1n), o.xor(count, 63n));

function shiftRight(o: Ops, high: Word, low: Word, count: Word): { high: Word; low: Word; lost: Word } {
  const [top, bottom] = [o.shr(high, count), spilledRight(o, low, count)];
  const middle = o.or(spilledRight(o, high, count), o.shr(low, count));
  const [newHigh, newLow, lost] = [o.variable(top), o.variable(middle), o.variable(bottom)];
  o.when(o.ltu(63n, count), () => {
    const near = o.ltu(count, 128n);
    newHigh.set(0n);
    newLow.set(o.select(near, top, 0n));
    lost.set(o.select(near, o.or(middle, bottom), high));
  });
  return { high: newHigh.get(), low: newLow.get(), lost: o.word(o.ne(lost.get(), 0n)) };
}

/** After cancelling this many bits, a dropped one would no longer lie below all that rounding looks at. */
const DEEP_CANCELLATION = 60n;

/** `c.low` is zero. */
function add(o: Ops, p: Term, c: Term, raised: Variable): Term {
  const distance = o.sub(p.exponent, c.exponent);
  const swap = o.lt(distance, o.word(o.ltu(p.high, c.high)));
  const larger = (key: keyof Term): Word => (p[key] === c[key] ? p[key] : o.select(swap, c[key], p[key]));
  const smaller = (key: keyof Term): Word => (p[key] === c[key] ? p[key] : o.select(swap, p[key], c[key]));
  const small = shiftRight(o, smaller('high'), smaller('low'), o.select(swap, o.sub(0n, distance), distance));
  const [bigHigh, bigLow] = [larger('high'), larger('low')];
  const [high, low] = [o.variable(0n), o.variable(0n)];
  const [exponent, sign] = [o.variable(larger('exponent')), o.variable(larger('sign'))];

  const subtract = (): void => {
    const partial = o.sub(bigLow, small.low);
    const borrow = o.either(o.ltu(bigLow, small.low), o.ltu(partial, small.lost));
    const top = o.sub(o.sub(bigHigh, small.high), o.word(borrow));
    const bottom = o.or(o.sub(partial, small.lost), small.lost);
    const zeros = o.clz(top);
    high.set(o.or(o.shl(top, zeros), spilledLeft(o, bottom, zeros)));
    low.set(o.shl(bottom, zeros));
    exponent.set(o.sub(exponent.get(), zeros));
    o.when(o.ltu(DEEP_CANCELLATION, zeros), () => {
      raised.set(o.or(raised.get(), o.mul(small.lost, GIVE_UP)));
      o.when(o.eq(top, 0n), () => {
        const more = o.clz(bottom);
        high.set(o.shl(bottom, more));
        low.set(0n);
        exponent.set(o.sub(exponent.get(), more));
        sign.set(o.select(o.eq(bottom, 0n), 0n, sign.get()));
      });
    });
  };
  const sum = (): void => {
    const bottom = o.add(bigLow, small.low);
    const partial = o.add(bigHigh, small.high);
    const top = o.add(partial, o.word(o.ltu(bottom, bigLow)));
    const carry = o.word(o.either(o.ltu(partial, bigHigh), o.ltu(top, partial)));
    high.set(o.or(o.shr(top, carry), o.shl(carry, 63n)));
    low.set(o.or(o.or(o.shl(o.and(top, carry), 63n), o.shr(bottom, carry)), o.or(o.and(bottom, carry), small.lost)));
    exponent.set(o.add(exponent.get(), carry));
  };
  o.when(anySet(o, o.xor(p.sign, c.sign), SIGN), subtract, sum);
  return { high: high.get(), low: low.get(), exponent: exponent.get(), sign: sign.get() };
}

type Scalar = keyof typeof MODELS;

/** Whether the status field asks for rounding to nearest, and for no less precision than the model has. */
function usualControls(o: Ops, status: StatusField, model: Scalar): Flag {
  const [mask, wanted] = model === 'extended' ? [maskOf(status.pc), PC.extended << BigInt(status.pc[0])] : [0n, 0n];
  return o.eq(o.and(o.get(FPSR), mask | maskOf(status.rc)), wanted);
}

function finish(o: Ops, status: StatusField, model: Scalar, term: Term, raised: Word): Word[] {
  const { precision, range } = MODELS[model];
  const spare = BigInt(64 - precision);
  const rest = spare ? o.or(o.shl(term.high, BigInt(precision)), o.word(o.ne(term.low, 0n))) : term.low;
  const kept = o.shr(term.high, spare);
  const up = o.ltu(INTEGER_BIT, o.or(rest, o.and(kept, 1n)));
  const rounded = o.shl(o.add(kept, o.word(up)), spare);
  const [significand, exponent] = [o.variable(rounded), o.variable(term.exponent)];
  const failed = o.variable(0n);
  // All that is unusual sits behind one test: zero, a carry out of the significand, and the wide range.
  o.when(o.either(o.eq(rounded, 0n), o.not(between(o, term.exponent, range.lowest, range.highest))), () => {
    const isZero = o.eq(term.high, 0n);
    const actual = o.add(term.exponent, o.word(o.eq(rounded, 0n)));
    const wide = anySet(o, o.get(FPSR), maskOf(status.wre));
    const fits = o.either(
      between(o, actual, range.lowest, range.highest),
      o.both(wide, between(o, actual, WIDE_RANGE.lowest, WIDE_RANGE.highest)),
    );
    significand.set(o.select(isZero, 0n, o.or(rounded, INTEGER_BIT)));
    exponent.set(o.select(isZero, 0n, actual));
    failed.set(o.select(o.either(isZero, fits), 0n, GIVE_UP));
  });
  const all = o.or(o.or(raised, failed.get()), o.mul(o.word(o.ne(rest, 0n)), BigInt(INEXACT)));
  const valid = o.both(usualControls(o, status, model), accepted(o, all));
  return [significand.get(), raise(o, status, valid, all, o.or(o.and(term.sign, SIGN), exponent.get()))];
}

/** Takes the significand and the sign and exponent of each of `a`, then `b` and `c` if it needs them. */
function routine(status: StatusField, model: Scalar, multiplies: boolean, adds: boolean): Routine {
  return {
    parameters: 2 * (1 + Number(multiplies) + Number(adds)),
    results: 2,
    body(o, ...words) {
      const raised = o.variable(0n);
      const term = (at: number): Term => operand(o, { significand: words[at], signExponent: words[at + 1] }, raised);
      const product = multiplies ? multiply(o, term(0), term(2)) : term(0);
      const sum = adds ? add(o, product, term(words.length - 2), raised) : product;
      return finish(o, status, model, sum, raised.get());
    },
  };
}

const BOTH = [false, true];

/** By status field, then whether it multiplies, then whether it adds. `fma`, `fms` and `fnma` share them. */
const routinesFor = (model: Scalar): Routine[][][] =>
  STATUS.map((status) => BOTH.map((multiplies) => BOTH.map((adds) => routine(status, model, multiplies, adds))));
const ROUTINES = { single: routinesFor('single'), double: routinesFor('double'), extended: routinesFor('extended') };

export function fastMultiplyAdd(status: StatusField, model: Scalar, signs: Signs): Fast {
  return (o, i) => {
    const words = (f: number, negate: boolean): Word[] => {
      const { significand, signExponent } = fr(o, f);
      return [significand, o.xor(signExponent, negate ? SIGN : 0n)];
    };
    const [multiplies, adds] = [i.f4 !== 1, i.f2 !== 0];
    const [significand, signExponent] = o.invoke(
      ROUTINES[model][status.number][Number(multiplies)][Number(adds)],
      ...words(i.f3, signs.negateProduct),
      ...(multiplies ? words(i.f4, false) : []),
      ...(adds ? words(i.f2, signs.negateAddend) : []),
    );
    const done = accepted(o, signExponent);
    o.when(done, () => setFr(o, i.f1, { significand, signExponent }));
    return done;
  };
}
