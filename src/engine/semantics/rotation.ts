/**
 * Floating and predicate registers are renamed on each use. General registers are moved instead, so that translated
 * code finds r32 and up at fixed places; a frame is put back in physical order before it is left.
 */
import { CFM_FIELDS, maskOf } from '../fields.ts';
import { CFM, FIRST_STACKED, FRAME, OLDEST, POSITION_BIAS, STACK_BUFFER, STACKED_NAT } from '../layout.ts';
import type { Flag, Ops, Routine, Word } from '../ops.ts';
import { type Family, has } from './family.ts';
import { framePart, GR_BASE, RENAME_BASES, setFramePart } from './frame.ts';
import { ROTATING_FR_COUNT, ROTATING_PR_COUNT, rotate } from './operands.ts';
import { ENTRY } from './stack-places.ts';

const rotatingGrs = (o: Ops): Word => o.shl(framePart(o, 'sor'), 3n);
export const grsRotated = (o: Ops): Flag => o.ne(o.bits(CFM, GR_BASE), 0n);

/** Moves each of `count` registers' values `steps` registers up, around the end. */
const shiftGrs: Routine = {
  parameters: 2,
  results: 0,
  body(o, count, steps) {
    const first = o.get(FRAME);
    const last = o.add(first, o.mul(o.sub(count, 1n), ENTRY));
    const parts = [STACK_BUFFER, STACK_BUFFER + STACKED_NAT];
    // An incomplete frame stays in physical order until it has been filled.
    const left = o.variable(o.select(o.system && o.lt(first, o.get(OLDEST)), 0n, steps));
    o.while(
      () => o.ne(left.get(), 0n),
      () => {
        const wrapped = parts.map((part) => o.peek(part, last, 8));
        const at = o.variable(last);
        o.while(
          () => o.lt(first, at.get()),
          () => {
            const below = o.sub(at.get(), ENTRY);
            for (const part of parts) o.poke(part, at.get(), 8, o.peek(part, below, 8));
            at.set(below);
          },
        );
        for (const [n, part] of parts.entries()) o.poke(part, first, 8, wrapped[n]);
        left.set(o.sub(left.get(), 1n));
      },
    );
    return [];
  },
};

/** Puts the current frame in physical order, and clears `rrb.gr` to match. */
export function unrotateGrs(o: Ops): void {
  o.rarely(grsRotated(o), () => {
    o.invoke(shiftGrs, rotatingGrs(o), framePart(o, 'rrbGr'));
    o.setBits(CFM, GR_BASE, 0n);
  });
}

/** Sets CFM for a frame that is now in physical order. */
export function adoptFrame(o: Ops, cfm: Word): void {
  o.set(CFM, cfm);
  o.rarely(grsRotated(o), () => o.invoke(shiftGrs, rotatingGrs(o), o.sub(rotatingGrs(o), framePart(o, 'rrbGr'))));
}

export function rotateRegisters(o: Ops): void {
  const lower = (base: 'rrbGr' | 'rrbFr' | 'rrbPr', count: Word): void => {
    const value = framePart(o, base);
    setFramePart(o, base, o.sub(o.select(o.eq(value, 0n), count, value), 1n));
  };
  lower('rrbFr', ROTATING_FR_COUNT);
  lower('rrbPr', ROTATING_PR_COUNT);
  const count = rotatingGrs(o);
  o.when(o.ne(count, 0n), () => {
    o.invoke(shiftGrs, count, 1n);
    lower('rrbGr', count);
  });
}

/** What tells a stacked register from all others, whatever it is called now: see POSITION_BIAS. */
export function stackedPosition(o: Ops, r: number): Word {
  const [count, index] = [rotatingGrs(o), BigInt(r - FIRST_STACKED)];
  const physical = o.select(o.ltu(index, count), rotate(o, index, framePart(o, 'rrbGr'), count), index);
  return o.add(o.add(o.get(FRAME), o.get(POSITION_BIAS)), o.mul(physical, ENTRY));
}

export const rotation: Family = {
  clrrrb: (form) => (o, i) => {
    o.faultIf(!i.stop, 'illegalOperation');
    if (!has(form, 'pr')) unrotateGrs(o);
    o.setBits(CFM, has(form, 'pr') ? maskOf(CFM_FIELDS.rrbPr) : RENAME_BASES, 0n);
  },
};
