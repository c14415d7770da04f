/**
 * Routines that read and write floating registers themselves, given their places. An instruction is then a single
 * call, and maths libraries, which are long runs of `fma`, stay small when translated.
 */
import { FR_ONE, FRS } from '../layout.ts';
import type { Flag, Ops, Routine, Word } from '../ops.ts';
import { announceFr, type Float, frAt, frPlace, setFrAt } from '../semantics/operands.ts';
import { accepted } from './attempt.ts';

/** `body` gives the result, with GIVE_UP as its sign and exponent if it has none. `option` is for its own use. */
export function registerRoutine(sources: number, body: (o: Ops, values: Float[], option: Word) => Float): Routine {
  return {
    parameters: 2 + sources,
    results: 1,
    body(o, option, target, ...places) {
      const values = places.map((place) => frAt(o, place));
      const result = body(o, values, option);
      o.when(accepted(o, result.signExponent), () => setFrAt(o, target, result));
      return [result.signExponent];
    },
  };
}

/** Gives whether the routine wrote `target`. */
export function produce(o: Ops, routine: Routine, target: number, sources: readonly number[], option = 0n): Flag {
  const places = [target, ...sources].map((f) => (f === 1 ? BigInt(FR_ONE - FRS) : frPlace(o, f)));
  const done = o.succeeded(accepted(o, o.invoke(routine, option, ...places)[0]));
  o.when(done, () => announceFr(o, target));
  return done;
}
