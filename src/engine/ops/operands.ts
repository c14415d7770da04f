/** The vocabulary that meanings share: bit fields, predicates and floating registers, under rotation. */
import { ones, u64 } from '../../numbers.ts';
import { type Field, maskOf, PSR_FIELDS } from '../isa/fields.ts';
import {
  FIRST_ROTATING_FR,
  FIRST_ROTATING_PR,
  FR_SHADOWS,
  FR_SIZE,
  FRS,
  frMark,
  PSR,
  prCell,
  ROTATING_PRS,
} from '../state/layout.ts';
import { framePart } from './frame.ts';
import type { Flag, Ops, Word } from './ops.ts';

const MASKS = Array.from({ length: 65 }, (_, length) => ones(length));

export function zeroExtend(o: Ops, value: Word, bits: number): Word {
  return bits >= 64 ? value : o.and(value, MASKS[bits]);
}

export function signExtend(o: Ops, value: Word, bits: number): Word {
  const spare = BigInt(64 - bits);
  return bits >= 64 ? value : o.sar(o.shl(value, spare), spare);
}

export function extract(o: Ops, value: Word, [position, length]: Field): Word {
  return zeroExtend(o, position ? o.shr(value, BigInt(position)) : value, length);
}

/** `into`, with the field replaced by the low bits of `value`. */
export function deposit(o: Ops, into: Word, [position, length]: Field, value: Word): Word {
  const mask = u64(MASKS[length] << BigInt(position));
  return o.or(o.and(into, u64(~mask)), o.and(o.shl(value, BigInt(position)), mask));
}

export const anySet = (o: Ops, value: Word, mask: Word): Flag => o.ne(o.and(value, mask), 0n);

const [CPL, CPL_SHIFT] = [maskOf(PSR_FIELDS.cpl), BigInt(PSR_FIELDS.cpl[0])];
export const unprivileged = (o: Ops): Flag => o.ne(o.bits(PSR, CPL), 0n);
export const privilegeLevel = (o: Ops): Word => o.shr(o.bits(PSR, CPL), CPL_SHIFT);

/** `(index + base) % count`, for an index and a base that are both below `count`. */
export function rotate(o: Ops, index: Word, base: Word, count: Word): Word {
  const sum = o.add(index, base);
  return o.select(o.ltu(sum, count), sum, o.sub(sum, count));
}

export const ROTATING_PR_COUNT = 48n;
export const ROTATING_FR_COUNT = 96n;

const rotatingPrBit = (o: Ops, p: number): Word =>
  rotate(o, BigInt(p - FIRST_ROTATING_PR), framePart(o, 'rrbPr'), ROTATING_PR_COUNT);

export function pr(o: Ops, p: number): Flag {
  if (p === 0) return true;
  return p < FIRST_ROTATING_PR ? o.getFlag(prCell(p)) : anySet(o, o.shr(o.get(ROTATING_PRS), rotatingPrBit(o, p)), 1n);
}

export function setPr(o: Ops, p: number, value: Flag): void {
  if (p >= FIRST_ROTATING_PR) {
    const bit = rotatingPrBit(o, p);
    const all = o.get(ROTATING_PRS);
    o.set(ROTATING_PRS, o.xor(all, o.shl(o.and(o.xor(o.shr(all, bit), o.word(value)), 1n), bit)));
  } else if (p !== 0) o.setFlag(prCell(p), value);
}

/** A floating register. Bit 17 of `signExponent` is the sign. */
export interface Float<T extends Word = Word> {
  readonly significand: T;
  readonly signExponent: T;
  /**
   * A copy of the number in IEEE format, for the host's own arithmetic: a double, or a single that is NaN-boxed in 32
   * ones. Only a normal number or zero has one. It is a cache: without it, results are the same and take longer.
   */
  readonly shadow?: T;
}

/** A NaN, both as a double and as a single. */
export const NO_SHADOW = ones(64);

export function physicalFr(o: Ops, f: number): Word {
  if (f < FIRST_ROTATING_FR) return BigInt(f);
  const base = framePart(o, 'rrbFr');
  return o.add(rotate(o, BigInt(f - FIRST_ROTATING_FR), base, ROTATING_FR_COUNT), BigInt(FIRST_ROTATING_FR));
}

const FLOAT_ZERO: Float<bigint> = { significand: 0n, signExponent: 0n };
export const FLOAT_ONE: Float<bigint> = { significand: 1n << 63n, signExponent: 0xffffn };
export const NATVAL: Float<bigint> = { significand: 0n, signExponent: 0x1fffen };

export const isNatVal = (o: Ops, value: Float): Flag =>
  o.both(o.eq(value.signExponent, NATVAL.signExponent), o.eq(value.significand, NATVAL.significand));

export const frPlace = (o: Ops, f: number): Word => o.mul(physicalFr(o, f), BigInt(FR_SIZE));

export const frAt = (o: Ops, place: Word): Float => ({
  significand: o.peek(FRS, place, 8),
  signExponent: o.peek(FRS + 8, place, 8),
});

export function setFrAt(o: Ops, place: Word, value: Float): void {
  o.poke(FRS, place, 8, value.significand);
  o.poke(FRS + 8, place, 8, value.signExponent);
  o.poke(FR_SHADOWS, place, 8, value.shadow ?? NO_SHADOW);
}

export function fr(o: Ops, f: number): Float {
  if (f < 2) return f === 0 ? FLOAT_ZERO : FLOAT_ONE;
  return frAt(o, frPlace(o, f));
}

/** Faults for f0 and f1. `setFr` does this too; call it first when other changes come earlier. */
export const checkFloatTarget = (o: Ops, f: number): void => o.faultIf(f < 2, 'illegalOperation');

const MODIFIED_LOW = maskOf(PSR_FIELDS.mfl);
const MODIFIED_HIGH = maskOf(PSR_FIELDS.mfh);

/** Tells watchers, the index and the processor's own status that a floating register has been written. */
export function announceFr(o: Ops, f: number): void {
  const rotates = f >= FIRST_ROTATING_FR;
  const actual = o.add(BigInt(frMark(0)), o.shl(physicalFr(o, f), 3n));
  o.mark(frMark(rotates ? FIRST_ROTATING_FR : f), frMark(rotates ? 127 : f), actual);
  const modified = rotates ? MODIFIED_HIGH : MODIFIED_LOW;
  o.setBits(PSR, modified, modified);
}

export function setFr(o: Ops, f: number, value: Float): void {
  checkFloatTarget(o, f);
  setFrAt(o, frPlace(o, f), value);
  announceFr(o, f);
}
