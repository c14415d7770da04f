/**
 * Routines that read and write floating registers themselves, given their numbers. An instruction is then a single
 * call, and maths libraries, which are long runs of `fma` on rotating registers, stay small when translated.
 */
import { CFM_FIELDS, maskOf, PSR_FIELDS } from '../fields.ts';
import { CFM, FIRST_ROTATING_FR, FR_SIZE, FRS, frMark, PSR } from '../layout.ts';
import type { Flag, Ops, Routine, Word } from '../ops.ts';
import { anySet, extract, FLOAT_ONE, type Float, ROTATING_FR_COUNT, rotate } from '../semantics/operands.ts';
import { accepted } from './attempt.ts';

const SIZE = BigInt(FR_SIZE);
const FIRST_ROTATING = BigInt(FIRST_ROTATING_FR) * SIZE;
const [MODIFIED_LOW, MODIFIED_HIGH] = [PSR_FIELDS.mfl, PSR_FIELDS.mfh].map(maskOf);
const ROTATION = maskOf(CFM_FIELDS.rrbFr);

function rotated(o: Ops, offsets: readonly Word[]): Word[] {
  const held = offsets.map((offset) => o.variable(offset));
  o.rarely(anySet(o, o.get(CFM), ROTATION), () => {
    const base = o.mul(extract(o, o.get(CFM), CFM_FIELDS.rrbFr), SIZE);
    for (const [n, offset] of offsets.entries()) {
      const moved = rotate(o, o.sub(offset, FIRST_ROTATING), base, ROTATING_FR_COUNT * SIZE);
      held[n].set(o.select(o.ltu(offset, FIRST_ROTATING), offset, o.add(moved, FIRST_ROTATING)));
    }
  });
  return held.map((variable) => variable.get());
}

/** The places of f0 and f1 both hold zeros. */
function read(o: Ops, offset: Word): Float {
  const one = o.eq(offset, SIZE);
  return {
    significand: o.select(one, FLOAT_ONE.significand, o.peek(FRS, offset, 8)),
    signExponent: o.select(one, FLOAT_ONE.signExponent, o.peek(FRS + 8, offset, 8)),
  };
}

/** `body` gives the result, with GIVE_UP as its sign and exponent if it has none. `option` is for its own use. */
export function registerRoutine(sources: number, body: (o: Ops, values: Float[], option: Word) => Float): Routine {
  return {
    parameters: 2 + sources,
    results: 1,
    body(o, option, ...offsets) {
      const [target, ...places] = rotated(o, offsets);
      const values = places.map((place) => read(o, place));
      const { significand, signExponent } = body(o, values, option);
      o.when(accepted(o, signExponent), () => {
        o.poke(FRS, target, 8, significand);
        o.poke(FRS + 8, target, 8, signExponent);
        o.set(PSR, o.or(o.get(PSR), o.select(o.ltu(offsets[0], FIRST_ROTATING), MODIFIED_LOW, MODIFIED_HIGH)));
      });
      return [signExponent];
    },
  };
}

/** Gives whether the routine wrote `target`. */
export function produce(o: Ops, routine: Routine, target: number, sources: readonly number[], option = 0n): Flag {
  const [first, last] = target < FIRST_ROTATING_FR ? [target, target] : [FIRST_ROTATING_FR, 127];
  // Only translated code comes here, and it needs just the range.
  o.mark(frMark(first), frMark(last), BigInt(frMark(target)));
  return accepted(o, o.invoke(routine, option, ...[target, ...sources].map((f) => BigInt(f) * SIZE))[0]);
}
