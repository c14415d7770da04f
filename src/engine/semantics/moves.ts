import { brCell, FIRST_ROTATING_PR, prCell, ROTATING_PRS } from '../layout.ts';
import type { Meaning, Ops, Word } from '../ops.ts';
import { moveFromAr, moveToAr } from './application-registers.ts';
import type { Family } from './family.ts';
import { anySet } from './operands.ts';
import { systemMove } from './system.ts';

const ROTATING = BigInt(FIRST_ROTATING_PR);

/** All the predicates, in physical order. */
export function predicates(o: Ops): Word {
  let all = o.or(o.shl(o.get(ROTATING_PRS), ROTATING), 1n);
  for (let p = 1; p < FIRST_ROTATING_PR; p++) all = o.or(all, o.shl(o.word(o.getFlag(prCell(p))), BigInt(p)));
  return all;
}

/** Bit 16 of the mask stands for all the rotating predicates. */
export function setPredicates(o: Ops, value: Word, mask: bigint): void {
  for (let p = 1; p < FIRST_ROTATING_PR; p++) {
    const bit = 1n << BigInt(p);
    if (mask & bit) o.setFlag(prCell(p), anySet(o, value, bit));
  }
  if ((mask >> ROTATING) & 1n) o.set(ROTATING_PRS, o.shr(value, ROTATING));
}

const BY_FORMAT: Record<string, Meaning> = {
  I21(o, i) {
    o.faultIf(o.nat(i.r2), 'natConsumption');
    o.set(brCell(i.b1), o.gr(i.r2));
  },
  I22: (o, i) => o.setGr(i.r1, o.get(brCell(i.b2)), false),
  I23(o, i) {
    o.faultIf(o.nat(i.r2), 'natConsumption');
    setPredicates(o, o.gr(i.r2), i.imm);
  },
  I24: (o, i) => setPredicates(o, i.imm, 1n << ROTATING),
  I26: moveToAr,
  I27: moveToAr,
  I28: moveFromAr,
  M29: moveToAr,
  M30: moveToAr,
  M31: moveFromAr,
};

export const moves: Family = {
  mov(form) {
    if (form.format !== 'I25') return BY_FORMAT[form.format] ?? systemMove(form);
    return form.completers.includes('ip')
      ? (o, i) => o.setGr(i.r1, i.address, false)
      : (o, i) => o.setGr(i.r1, predicates(o), false);
  },
};
