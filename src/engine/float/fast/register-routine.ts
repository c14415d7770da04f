/**
 * Routines that read and write floating registers themselves, given their places. An instruction is then a single
 * call, and maths libraries, which are long runs of `fma`, stay small when translated.
 */

import { announceFr, extract, type Float, frAt, frPlace, setFrAt } from '../../ops/operands.ts';
import type { Flag, Ops, Routine, ShortcutOps, Word } from '../../ops/ops.ts';
import { FR_ONE, FRS } from '../../state/layout.ts';
import { accepted } from './common.ts';

export type Shortcut = (o: ShortcutOps, operands: Float[], use: (result: Float) => void, ...extras: Word[]) => void;

/** The places share one word, the target's first, because the host has few registers. */
const PLACE_BITS = 16;
const placeIn = (o: Ops, places: Word, n: number): Word => extract(o, places, [n * PLACE_BITS, PLACE_BITS]);

/** `body` gives the result, with GIVE_UP as its sign and exponent if it has none. The shortcut may take extra words. */
export function registerRoutine(
  sources: number,
  body: (o: Ops, values: Float[]) => Float,
  shortcut?: Shortcut,
  extras = 0,
): Routine {
  const read = (o: Ops, places: Word): Float[] =>
    Array.from({ length: sources }, (_, n) => frAt(o, placeIn(o, places, n + 1)));
  return {
    parameters: 1 + extras,
    results: 1,
    shortcut:
      shortcut &&
      ((o, places, ...rest) => {
        const use = (result: Float): void => {
          setFrAt(o, placeIn(o, places, 0), result);
          o.finish([0n]);
        };
        shortcut(o, read(o, places), use, ...rest);
      }),
    body(o, places) {
      const result = body(o, read(o, places));
      o.when(accepted(o, result.signExponent), () => setFrAt(o, placeIn(o, places, 0), result));
      return [result.signExponent];
    },
  };
}

/** Gives whether the routine wrote `target`. */
export function callRegisterRoutine(
  o: Ops,
  routine: Routine,
  target: number,
  sources: readonly number[],
  ...extras: Word[]
): Flag {
  const places = [target, ...sources]
    .map((f, n) => o.shl(f === 1 ? BigInt(FR_ONE - FRS) : frPlace(o, f), BigInt(n * PLACE_BITS)))
    .reduce((all, place) => o.or(all, place));
  const done = o.succeeded(accepted(o, o.invoke(routine, places, ...extras)[0]));
  o.when(done, () => announceFr(o, target));
  return done;
}
