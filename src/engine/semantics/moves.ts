import type { Meaning, Ops, Word } from '../ops/ops.ts';
import { brCell, FIRST_ROTATING_PR, prCell, ROTATING_PRS, STATIC_PRS } from '../state/layout.ts';
import { moveFromAr, moveToAr } from './application-registers.ts';
import type { Family } from './family.ts';
import { systemMove } from './system.ts';

const ROTATING = BigInt(FIRST_ROTATING_PR);
const LOW_BITS = 0x0101010101010101n;

/** Between eight bits and eight bytes of 0 or 1. */
const gather = (o: Ops, bytes: Word): Word => o.shr(o.mul(bytes, 0x0102040810204080n), 56n);
function scatter(o: Ops, bits: Word): Word {
  const own = o.and(o.mul(o.and(bits, 0xffn), LOW_BITS), 0x8040201008040201n);
  return o.and(o.shr(o.add(own, 0x7fn * LOW_BITS), 7n), LOW_BITS);
}

/** All the predicates, in physical order. */
export function predicates(o: Ops): Word {
  const [low, high] = [0n, 8n].map((first) => o.shl(gather(o, o.peek(STATIC_PRS, first, 8)), first));
  return o.or(o.or(o.shl(o.get(ROTATING_PRS), ROTATING), 1n), o.or(low, high));
}

/** Bit 16 of the mask stands for all the rotating predicates. */
export function setPredicates(o: Ops, value: Word, mask: bigint): void {
  for (const first of [0n, 8n]) {
    const taken = scatter(o, (mask | 1n) >> first) as bigint;
    const kept = taken === LOW_BITS ? 0n : o.and(o.peek(STATIC_PRS, first, 8), LOW_BITS ^ taken);
    const given = scatter(o, o.shr(value, first));
    o.poke(STATIC_PRS, first, 8, taken === LOW_BITS ? given : o.or(kept, o.and(given, taken)));
  }
  for (let p = 1; p < FIRST_ROTATING_PR; p++)
    if ((mask >> BigInt(p)) & 1n) o.mark(prCell(p), prCell(p), BigInt(prCell(p)));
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
  I24: (o, i) => o.set(ROTATING_PRS, i.imm >> ROTATING),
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
