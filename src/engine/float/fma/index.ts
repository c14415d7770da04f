/**
 * `fma`, `fms` and `fnma` in translated code. There are four ways to compute one. Each gives exactly the architecture's
 * result or changes nothing, and they are tried in this order:
 *
 * 1. host.ts: the host's IEEE arithmetic, for singles and doubles.
 * 2. truncated.ts: 128-bit integers, for normal operands once inexact no longer matters.
 * 3. sticky.ts: 128-bit integers and a sticky bit, for finite operands.
 * 4. ../exact/operations.ts: BigInt, for everything. The interpreter uses only this.
 *
 * The first is written in line, and the next two are one routine.
 */
import { type Float, NO_SHADOW } from '../../ops/operands.ts';
import type { Fast, Flag, Ops, Routine, Word } from '../../ops/ops.ts';
import type { Signs } from '../exact/operations.ts';
import { roundsToNearest } from '../fast/common.ts';
import { callRegisterRoutine, registerRoutine, type Shortcut } from '../fast/register-routine.ts';
import { SIGN } from '../formats.ts';
import type { StatusField } from '../status.ts';
import { HOST_FORMATS, hostFma, useHostResultIfExact } from './host.ts';
import { stickyFma } from './sticky.ts';
import { type Scalar, type Terms, unexpectedStatus } from './terms.ts';
import { truncatedFma } from './truncated.ts';

/** Takes f3, then f4 if it multiplies, then f2 if it adds. For a single or a double, it also takes the host's result. */
function routine(status: StatusField, model: Scalar, signs: Signs, multiplies: boolean, adds: boolean): Routine {
  const count = 1 + Number(multiplies) + Number(adds);
  const termsOf = (o: Ops, values: readonly Float[]): Terms => {
    const signed = (value: Float, negated: boolean): Float => ({
      ...value,
      signExponent: o.xor(value.signExponent, negated ? SIGN : 0n),
    });
    return {
      factors: [signed(values[0], signs.negateProduct), ...(multiplies ? [values[1]] : [])],
      addend: adds ? signed(values[count - 1], signs.negateAddend) : undefined,
    };
  };
  const format = HOST_FORMATS[model];
  const shortcut: Shortcut = (o, operands, use, onHost) => {
    const signed = termsOf(o, operands);
    // Rounding down would give a sum of zero the other sign.
    if (format) o.when(roundsToNearest(o, status), () => useHostResultIfExact(o, format, signed, onHost, use));
    truncatedFma(o, status, model, signed, use);
  };
  const body = (o: Ops, values: Float[]): Float => stickyFma(o, status, model, termsOf(o, values));
  return registerRoutine(count, body, shortcut, format ? 1 : 0);
}

export function fastMultiplyAdd(status: StatusField, model: Scalar, signs: Signs): Fast {
  const routines: Routine[] = [];
  return (o, i) => {
    const factors = i.f4 === 1 ? [i.f3] : i.f3 === 1 ? [i.f4] : [i.f3, i.f4];
    const addends = i.f2 === 0 ? [] : [i.f2];
    const shape = 2 * factors.length + addends.length;
    routines[shape] ??= routine(status, model, signs, factors.length === 2, addends.length === 1);
    const inRoutine = (...onHost: Word[]): Flag =>
      callRegisterRoutine(o, routines[shape], i.f1, [...factors, ...addends], ...onHost);
    const format = HOST_FORMATS[model];
    if (!format) return inRoutine();
    const multiplyAdd = o.hostMultiplyAdd(factors.length + addends.length);
    if (!multiplyAdd) return inRoutine(NO_SHADOW);
    const registers = { target: i.f1, factors, addend: addends[0] };
    return hostFma(o, multiplyAdd, format, registers, signs, unexpectedStatus(o, status, model), inRoutine);
  };
}
