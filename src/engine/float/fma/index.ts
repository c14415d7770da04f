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
import type { HostFloats } from '../../ops/host-floats.ts';
import { frPair, frPlace, pairAt, setFrPair, setPairAt } from '../../ops/operands.ts';
import type { Fast, FastOps, Flag, Ops, Routine } from '../../ops/ops.ts';
import { type Float, type Pair, withPair } from '../../ops/pairs.ts';
import { FR_LOWS } from '../../state/layout.ts';
import type { Signs } from '../exact/operations.ts';
import { callRegisterRoutine, registerRoutine, type Shortcut } from '../fast/register-routine.ts';
import { SIGN } from '../formats.ts';
import type { StatusField } from '../status.ts';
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
      attempt(unexpectedStatus(o, status, model), fmaOfPairs(h, terms, model, true));
      attempt(unexpectedControls(o, status, model), exactFmaOfDoubles(h, terms, model));
    }
    truncatedFma(o, status, model, floatTerms(o, read()), (result) => use(withPair(o, result)));
  };
  const body = (o: Ops, values: Float[]): Float => withPair(o, stickyFma(o, status, model, floatTerms(o, values)));
  return registerRoutine(1 + Number(multiplies) + Number(adds), body, shortcut);
}

/** Gives whether the target was written. */
function inLine(
  o: FastOps,
  h: HostFloats,
  operation: Operation,
  target: number,
  pairs: Pair[],
  slowly: () => Flag,
): Flag {
  const { status, model } = operation;
  const usual = assumeStatus(o, status, model);
  const terms = pairTerms(h, operation, pairs);
  const first = model === 'extended' ? fmaOfPairs(h, terms, model, false) : fmaOfDoubles(h, terms, model);
  const done = o.variable(1n);
  let alwaysDone = true;
  const inRoutine = (): void => {
    const flag = slowly();
    alwaysDone = flag === true;
    if (!alwaysDone) done.set(o.word(flag));
    // Code after this then knows as much of the target as it does by the other way.
    if (alwaysDone && model !== 'extended') o.poke(FR_LOWS, frPlace(o, target), 8, 0n);
    frPair(o, target);
  };
  const ifExact = (): void => {
    const { result, valid } = exactFmaOfDoubles(h, terms, model);
    const usable = o.both(h.holds(valid), o.not(unexpectedControls(o, status, model)));
    o.rarely(o.not(usable), inRoutine, () => setFrPair(o, target, result));
  };
  o.rarely(o.not(o.both(usual, h.holds(first.valid))), model === 'double' && h.fuses ? ifExact : inRoutine, () =>
    setFrPair(o, target, first.result),
  );
  return alwaysDone || o.ne(done.get(), 0n);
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
    if (!h || ((model === 'extended' || sources.length === 3) && !h.fuses)) return slowly();
    const pairs = sources.map((f) => frPair(o, f));
    return inLine(o, h, operation, i.f1, pairs, slowly);
  };
}
