/** What the ways to compute `fma` share: the operands, and the contents of ar.fpsr that they are quickest for. */
import { maskOf } from '../../isa/fields.ts';
import type { FastOps, Flag, Ops } from '../../ops/ops.ts';
import type { Float } from '../../ops/pairs.ts';
import { FPSR, INEXACT, type MODELS, PC, type StatusField } from '../status.ts';

/** One or two factors, and perhaps an addend, already negated as the instruction asks. */
export interface Terms<T = Float> {
  readonly factors: readonly T[];
  readonly addend: T | undefined;
}

export type Scalar = keyof typeof MODELS;

/**
 * Masks of ar.fpsr. The bits of `controls` have the values in `expected` when rounding is to nearest, at full precision.
 * Those of `inexactSticky` are all set when inexact is disabled and already flagged, so that raising it changes nothing.
 */
export function expectedStatus(
  status: StatusField,
  model: Scalar,
): { controls: bigint; expected: bigint; inexactSticky: bigint } {
  const dynamic = model === 'extended';
  return {
    controls: maskOf(status.rc) | (dynamic ? maskOf(status.pc) : 0n),
    expected: dynamic ? PC.extended << BigInt(status.pc[0]) : 0n,
    inexactSticky: BigInt(INEXACT) | (BigInt(INEXACT) << BigInt(status.flags[0])),
  };
}

export function unexpectedControls(o: Ops, status: StatusField, model: Scalar): Flag {
  const { controls, expected } = expectedStatus(status, model);
  return o.ne(o.bits(FPSR, controls), expected);
}

/** The opposite of `unexpectedStatus`. A region stops where that has always been false so far, and so tests it once. */
export function assumeStatus(o: FastOps, status: StatusField, model: Scalar): Flag {
  const { controls, expected, inexactSticky } = expectedStatus(status, model);
  const holds = o.succeeded(o.not(unexpectedStatus(o, status, model)));
  if (holds === true) o.learnBits?.(FPSR, controls | inexactSticky, expected | inexactSticky);
  return holds;
}

export function unexpectedStatus(o: Ops, status: StatusField, model: Scalar): Flag {
  const { controls, expected, inexactSticky } = expectedStatus(status, model);
  return o.ne(o.bits(FPSR, controls | inexactSticky), expected | inexactSticky);
}
