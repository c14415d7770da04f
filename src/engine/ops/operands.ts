/** The vocabulary that meanings share: bit fields, predicates and floating registers, under rotation. */
import { ones, u64 } from '../../numbers.ts';
import { type Field, maskOf, PSR_FIELDS } from '../isa/fields.ts';
import {
  CFM,
  FIRST_ROTATING_FR,
  FIRST_ROTATING_PR,
  FIRST_STACKED,
  FR_HIGHS,
  FR_LOWS,
  FR_SIZE,
  FRS,
  frMark,
  PSR,
  prCell,
  ROTATING_PRS,
  STACKED_SIZE,
} from '../state/layout.ts';
import { framePart, GR_BASE } from './frame.ts';
import type { Flag, Ops, Routine, Word } from './ops.ts';
import { type Float, fromPair, NO_PAIR, ONLY_PAIR, type Pair } from './pairs.ts';

const MASKS = Array.from({ length: 65 }, (_, length) => ones(length));

export function zeroExtend(o: Ops, value: Word, bits: number): Word {
  return bits >= 64 ? value : o.and(value, MASKS[bits]);
}

export function signExtend(o: Ops, value: Word, bits: number): Word {
  const spare = BigInt(64 - bits);
  return bits >= 64 ? value : o.sar(o.shl(value, spare), spare);
}

export function extract(o: Ops, value: Word, [position, length]: Field): Word {
  return zeroExtend(o, position ? o.shr(value, BigInt(position)) : value, position + length < 64 ? length : 64);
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

export const rotatingGrCount = (o: Ops): Word => o.shl(framePart(o, 'sor'), 3n);

/** How far a stacked register lies above FRAME. */
export function stackedOffset(o: Ops, r: number): Word {
  const index = BigInt(r - FIRST_STACKED);
  const count = o.bits(CFM, GR_BASE) === 0n ? 0n : rotatingGrCount(o);
  const rotates = o.ltu(index, count);
  return o.mul(
    rotates === false ? index : o.select(rotates, rotate(o, index, framePart(o, 'rrbGr'), count), index),
    BigInt(STACKED_SIZE),
  );
}

const rotatingPrBit = (o: Ops, p: number): Word =>
  rotate(o, BigInt(p - FIRST_ROTATING_PR), framePart(o, 'rrbPr'), ROTATING_PR_COUNT);

export function pr(o: Ops, p: number): Flag {
  if (p === 0) return true;
  if (p < FIRST_ROTATING_PR) return o.getFlag(prCell(p));
  // All of them are renamed at once, which the predicates of one turn of a loop then share.
  const [all, base] = [o.get(ROTATING_PRS), framePart(o, 'rrbPr')];
  const renamed = base === 0n ? all : o.or(o.shr(all, base), o.shl(all, o.sub(ROTATING_PR_COUNT, base)));
  return anySet(o, renamed, 1n << BigInt(p - FIRST_ROTATING_PR));
}

export function setPr(o: Ops, p: number, value: Flag): void {
  if (p >= FIRST_ROTATING_PR) {
    const bit = rotatingPrBit(o, p);
    const all = o.get(ROTATING_PRS);
    o.set(ROTATING_PRS, o.xor(all, o.shl(o.and(o.xor(o.shr(all, bit), o.word(value)), 1n), bit)));
  } else if (p !== 0) o.setFlag(prCell(p), value);
}

export function physicalFr(o: Ops, f: number): Word {
  if (f < FIRST_ROTATING_FR) return BigInt(f);
  const base = framePart(o, 'rrbFr');
  return o.add(rotate(o, BigInt(f - FIRST_ROTATING_FR), base, ROTATING_FR_COUNT), BigInt(FIRST_ROTATING_FR));
}

const FLOAT_ZERO: Float<bigint> = { significand: 0n, signExponent: 0n, pair: { high: 0n, low: 0n } };
export const FLOAT_ONE: Float<bigint> = {
  significand: 1n << 63n,
  signExponent: 0xffffn,
  pair: { high: 0x3ffn << 52n, low: 0n },
};
export const NATVAL: Float<bigint> = { significand: 0n, signExponent: 0x1fffen };

export const isNatVal = (o: Ops, value: Float): Flag =>
  o.both(o.eq(value.signExponent, NATVAL.signExponent), o.eq(value.significand, NATVAL.significand));

export const frPlace = (o: Ops, f: number): Word => o.mul(physicalFr(o, f), BigInt(FR_SIZE));

export const pairAt = (o: Ops, place: Word): Pair => ({
  high: o.peek(FR_HIGHS, place, 8),
  low: o.peek(FR_LOWS, place, 8),
});

const storedAt = (o: Ops, place: Word): Float => ({
  significand: o.peek(FRS, place, 8),
  signExponent: o.peek(FRS + 8, place, 8),
});

/** The register in the architecture's form, which `unpair` makes if it is only a pair. */
function unpaired(o: Ops, place: Word, unpair: () => Float): Float {
  const stored = storedAt(o, place);
  if (typeof stored.signExponent === 'bigint') return stored.signExponent & ONLY_PAIR ? unpair() : stored;
  const [significand, signExponent] = [o.variable(stored.significand), o.variable(stored.signExponent)];
  o.rarely(anySet(o, stored.signExponent, ONLY_PAIR), () => {
    const value = unpair();
    significand.set(value.significand);
    signExponent.set(value.signExponent);
  });
  return { significand: significand.get(), signExponent: signExponent.get() };
}

/** For routines, where the code may be long. */
export const frAt = (o: Ops, place: Word): Float => unpaired(o, place, () => fromPair(o, pairAt(o, place)));

const UNPAIR: Routine = {
  parameters: 1,
  results: 2,
  body(o, place) {
    const { significand, signExponent } = fromPair(o, pairAt(o, place));
    return [significand, signExponent];
  },
};

export function fr(o: Ops, f: number): Float {
  if (f < 2) return f === 0 ? FLOAT_ZERO : FLOAT_ONE;
  const place = frPlace(o, f);
  return unpaired(o, place, () => {
    const [significand, signExponent] = o.invoke(UNPAIR, place);
    return { significand, signExponent };
  });
}

/** The architecture's form as it lies, perhaps ONLY_PAIR. That is enough to tell a NaTVal, or to copy a register. */
export const frAsStored = (o: Ops, f: number): Float => (f < 2 ? fr(o, f) : storedAt(o, frPlace(o, f)));

export const frPair = (o: Ops, f: number): Pair => (f < 2 ? (fr(o, f).pair as Pair) : pairAt(o, frPlace(o, f)));

export function setFrAt(o: Ops, place: Word, { significand, signExponent, pair }: Float): void {
  o.poke(FRS, place, 8, significand);
  o.poke(FRS + 8, place, 8, signExponent);
  o.poke(FR_HIGHS, place, 8, pair?.high ?? NO_PAIR);
  if (pair) o.poke(FR_LOWS, place, 8, pair.low);
}

export function setPairAt(o: Ops, place: Word, { high, low }: Pair): void {
  o.poke(FRS + 8, place, 8, ONLY_PAIR);
  o.poke(FR_HIGHS, place, 8, high);
  o.poke(FR_LOWS, place, 8, low);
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

/** For a target that has been checked. */
export function setFrPair(o: Ops, f: number, pair: Pair): void {
  setPairAt(o, frPlace(o, f), pair);
  announceFr(o, f);
}

export const copyFr = (o: Ops, to: number, from: number): void =>
  setFr(o, to, { ...frAsStored(o, from), pair: frPair(o, from) });

export function setFr(o: Ops, f: number, value: Float): void {
  checkFloatTarget(o, f);
  setFrAt(o, frPlace(o, f), value);
  announceFr(o, f);
}
