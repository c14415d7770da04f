/** Fast paths for comparisons, conversions to integers, and the estimates. */
import { u64 } from '../../../numbers.ts';
import type { Instruction } from '../../isa/instruction.ts';
import type { HostFloats } from '../../ops/host-floats.ts';
import { anySet, copyFr, frAsStored, frAt, frPair, setFrPair, setPr } from '../../ops/operands.ts';
import type { Fast, FastOps, Flag, Ops, Routine, Word } from '../../ops/ops.ts';
import type { Float } from '../../ops/pairs.ts';
import { fromNormalDouble, isModerate, type Pair, toNormalDouble, truncated, withPair } from '../../ops/pairs.ts';
import type { Conversion } from '../exact/operations.ts';
import { BIAS, EXPONENT, exponentOf, INTEGER_BIT, INTEGER_EXPONENT, SIGN } from '../formats.ts';
import { INEXACT, type StatusField } from '../status.ts';
import { reciprocalEstimate, rootEstimate } from '../tables.ts';
import { nearest, split } from '../wide.ts';
import { accepted, GIVE_UP, isNormal, raise, roundsToNearest } from './common.ts';
import { callRegisterRoutine, fallingBack, registerRoutine, sourcePlace } from './register-routine.ts';

const isZero = (o: Ops, value: Float): Flag => o.eq(o.or(value.significand, exponentOf(o, value)), 0n);

const ORDER = { below: 1n, equal: 2n, above: 4n } as const;

/** Gives one of ORDER for operands that raise nothing: normal numbers, zeros and infinities. */
function orderOf(o: Ops, a: Float, b: Float): Word {
  const isInfinite = (value: Float): Flag =>
    o.both(o.eq(exponentOf(o, value), EXPONENT), o.eq(value.significand, INTEGER_BIT));
  const raisesNothing = (value: Float): Flag =>
    o.either(o.either(isNormal(o, value), isZero(o, value)), isInfinite(value));
  // Two words that order as the numbers do.
  const [x, y] = [a, b].map((value) => {
    const negative = o.select(o.both(anySet(o, value.signExponent, SIGN), o.ne(value.significand, 0n)), u64(-1n), 0n);
    return { high: o.xor(exponentOf(o, value), negative), low: o.xor(value.significand, negative) };
  });
  const byLow = o.select(o.eq(x.low, y.low), ORDER.equal, o.select(o.ltu(x.low, y.low), ORDER.below, ORDER.above));
  const order = o.select(o.eq(x.high, y.high), byLow, o.select(o.lt(x.high, y.high), ORDER.below, ORDER.above));
  return o.select(o.both(raisesNothing(a), raisesNothing(b)), order, GIVE_UP);
}

/** Takes the places of two registers. */
const comparing = (key: (o: Ops, value: Float) => Float): Routine => ({
  parameters: 2,
  results: 1,
  body: (o, a, b) => [orderOf(o, key(o, frAt(o, a)), key(o, frAt(o, b)))],
});
const COMPARE = comparing((_, value) => value);
const COMPARE_MAGNITUDES = comparing((o, value) => ({ ...value, signExponent: exponentOf(o, value) }));

function orderOfPairs(o: Ops, h: HostFloats, a: Pair, b: Pair, otherwise: () => Word): Word {
  // Each difference is exact if the numbers are close, and if they are not, the first decides.
  const highs = h.sub(a.high, b.high);
  const difference = a.low === 0n && b.low === 0n ? highs : h.add(highs, h.sub(a.low, b.low));
  const notBelow = o.select(h.holds(h.eq(difference, 0n)), ORDER.equal, ORDER.above);
  const order = o.variable(o.select(h.holds(h.lt(difference, 0n)), ORDER.below, notBelow));
  o.rarely(o.not(h.holds(h.eq(difference, difference))), () => order.set(otherwise()));
  return order.get();
}

/** Calls `use` with whether the order of f2 and f3 is among `orders`. */
function ordered(o: FastOps, i: Instruction, orders: bigint, magnitudes: boolean, use: (holds: Flag) => void): Flag {
  const inRoutine = (): Word =>
    o.invoke(magnitudes ? COMPARE_MAGNITUDES : COMPARE, sourcePlace(o, i.f2), sourcePlace(o, i.f3))[0];
  const h = magnitudes ? undefined : o.hostFloats;
  const order = h ? orderOfPairs(o, h, frPair(o, i.f2), frPair(o, i.f3), inRoutine) : inRoutine();
  const done = o.succeeded(accepted(o, order));
  o.when(done, () => use(anySet(o, order, orders)));
  return done;
}

const RELATIONS = { eq: ORDER.equal, lt: ORDER.below, le: ORDER.below | ORDER.equal, unord: 0n } as const;

export function fastCompare(relation: keyof typeof RELATIONS): Fast {
  return (o, i) =>
    ordered(o, i, RELATIONS[relation], false, (holds) => {
      setPr(o, i.p1, holds);
      setPr(o, i.p2, o.not(holds));
    });
}

export function fastExtreme(largest: boolean, magnitudes: boolean): Fast {
  return (o, i) =>
    ordered(o, i, largest ? ORDER.above : ORDER.below, magnitudes, (first) =>
      o.when(
        first,
        () => copyFr(o, i.f1, i.f2),
        () => copyFr(o, i.f1, i.f3),
      ),
    );
}

export function fastToInteger(status: StatusField, { signed, truncate }: Conversion): Fast {
  const routine = registerRoutine(1, (o, [value]) => {
    const parts = split(o, value.significand, o.sub(INTEGER_EXPONENT, exponentOf(o, value)));
    const magnitude = truncate ? parts.kept : nearest(o, parts);
    const negative = anySet(o, value.signExponent, SIGN);
    const fits = signed ? o.not(o.lt(magnitude, 0n)) : o.either(o.not(negative), o.eq(magnitude, 0n));
    const ordinary = o.either(isNormal(o, value, { lowest: 1, highest: Number(INTEGER_EXPONENT) }), isZero(o, value));
    const roundingSupported = truncate || roundsToNearest(o, status);
    const raised = o.mul(o.word(o.ne(parts.rest, 0n)), BigInt(INEXACT));
    return {
      significand: o.select(negative, o.sub(0n, magnitude), magnitude),
      signExponent: raise(o, status, o.both(o.both(ordinary, fits), roundingSupported), raised, INTEGER_EXPONENT),
    };
  });
  return (o, i) => callRegisterRoutine(o, routine, i.f1, [i.f2]);
}

/** Far wider than the double-extended range, yet no operands within it need software assistance. */
const UNASSISTED_RANGE = { lowest: Number(BIAS) - 30000, highest: Number(BIAS) + 30000 };

const RECIPROCAL = registerRoutine(2, (o, [a, b]) => {
  const estimate = reciprocalEstimate(o, { ...b, significand: o.or(b.significand, INTEGER_BIT) });
  const zero = isZero(o, a);
  const valid = o.both(o.either(zero, isNormal(o, a, UNASSISTED_RANGE)), isNormal(o, b, UNASSISTED_RANGE));
  const signExponent = o.select(zero, o.and(o.xor(a.signExponent, b.signExponent), SIGN), estimate.signExponent);
  return withPair(o, {
    significand: o.select(zero, 0n, estimate.significand),
    signExponent: o.select(valid, signExponent, GIVE_UP),
  });
});

const RECIPROCAL_ROOT = registerRoutine(1, (o, [a]) => {
  const estimate = rootEstimate(o, a);
  const zero = isZero(o, a);
  const valid = o.both(isNormal(o, a, UNASSISTED_RANGE), o.not(anySet(o, a.signExponent, SIGN)));
  return withPair(o, {
    significand: o.select(zero, 0n, estimate.significand),
    signExponent: o.select(zero, a.signExponent, o.select(valid, estimate.signExponent, GIVE_UP)),
  });
});

interface Estimate {
  readonly routine: Routine;
  /** The last is the operand of the table. */
  readonly sources: readonly ('f2' | 'f3')[];
  readonly table: (o: Ops, value: Float) => Float;
  readonly takesNegatives: boolean;
}

/** A region looks up the estimate in line if the operands have pairs of moderate size. */
function estimating({ routine, sources, table, takesNegatives }: Estimate): Fast {
  return (o, i) => {
    const registers = sources.map((source) => i[source]);
    const inRoutine = (): Flag => {
      const done = callRegisterRoutine(o, routine, i.f1, registers);
      // Of the results above, only zero is final.
      o.when(done, () => setPr(o, i.p2, o.ne(frAsStored(o, i.f1).significand, 0n)));
      return done;
    };
    if (!o.hostFloats) return inRoutine();
    const pairs = registers.map((f) => frPair(o, f));
    const operand = truncated(o, pairs[pairs.length - 1]);
    const moderate = pairs.map(({ high }) => isModerate(o, high)).reduce((all, one) => o.both(all, one));
    const { slowly, done } = fallingBack(o, i.f1, true, inRoutine);
    o.rarely(o.not(o.both(moderate, takesNegatives || o.not(o.lt(operand, 0n)))), slowly, () => {
      setFrPair(o, i.f1, { high: toNormalDouble(o, table(o, fromNormalDouble(o, operand))), low: 0n });
      setPr(o, i.p2, true);
    });
    return done();
  };
}

export const fastReciprocal = estimating({
  routine: RECIPROCAL,
  sources: ['f2', 'f3'],
  table: reciprocalEstimate,
  takesNegatives: true,
});
export const fastReciprocalRoot = estimating({
  routine: RECIPROCAL_ROOT,
  sources: ['f3'],
  table: rootEstimate,
  takesNegatives: false,
});
