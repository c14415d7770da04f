/** What the fast paths share. They work in 64-bit integers, and give up before changing anything. */
import { maskOf } from '../fields.ts';
import type { Instruction } from '../isa/instruction.ts';
import type { Flag, Ops, Routine, Word } from '../ops.ts';
import { anySet, type Float, setFr, setPr } from '../semantics/operands.ts';
import { FPSR, type StatusField } from './status.ts';

export type Fast = (o: Ops, i: Instruction) => Flag;

/** In a routine's result, or among the exceptions it has raised, this bit leaves the instruction to the exact code. */
export const GIVE_UP = 1n << 63n;
export const accepted = (o: Ops, result: Word): Flag => o.not(o.lt(result, 0n));

/** Whether a signed value lies from `lowest` to `highest`. */
export function between(o: Ops, value: Word, lowest: number, highest: number): Flag {
  return o.ltu(o.sub(value, BigInt.asUintN(64, BigInt(lowest))), BigInt(highest - lowest + 1));
}

/** Gives `signExponent` and sets the flags, if `valid` holds and none of those exceptions is enabled. */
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

/** A routine on whole registers. */
export function onFloats(count: number, results: number, body: (o: Ops, ...values: Float[]) => Word[]): Routine {
  const floats = (words: Word[]): Float[] =>
    Array.from({ length: count }, (_, n) => ({ significand: words[2 * n], signExponent: words[2 * n + 1] }));
  return { parameters: 2 * count, results, body: (o, ...words) => body(o, ...floats(words)) };
}

export function invokeOn(o: Ops, routine: Routine, values: readonly Float[]): readonly Word[] {
  return o.invoke(routine, ...values.flatMap((value) => [value.significand, value.signExponent]));
}

/** Writes the register that a routine gives to f1. If there is a p2, any result but zero is an estimate to refine. */
export function produce(o: Ops, i: Instruction, routine: Routine, values: readonly Float[]): Flag {
  const [significand, signExponent] = invokeOn(o, routine, values);
  const done = accepted(o, signExponent);
  o.when(done, () => {
    setFr(o, i.f1, { significand, signExponent });
    if (i.p2 !== 0) setPr(o, i.p2, o.ne(significand, 0n));
  });
  return done;
}
