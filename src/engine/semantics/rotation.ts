/** Rotating registers stay in their places, and are renamed on each use: see ops/operands.ts. */
import { CFM_FIELDS, maskOf } from '../isa/fields.ts';
import { has } from '../isa/instruction.ts';
import { GR_BASE, RENAME_BASES } from '../ops/frame.ts';
import { ROTATING_FR_COUNT, ROTATING_PR_COUNT, rotatingGrCount, stackedOffset } from '../ops/operands.ts';
import type { Ops, Word } from '../ops/ops.ts';
import { CFM, FRAME, POSITION_BIAS } from '../state/layout.ts';
import type { Family } from './family.ts';

type Base = 'rrbGr' | 'rrbFr' | 'rrbPr';

/** A rename base, in its place in CFM, one lower and modulo `count`. */
function lowered(o: Ops, base: Base, count: Word): Word {
  const [value, shift] = [o.bits(CFM, maskOf(CFM_FIELDS[base])), BigInt(CFM_FIELDS[base][0])];
  return o.sub(o.select(o.eq(value, 0n), o.shl(count, shift), value), 1n << shift);
}

export function rotateRegisters(o: Ops): void {
  const others = o.or(lowered(o, 'rrbFr', ROTATING_FR_COUNT), lowered(o, 'rrbPr', ROTATING_PR_COUNT));
  const count = rotatingGrCount(o);
  o.when(
    o.ne(count, 0n),
    () => o.setBits(CFM, RENAME_BASES, o.or(others, lowered(o, 'rrbGr', count))),
    () => o.setBits(CFM, RENAME_BASES ^ GR_BASE, others),
  );
}

/** What tells a stacked register from all others, whatever it is called now: see POSITION_BIAS. */
export const stackedPosition = (o: Ops, r: number): Word =>
  o.add(o.add(o.get(FRAME), o.get(POSITION_BIAS)), stackedOffset(o, r));

export const rotation: Family = {
  clrrrb: (form) => (o, i) => {
    o.faultIf(!i.stop, 'illegalOperation');
    o.setBits(CFM, has(form, 'pr') ? maskOf(CFM_FIELDS.rrbPr) : RENAME_BASES, 0n);
  },
};
