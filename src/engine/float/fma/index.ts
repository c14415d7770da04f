/**
 * `fma`, `fms` and `fnma` in translated code. There are four ways to compute one. Each gives exactly the architecture's
 * result or changes nothing, and they are tried in this order:
 *
 * 1. host.ts: the host's IEEE arithmetic, on doubles and on pairs of them.
 * 2. truncated.ts: 128-bit integers, for normal operands once inexact no longer matters.
 * 3. sticky.ts: 128-bit integers and a sticky bit, for finite operands.
 * 4. ../exact/operations.ts: BigInt, for everything. The interpreter uses only this.
 *
 * A region has the likeliest case of the first in line. One routine has the rest of it, and the next two.
 */
import type { Instruction } from '../../isa/instruction.ts';
import type { HostFloats } from '../../ops/host-floats.ts';
import { frPair, pairAt, setFrPair, setPairAt } from '../../ops/operands.ts';
import type { Fast, FastOps, Flag, Ops, Routine } from '../../ops/ops.ts';
import { type Float, type Pair, withPair } from '../../ops/pairs.ts';
import type { Signs } from '../exact/operations.ts';
import { callRegisterRoutine, fallingBack, registerRoutine, type Shortcut } from '../fast/register-routine.ts';
import { exponentOf, INTEGER_EXPONENT, SIGN } from '../formats.ts';
import { DENORMAL, FPSR, type StatusField } from '../status.ts';
import { type Attempt, exactFmaOfDoubles, fmaOfDoubles, fmaOfPairs, negated } from './host.ts';
import { stickyFma } from './sticky.ts';
import { assumeStatus, type Scalar, type Terms, unexpectedControls, unexpectedStatus } from './terms.ts';
import { truncatedFma } from './truncated.ts';

/** What tells one routine from another. Its operands are f3, then f4 if it multiplies, then f2 if it adds. */
interface Operation extends Signs {
  readonly status: StatusField;
  readonly model: Scalar;
  readonly multiplies: boolean;
  readonly adds: boolean;
}

function termsOf<T>(operation: Operation, operands: readonly T[], negate: (value: T) => T): Terms<T> {
  const { negateProduct, negateAddend, multiplies, adds } = operation;
  const [first, last] = [operands[0], operands[operands.length - 1]];
  return {
    factors: [negateProduct ? negate(first) : first, ...(multiplies ? [operands[1]] : [])],
    addend: adds ? (negateAddend ? negate(last) : last) : undefined,
  };
}

const pairTerms = (h: HostFloats, operation: Operation, pairs: readonly Pair[]): Terms<Pair> =>
  termsOf(operation, pairs, (pair) => negated(h, pair));

/** `fnorm` of an integer, with which each integer division starts. It raises only denormal, if that. */
function normaliseInteger(o: Ops, status: StatusField, value: Float, use: (result: Float) => void): void {
  const sticky = BigInt(DENORMAL) | (BigInt(DENORMAL) << BigInt(status.flags[0]));
  const quiet = o.both(o.eq(o.bits(FPSR, sticky), sticky), o.not(unexpectedControls(o, status, 'extended')));
  o.when(o.both(quiet, o.both(o.eq(exponentOf(o, value), INTEGER_EXPONENT), o.ne(value.significand, 0n))), () => {
    const zeros = o.clz(value.significand);
    use(withPair(o, { significand: o.shl(value.significand, zeros), signExponent: o.sub(value.signExponent, zeros) }));
  });
}

function routineFor(operation: Operation): Routine {
  const { status, model, multiplies, adds } = operation;
  const floatTerms = (o: Ops, values: readonly Float[]): Terms =>
    termsOf(operation, values, (value) => ({ ...value, signExponent: o.xor(value.signExponent, SIGN) }));
  const shortcut: Shortcut = (o, { target, sources, read, use }) => {
    const h = o.hostFloats;
    if (h?.fuses) {
      const terms = pairTerms(
        h,
        operation,
        sources.map((place) => pairAt(o, place)),
      );
      const attempt = (unusual: Flag, { result, valid }: Attempt): void =>
        o.when(o.both(h.holds(valid), o.not(unusual)), () => {
          setPairAt(o, target, result);
          o.finish([0n]);
        });
      const highs = [...terms.factors, ...(terms.addend ? [terms.addend] : [])].map(({ high }) => h.eq(high, high));
      o.when(h.holds(highs.reduce((all, one) => h.and(all, one))), () => {
        attempt(unexpectedStatus(o, status, model), fmaOfPairs(h, terms, model, true));
        attempt(unexpectedControls(o, status, model), exactFmaOfDoubles(h, terms, model));
      });
    }
    const floats = floatTerms(o, read());
    if (model === 'extended' && !multiplies && !adds) normaliseInteger(o, status, floats.factors[0], use);
    truncatedFma(o, status, model, floats, (result) => use(withPair(o, result)));
  };
  const body = (o: Ops, values: Float[]): Float => withPair(o, stickyFma(o, status, model, floatTerms(o, values)));
  return registerRoutine(1 + Number(multiplies) + Number(adds), body, shortcut);
}

/**
 * Gives whether the target was written. Which way is likeliest goes by what compilers and maths libraries do: they
 * subtract in extended precision to find the error of an estimate, and narrow an extended result at the end.
 */
function inLine(
  o: FastOps,
  h: HostFloats,
  operation: Operation,
  i: Instruction,
  sources: number[],
  inRoutine: () => Flag,
): Flag {
  const { status, model, negateProduct, negateAddend } = operation;
  const [target, pairs] = [i.f1, sources.map((f) => frPair(o, f))];
  const narrows = h.fuses && sources.some((f, n) => pairs[n].low !== 0n && o.extendedResults?.has(f));
  const cancelling = (negateProduct || negateAddend) && i.f2 !== 1;
  const usual = assumeStatus(o, status, model);
  const terms = pairTerms(h, operation, pairs);
  const first =
    model === 'extended' || narrows ? fmaOfPairs(h, terms, model, cancelling) : fmaOfDoubles(h, terms, model);
  const { slowly, done } = fallingBack(o, target, model !== 'extended', inRoutine);
  const ifExact = (): void => {
    const { result, valid } = exactFmaOfDoubles(h, terms, model);
    const usable = o.both(h.holds(valid), o.not(unexpectedControls(o, status, model)));
    o.rarely(o.not(usable), slowly, () => setFrPair(o, target, result));
  };
  o.rarely(
    o.not(o.both(usual, h.holds(first.valid))),
    model === 'double' && h.fuses && !narrows ? ifExact : slowly,
    () => setFrPair(o, target, first.result),
  );
  return done();
}

export function fastMultiplyAdd(status: StatusField, model: Scalar, signs: Signs): Fast {
  const shapes: { operation: Operation; routine: Routine }[] = [];
  return (o, i) => {
    const factors = i.f4 === 1 ? [i.f3] : i.f3 === 1 ? [i.f4] : [i.f3, i.f4];
    const sources = i.f2 === 0 ? factors : [...factors, i.f2];
    const shape = 2 * factors.length + Number(i.f2 !== 0);
    if (!shapes[shape]) {
      const operation = { ...signs, status, model, multiplies: factors.length === 2, adds: i.f2 !== 0 };
      shapes[shape] = { operation, routine: routineFor(operation) };
    }
    const { operation, routine } = shapes[shape];
    const slowly = (): Flag => callRegisterRoutine(o, routine, i.f1, sources);
    const h = o.hostFloats;
    const onHost = h && (h.fuses || (model !== 'extended' && sources.length < 3));
    // A lone operand in extended precision is mostly an integer, which has no pair.
    const done =
      onHost && (model !== 'extended' || sources.length > 1) ? inLine(o, h, operation, i, sources, slowly) : slowly();
    if (model === 'extended') o.extendedResults?.add(i.f1);
    else o.extendedResults?.delete(i.f1);
    return done;
  };
}
