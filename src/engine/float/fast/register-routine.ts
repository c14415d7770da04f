/**
 * Routines that read and write floating registers themselves, given their places. An instruction is then a single
 * call, which keeps translated code small.
 */
import { announceFr, extract, frAt, frPair, frPlace, setFrAt } from '../../ops/operands.ts';
import type { FastOps, Flag, Ops, Routine, ShortcutOps, Word } from '../../ops/ops.ts';
import type { Float } from '../../ops/pairs.ts';
import { FR_LOWS, FR_ONE, FRS } from '../../state/layout.ts';
import { FPSR } from '../status.ts';
import { accepted } from './common.ts';

interface Registers {
  /** Places, as `frPlace` gives them. */
  readonly target: Word;
  readonly sources: readonly Word[];
  read(): Float[];
  /** Writes the target, and leaves the routine. */
  use(result: Float): void;
}

export type Shortcut = (o: ShortcutOps, registers: Registers) => void;

/** The places share one word, the target's first, because the host has few registers. */
const PLACE_BITS = 16;
const placeIn = (o: Ops, places: Word, n: number): Word => extract(o, places, [n * PLACE_BITS, PLACE_BITS]);

/** Like `frPlace`, but what lies at the place of f1 is its value. */
export const sourcePlace = (o: Ops, f: number): Word => (f === 1 ? BigInt(FR_ONE - FRS) : frPlace(o, f));

/** `body` gives the result, with GIVE_UP as its sign and exponent if it has none. */
export function registerRoutine(count: number, body: (o: Ops, values: Float[]) => Float, shortcut?: Shortcut): Routine {
  const sourcesIn = (o: Ops, places: Word): Word[] =>
    Array.from({ length: count }, (_, n) => placeIn(o, places, n + 1));
  const read = (o: Ops, places: Word): Float[] => sourcesIn(o, places).map((place) => frAt(o, place));
  return {
    parameters: 1,
    results: 1,
    // It only sets flags, and what is learnt is controls and flags that are set.
    keepsLearnt: FPSR,
    shortcut:
      shortcut &&
      ((o, places) => {
        const target = placeIn(o, places, 0);
        const use = (result: Float): void => {
          setFrAt(o, target, result);
          o.finish([0n]);
        };
        shortcut(o, { target, sources: sourcesIn(o, places), read: () => read(o, places), use });
      }),
    body(o, places) {
      const result = body(o, read(o, places));
      o.when(accepted(o, result.signExponent), () => setFrAt(o, placeIn(o, places, 0), result));
      return [result.signExponent];
    },
  };
}

/** Gives whether the routine wrote `target`. */
export function callRegisterRoutine(o: FastOps, routine: Routine, target: number, sources: readonly number[]): Flag {
  const places = [target, ...sources]
    .map((f, n) => o.shl(sourcePlace(o, f), BigInt(n * PLACE_BITS)))
    .reduce((all, place) => o.or(all, place));
  const [result] = o.invoke(routine, places);
  o.forgetFloat?.(frPlace(o, target));
  const done = o.succeeded(accepted(o, result));
  o.when(done, () => announceFr(o, target));
  return done;
}

/**
 * For code in line that has a routine to fall back on: `slowly` runs `inRoutine`, and `done` then gives whether either
 * way has written the target. `narrow` says that the result is a plain double.
 */
export function fallingBack(
  o: Ops,
  target: number,
  narrow: boolean,
  inRoutine: () => Flag,
): { slowly(): void; done(): Flag } {
  const written = o.variable(1n);
  let always = true;
  return {
    slowly() {
      const flag = inRoutine();
      always = flag === true;
      if (!always) written.set(o.word(flag));
      // Code after this then knows as much of the target as it does by the way in line.
      if (always && narrow) o.poke(FR_LOWS, frPlace(o, target), 8, 0n);
      frPair(o, target);
    },
    done: () => always || o.ne(written.get(), 0n),
  };
}
