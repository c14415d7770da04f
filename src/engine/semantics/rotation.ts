/**
 * Floating and predicate registers are renamed on each use. General registers are moved instead, so that translated
 * code finds r32 and up at fixed places; a frame is put back in physical order before it is left.
 */
import { u64 } from '../../numbers.ts';
import { CFM_FIELDS, type Field, maskOf } from '../fields.ts';
import {
  CFM,
  FIRST_STACKED,
  FRAME,
  OLDEST,
  POSITION_BIAS,
  STACK_BUFFER,
  STACKED_NAT,
  STACKED_SIZE,
} from '../layout.ts';
import type { Ops, Routine, Word } from '../ops.ts';
import { type Family, has } from './family.ts';
import { anySet, deposit, extract, ROTATING_FR_COUNT, ROTATING_PR_COUNT, rotate } from './operands.ts';

export const GR_BASE = maskOf(CFM_FIELDS.rrbGr);
export const RENAME_BASES = GR_BASE | maskOf(CFM_FIELDS.rrbFr) | maskOf(CFM_FIELDS.rrbPr);
const ENTRY = BigInt(STACKED_SIZE);

const rotatingGrs = (o: Ops, cfm: Word): Word => o.shl(extract(o, cfm, CFM_FIELDS.sor), 3n);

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
  const cfm = o.get(CFM);
  o.rarely(anySet(o, cfm, GR_BASE), () => {
    o.invoke(shiftGrs, rotatingGrs(o, cfm), extract(o, cfm, CFM_FIELDS.rrbGr));
    o.set(CFM, o.and(cfm, u64(~GR_BASE)));
  });
}

/** Sets CFM for a frame that is now in physical order. */
export function adoptFrame(o: Ops, cfm: Word): void {
  o.set(CFM, cfm);
  o.rarely(anySet(o, cfm, GR_BASE), () => {
    const count = rotatingGrs(o, cfm);
    o.invoke(shiftGrs, count, o.sub(count, extract(o, cfm, CFM_FIELDS.rrbGr)));
  });
}

export function rotateRegisters(o: Ops): void {
  const lower = (cfm: Word, base: Field, count: Word): Word => {
    const value = extract(o, cfm, base);
    return deposit(o, cfm, base, o.sub(o.select(o.eq(value, 0n), count, value), 1n));
  };
  o.set(CFM, lower(lower(o.get(CFM), CFM_FIELDS.rrbFr, ROTATING_FR_COUNT), CFM_FIELDS.rrbPr, ROTATING_PR_COUNT));
  const count = rotatingGrs(o, o.get(CFM));
  o.when(o.ne(count, 0n), () => {
    o.invoke(shiftGrs, count, 1n);
    o.set(CFM, lower(o.get(CFM), CFM_FIELDS.rrbGr, count));
  });
}

/** What tells a stacked register from all others, whatever it is called now: see POSITION_BIAS. */
export function stackedPosition(o: Ops, r: number): Word {
  const [cfm, index] = [o.get(CFM), BigInt(r - FIRST_STACKED)];
  const count = rotatingGrs(o, cfm);
  const physical = o.select(o.ltu(index, count), rotate(o, index, extract(o, cfm, CFM_FIELDS.rrbGr), count), index);
  return o.add(o.add(o.get(FRAME), o.get(POSITION_BIAS)), o.mul(physical, ENTRY));
}

export const rotation: Family = {
  clrrrb: (form) => (o, i) => {
    o.faultIf(!i.stop, 'illegalOperation');
    if (!has(form, 'pr')) unrotateGrs(o);
    o.set(CFM, o.and(o.get(CFM), u64(~(has(form, 'pr') ? maskOf(CFM_FIELDS.rrbPr) : RENAME_BASES))));
  },
};
