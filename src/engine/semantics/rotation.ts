/**
 * Floating and predicate registers are renamed on each use. General registers are moved instead, so that translated
 * code finds r32 and up at fixed places; a frame is put back in physical order before it is left.
 */
import { CFM_FIELDS, maskOf } from '../isa/fields.ts';
import { has } from '../isa/instruction.ts';
import { framePart, GR_BASE, RENAME_BASES, setFramePart } from '../ops/frame.ts';
import { ROTATING_FR_COUNT, ROTATING_PR_COUNT, rotate } from '../ops/operands.ts';
import type { Flag, Ops, Routine, Word } from '../ops/ops.ts';
import { CFM, FIRST_STACKED, FRAME, POSITION_BIAS, STACK_BUFFER, STACKED_NAT, STACKED_SIZE } from '../state/layout.ts';
import type { Family } from './family.ts';
import { ENTRY, incomplete } from './stack-places.ts';

const rotatingGrs = (o: Ops): Word => o.shl(framePart(o, 'sor'), 3n);
export const grsRotated = (o: Ops): Flag => o.ne(o.bits(CFM, GR_BASE), 0n);

/** Registers rotate in groups of this many. */
const GROUP = 8;

/** A routine that moves what the first `count` registers of the frame hold, for each half of their entries in turn. */
const moving = (
  parameters: number,
  move: (o: Ops, half: number, first: Word, end: Word, ...args: Word[]) => void,
): Routine => ({
  parameters,
  results: 0,
  body(o, count, ...args) {
    const first = o.get(FRAME);
    const end = o.add(first, o.mul(count, ENTRY));
    // An incomplete frame stays in physical order until it has been filled.
    o.when(o.not(incomplete(o)), () => {
      move(o, STACK_BUFFER, first, end, ...args);
      if (o.mayHoldNat) move(o, STACK_BUFFER + STACKED_NAT, first, end, ...args);
    });
    return [];
  },
});

/** One register up, around the end. */
const stepGrs = moving(1, (o, half, first, end) => {
  const [at, carried] = [o.variable(first), o.variable(o.peek(half, o.sub(end, ENTRY), 8))];
  o.while(
    () => o.lt(at.get(), end),
    () => {
      const group = at.get();
      for (let place = half; place < half + GROUP * STACKED_SIZE; place += STACKED_SIZE) {
        const displaced = o.peek(place, group, 8);
        o.poke(place, group, 8, carried.get());
        carried.set(displaced);
      }
      at.set(o.add(group, BigInt(GROUP) * ENTRY));
    },
  );
});

function reverse(o: Ops, half: number, first: Word, end: Word): void {
  const [low, high] = [o.variable(first), o.variable(o.sub(end, ENTRY))];
  o.while(
    () => o.lt(low.get(), high.get()),
    () => {
      const [lower, higher] = [o.peek(half, low.get(), 8), o.peek(half, high.get(), 8)];
      o.poke(half, low.get(), 8, higher);
      o.poke(half, high.get(), 8, lower);
      low.set(o.add(low.get(), ENTRY));
      high.set(o.sub(high.get(), ENTRY));
    },
  );
}

/** Any number of registers up, around the end. */
const shiftGrs = moving(2, (o, half, first, end, steps) => {
  const middle = o.add(first, o.mul(steps, ENTRY));
  reverse(o, half, first, end);
  reverse(o, half, first, middle);
  reverse(o, half, middle, end);
});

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
    o.invoke(stepGrs, count);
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
