/** Floating-point instructions that only rearrange or test bits, and so never touch the status register. */
import { ones, u64 } from '../../numbers.ts';
import {
  DOUBLE,
  EXPONENT,
  fromInteger,
  INTEGER_BIT,
  INTEGER_EXPONENT,
  ieeeOf,
  QUIET_BIT,
  SIGN,
  SINGLE,
  setDouble,
  setSingle,
  toSingle,
} from '../float/formats.ts';
import { plus, product } from '../float/wide.ts';
import type { Form, Instruction } from '../isa/instruction.ts';
import { has } from '../isa/instruction.ts';
import { anySet, copyFr, fr, frAsStored, frPair, isNatVal, NATVAL, setFr, setPr } from '../ops/operands.ts';
import type { Flag, Meaning, Ops, Word } from '../ops/ops.ts';
import type { Float } from '../ops/pairs.ts';
import { DOUBLE_SIGN, isMissing, isZeroDouble, NO_PAIR, withPair } from '../ops/pairs.ts';
import type { Family, Semantics } from './family.ts';

const LOW = ones(32);
const HIGH = LOW << 32n;
const LOW_SIGN = 1n << 31n;
const HIGH_SIGN = 1n << 63n;
const PAIR_SIGNS = HIGH_SIGN | LOW_SIGN;
const PAIR_SIGNS_AND_EXPONENTS = 0xff800000_ff800000n;

function setFrOrNatVal(o: Ops, f: number, value: Float, nat: Flag): void {
  setFr(o, f, {
    significand: o.select(nat, NATVAL.significand, value.significand),
    signExponent: o.select(nat, NATVAL.signExponent, value.signExponent),
    pair: value.pair && { ...value.pair, high: o.select(nat, NO_PAIR, value.pair.high) },
  });
}

const merge = (o: Ops, mask: Word, a: Word, b: Word): Word => o.xor(b, o.and(o.xor(a, b), mask));

function binary(compute: (o: Ops, a: Float, b: Float) => Float): Meaning {
  return (o, i) => {
    const [a, b] = [fr(o, i.f2), fr(o, i.f3)];
    setFrOrNatVal(o, i.f1, compute(o, a, b), o.either(isNatVal(o, a), isNatVal(o, b)));
  };
}

function onSignificands(compute: (o: Ops, a: Word, b: Word) => Word): Meaning {
  return binary((o, a, b) => fromInteger(o, compute(o, a.significand, b.significand)));
}

/** `compute` takes the significands of f3, f4 and f2, in the assembler's order. */
function ternary(compute: (o: Ops, a: Word, b: Word, c: Word) => Word): Meaning {
  return (o, i) => {
    const [a, b, c] = [fr(o, i.f3), fr(o, i.f4), fr(o, i.f2)];
    const nat = o.either(o.either(isNatVal(o, a), isNatVal(o, b)), isNatVal(o, c));
    setFrOrNatVal(o, i.f1, fromInteger(o, compute(o, a.significand, b.significand, c.significand)), nat);
  };
}

function fmerge(form: Form): Meaning {
  const taken = has(form, 'se') ? SIGN | EXPONENT : SIGN;
  const flipped = has(form, 'ns') ? SIGN : 0n;
  const general = binary((o, a, b) =>
    withPair(o, {
      significand: b.significand,
      signExponent: merge(o, taken, o.xor(a.signExponent, flipped), b.signExponent),
    }),
  );
  return (o, i) => {
    // These are `mov`, and then `fneg`, `fabs` and `fnegabs`.
    if (i.f2 === i.f3 && !flipped) copyFr(o, i.f1, i.f3);
    else if (taken === SIGN && (i.f2 === i.f3 || i.f2 === 0)) changeSign(o, i, i.f2 === 0, flipped !== 0n);
    else general(o, i);
  };
}

/** Works on both forms of f3 as they are. */
function changeSign(o: Ops, i: Instruction, clears: boolean, flips: boolean): void {
  const [value, { high, low }] = [frAsStored(o, i.f3), frPair(o, i.f3)];
  const change = (word: Word, sign: bigint): Word => o.xor(clears ? o.and(word, sign) : 0n, flips ? sign : 0n);
  const toggled = change(high, DOUBLE_SIGN);
  const signExponent = o.xor(value.signExponent, change(value.signExponent, SIGN));
  const pair = { high: o.xor(high, toggled), low: low === 0n ? low : o.xor(low, toggled) };
  setFrOrNatVal(o, i.f1, { ...value, signExponent, pair }, isNatVal(o, value));
}

function xma(form: Form): Meaning {
  if (has(form, 'l')) return ternary((o, a, b, c) => o.add(o.mul(a, b), c));
  const signed = has(form, 'h');
  return ternary((o, a, b, c) => {
    const { high } = plus(o, product(o, a, b), { high: 0n, low: c });
    return signed ? o.sub(high, o.add(o.and(o.sar(a, 63n), b), o.and(o.sar(b, 63n), a))) : high;
  });
}

/** `fcvt.xf` */
export function convertFromSigned(o: Ops, i: Instruction): void {
  const source = fr(o, i.f2);
  const negative = o.sar(source.significand, 63n);
  const magnitude = o.sub(o.xor(source.significand, negative), negative);
  const zeros = o.clz(magnitude);
  const signExponent = o.select(o.eq(magnitude, 0n), 0n, o.or(o.and(negative, SIGN), o.sub(INTEGER_EXPONENT, zeros)));
  setFrOrNatVal(o, i.f1, withPair(o, { significand: o.shl(magnitude, zeros), signExponent }), isNatVal(o, source));
}

/** A compare's frame: its two predicates must differ, and `.unc` clears them even when it is predicated off. */
export function comparison(form: Form, compare: Meaning): Semantics {
  const check = (o: Ops, i: Instruction): void => o.faultIf(i.p1 === i.p2, 'illegalOperation');
  const meaning: Meaning = (o, i) => {
    check(o, i);
    compare(o, i);
  };
  const otherwise: Meaning = (o, i) => {
    check(o, i);
    setPr(o, i.p1, false);
    setPr(o, i.p2, false);
  };
  return has(form, 'unc') ? { meaning, otherwise } : { meaning };
}

const CLASS = { pos: 1n, neg: 2n, zero: 4n, unorm: 8n, norm: 16n, inf: 32n, snan: 64n, qnan: 128n, nat: 256n };

/** A register that has a pair is zero or normal, which the pair tells at less cost. */
function fclass(o: Ops, i: Instruction): void {
  const pair = frPair(o, i.f2);
  const asked = (name: keyof typeof CLASS): boolean => (i.imm & CLASS[name]) !== 0n;
  const choose = (flag: Flag, yes: boolean, no: boolean): Flag => (yes === no ? yes : yes ? flag : o.not(flag));
  const byPair = (): void => {
    const kind = choose(isZeroDouble(o, pair.high), asked('zero'), asked('norm'));
    const member = o.both(kind, choose(o.lt(pair.high, 0n), asked('neg'), asked('pos')));
    setPr(o, i.p1, member);
    setPr(o, i.p2, o.not(member));
  };
  o.rarely(isMissing(o, pair), () => classify(o, i), byPair);
}

function classify(o: Ops, i: Instruction): void {
  const value = frAsStored(o, i.f2);
  const { significand } = value;
  const exponent = o.and(value.signExponent, EXPONENT);
  const special = o.eq(exponent, EXPONENT);
  const nat = isNatVal(o, value);
  const negative = (): Flag => anySet(o, value.signExponent, SIGN);
  const zero = (): Flag => o.eq(o.or(exponent, significand), 0n);
  const normalised = (): Flag => o.both(o.lt(significand, 0n), o.ne(exponent, 0n));
  // Only the classes asked for are tested.
  const anyOf = (tests: Partial<Record<keyof typeof CLASS, () => Flag>>): Flag =>
    Object.entries(tests)
      .filter(([name]) => i.imm & CLASS[name as keyof typeof CLASS])
      .reduce<Flag>((any, [, test]) => o.either(any, test()), false);
  const signless = anyOf({
    nat: () => nat,
    qnan: () => o.both(special, o.not(o.ltu(significand, INTEGER_BIT | QUIET_BIT))),
    snan: () => o.both(special, o.ltu(o.sub(significand, INTEGER_BIT + 1n), QUIET_BIT - 1n)),
  });
  const signed = anyOf({
    zero,
    unorm: () => o.not(o.either(o.either(special, nat), o.either(zero(), normalised()))),
    norm: () => o.both(o.not(special), normalised()),
    inf: () => o.both(special, o.eq(significand, INTEGER_BIT)),
  });
  const member = o.either(signless, o.both(signed, anyOf({ pos: () => o.not(negative()), neg: negative })));
  setPr(o, i.p1, member);
  setPr(o, i.p2, o.both(o.not(member), o.not(nat)));
}

const TRANSFERS: Record<string, { set(o: Ops, f: number, bits: Word): void; get(o: Ops, f: number): Word }> = {
  s: { set: setSingle, get: (o, f) => ieeeOf(o, f, SINGLE) },
  d: { set: setDouble, get: (o, f) => ieeeOf(o, f, DOUBLE) },
  sig: { set: (o, f, bits) => setFr(o, f, fromInteger(o, bits)), get: (o, f) => fr(o, f).significand },
  exp: {
    set: (o, f, bits) =>
      setFr(o, f, withPair(o, { significand: INTEGER_BIT, signExponent: o.and(bits, SIGN | EXPONENT) })),
    get: (o, f) => fr(o, f).signExponent,
  },
};

export const floatBits: Family = {
  setf: (form) => {
    const { set } = TRANSFERS[form.completers[0]];
    return (o, i) =>
      o.rarely(
        o.nat(i.r2),
        () => setFr(o, i.f1, NATVAL),
        () => set(o, i.f1, o.gr(i.r2)),
      );
  },
  getf: (form) => {
    const { get } = TRANSFERS[form.completers[0]];
    return (o, i) => {
      const nat = isNatVal(o, frAsStored(o, i.f2));
      o.checkNat(nat);
      o.setGr(i.r1, get(o, i.f2), nat);
    };
  },
  fmerge,
  xma,
  fclass: (form) => comparison(form, fclass),
  fselect: () => ternary((o, a, b, mask) => merge(o, mask, a, b)),
  fand: () => onSignificands((o, a, b) => o.and(a, b)),
  fandcm: () => onSignificands((o, a, b) => o.and(a, o.xor(b, u64(-1n)))),
  for: () => onSignificands((o, a, b) => o.or(a, b)),
  fxor: () => onSignificands((o, a, b) => o.xor(a, b)),
  fpack: () => binary((o, a, b) => fromInteger(o, o.or(o.shl(toSingle(o, a), 32n), toSingle(o, b)))),
  fpmerge: (form) => {
    const taken = has(form, 'se') ? PAIR_SIGNS_AND_EXPONENTS : PAIR_SIGNS;
    const flipped = has(form, 'ns') ? PAIR_SIGNS : 0n;
    return onSignificands((o, a, b) => merge(o, taken, o.xor(a, flipped), b));
  },
  fmix: (form) => {
    const [aMoves, bMoves] = [has(form, 'r') ? 32n : 0n, has(form, 'l') ? 32n : 0n];
    return onSignificands((o, a, b) => merge(o, HIGH, o.shl(a, aMoves), o.shr(b, bMoves)));
  },
  fsxt: (form) => {
    const [aMoves, bMoves] = has(form, 'r') ? [32n, 0n] : [0n, 32n];
    return onSignificands((o, a, b) => merge(o, HIGH, o.sar(o.shl(a, aMoves), 63n), o.shr(b, bMoves)));
  },
  fswap: (form) => {
    const flipped = (has(form, 'nl') ? HIGH_SIGN : 0n) | (has(form, 'nr') ? LOW_SIGN : 0n);
    return onSignificands((o, a, b) => o.xor(o.or(o.shl(b, 32n), o.shr(a, 32n)), flipped));
  },
};
