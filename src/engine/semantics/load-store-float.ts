import {
  fromExtended,
  fromInteger,
  DOUBLE as IEEE_DOUBLE,
  SINGLE as IEEE_SINGLE,
  ieeeOf,
  setDouble,
  setSingle,
  toExtended,
} from '../float/formats.ts';
import type { Form, Size } from '../isa/instruction.ts';
import { checkFloatTarget, fr, isNatVal, NATVAL, physicalFr, setFr, zeroExtend } from '../ops/operands.ts';
import type { Meaning, Ops, Word } from '../ops/ops.ts';
import type { Float } from '../ops/pairs.ts';
import { withPair } from '../ops/pairs.ts';
import { anyLoad, baseAddress, load, store, storePair, withUpdate } from './access.ts';
import { frTag } from './alat.ts';
import type { Family } from './family.ts';

interface MemoryFormat {
  readonly length: number;
  /** Gives a function that sets a register to what was read. */
  read(o: Ops, address: Word): (f: number) => void;
  write(o: Ops, address: Word, f: number): void;
}

const checkNatVal = (o: Ops, value: Float): void => o.faultIf(isNatVal(o, value), 'natConsumption');

function checked(o: Ops, f: number): Float {
  const value = fr(o, f);
  checkNatVal(o, value);
  return value;
}

const scalar = (
  size: Size,
  set: (o: Ops, f: number, bits: Word) => void,
  to: (o: Ops, f: number) => Word,
): MemoryFormat => ({
  length: size,
  read(o, address) {
    const bits = load(o, address, size);
    return (f) => set(o, f, bits);
  },
  write: (o, address, f) => store(o, address, size, to(o, f)),
});

const SINGLE = scalar(4, setSingle, (o, f) => ieeeOf(o, f, IEEE_SINGLE, (value) => checkNatVal(o, value)));
const DOUBLE = scalar(8, setDouble, (o, f) => ieeeOf(o, f, IEEE_DOUBLE, (value) => checkNatVal(o, value)));
const INTEGER = scalar(
  8,
  (o, f, bits) => setFr(o, f, fromInteger(o, bits)),
  (o, f) => checked(o, f).significand,
);

/** The significand and a `top` of some bytes. Big-endian order puts the top first. */
function wide(
  top: Size,
  from: (o: Ops, significand: Word, top: Word) => Float,
  to: (o: Ops, value: Float) => Word,
  source: (o: Ops, f: number) => Float,
): MemoryFormat {
  return {
    length: 8 + top,
    read(o, address) {
      const [low, high] = o.bigEndian ? [o.add(address, BigInt(top)), address] : [address, o.add(address, 8n)];
      const value = withPair(o, from(o, load(o, low, 8), load(o, high, top)));
      return (f) => setFr(o, f, value);
    },
    write(o, address, f) {
      const value = source(o, f);
      const [significand, high] = [value.significand, to(o, value)];
      if (!o.bigEndian) storePair(o, address, significand, top, high);
      else if (top === 8) storePair(o, address, high, top, significand);
      else storePair(o, address, o.or(o.shl(high, 48n), o.shr(significand, 16n)), top, significand);
    },
  };
}

const EXTENDED = wide(2, fromExtended, toExtended, checked);
const SPILL = wide(
  8,
  (o, significand, top) => ({ significand, signExponent: zeroExtend(o, top, 18) }),
  (_, value) => value.signExponent,
  fr,
);

const loadOne = (format: MemoryFormat) => (form: Form) =>
  anyLoad(form, {
    length: format.length,
    split: format.length > 8,
    checkTargets: (o, i) => checkFloatTarget(o, i.f1),
    tag: (o, i) => frTag(o, i.f1),
    load: (o, i, address) => format.read(o, address)(i.f1),
    defer: (o, i) => setFr(o, i.f1, NATVAL),
  });

const loadPair = (format: MemoryFormat) => (form: Form) =>
  anyLoad(form, {
    length: 2 * format.length,
    split: true,
    checkTargets(o, i) {
      checkFloatTarget(o, Math.min(i.f1, i.f2));
      o.faultIf(o.eq(o.and(o.xor(physicalFr(o, i.f1), physicalFr(o, i.f2)), 1n), 0n), 'illegalOperation');
    },
    tag: (o, i) => frTag(o, i.f1),
    load(o, i, address) {
      const [first, second] = [format.read(o, address), format.read(o, o.add(address, BigInt(format.length)))];
      first(i.f1);
      second(i.f2);
    },
    defer(o, i) {
      setFr(o, i.f1, NATVAL);
      setFr(o, i.f2, NATVAL);
    },
  });

const storeOne =
  (format: MemoryFormat) =>
  (form: Form): Meaning =>
    withUpdate(form, (o, i) => format.write(o, baseAddress(o, i), i.f2));

export const floatLoadsAndStores: Family = {
  ldfs: loadOne(SINGLE),
  ldfd: loadOne(DOUBLE),
  ldf8: loadOne(INTEGER),
  ldfe: loadOne(EXTENDED),
  ldf: loadOne(SPILL),
  ldfps: loadPair(SINGLE),
  ldfpd: loadPair(DOUBLE),
  ldfp8: loadPair(INTEGER),
  stfs: storeOne(SINGLE),
  stfd: storeOne(DOUBLE),
  stf8: storeOne(INTEGER),
  stfe: storeOne(EXTENDED),
  stf: storeOne(SPILL),
};
