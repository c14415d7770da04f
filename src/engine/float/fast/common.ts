/** What the fast paths share. They work in 64-bit integers, and give up before changing anything. */
import { maskOf } from '../../isa/fields.ts';
import { anySet } from '../../ops/operands.ts';
import type { Flag, Ops, Word } from '../../ops/ops.ts';
import type { Float } from '../../ops/pairs.ts';
import { exponentOf } from '../formats.ts';
import { FPSR, type StatusField, WIDE_RANGE } from '../status.ts';

/** In a routine's result, or among the exceptions it has raised, this bit leaves the instruction to the exact code. */
export const GIVE_UP = 1n << 63n;
export const accepted = (o: Ops, result: Word): Flag => o.not(o.lt(result, 0n));

/** Whether a signed value lies from `lowest` to `highest`. */
export function between(o: Ops, value: Word, lowest: number, highest: number): Flag {
  return o.ltu(o.sub(value, BigInt.asUintN(64, BigInt(lowest))), BigInt(highest - lowest + 1));
}

export function isNormal(o: Ops, value: Float, { lowest, highest } = WIDE_RANGE): Flag {
  return o.both(o.lt(value.significand, 0n), between(o, exponentOf(o, value), lowest, highest));
}

export const roundsToNearest = (o: Ops, status: StatusField): Flag => o.not(anySet(o, o.get(FPSR), maskOf(status.rc)));

/** If `valid` holds and no exception in `raised` is enabled, flags them and gives `signExponent`. Otherwise gives GIVE_UP. */
export function raise(o: Ops, status: StatusField, valid: Flag, raised: Word, signExponent: Word): Word {
  const fpsr = o.get(FPSR);
  const disabled = o.either(
    o.eq(o.and(fpsr, raised), raised),
    status.number !== 0 && anySet(o, fpsr, maskOf(status.td)),
  );
  const result = o.variable(GIVE_UP);
  o.when(o.both(valid, disabled), () => {
    o.set(FPSR, o.or(fpsr, o.shl(raised, BigInt(status.flags[0]))));
    result.set(signExponent);
  });
  return result.get();
}
