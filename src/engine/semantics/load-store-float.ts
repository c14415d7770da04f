import { fromDouble, fromExtended, fromInteger, fromSingle, toDouble, toExtended, toSingle } from '../float/formats.ts';
import type { Form, Size } from '../isa/instruction.ts';
import { checkFloatTarget, type Float, fr, isNatVal, NATVAL, physicalFr, setFr, zeroExtend } from '../ops/operands.ts';
import type { Meaning, Ops, Word } from '../ops/ops.ts';
import { anyLoad, baseAddress, load, store, storePair, withUpdate } from './access.ts';
import { frTag } from './alat.ts';
import type { Family } from './family.ts';

interface MemoryFormat {
  readonly length: number;
  read(o: Ops, address: Word): Float;
  write(o: Ops, address: Word, value: Float): void;
}

const scalar = (size: Size, from: (o: Ops, bits: Word) => Float, to: (o: Ops, value: Float) => Word): MemoryFormat => ({
  length: size,
  read: (o, address) => from(o, load(o, address, size)),
  write: (o, address, value) => store(o, address, size, to(o, value)),
});

const SINGLE = scalar(4, fromSingle, toSingle);
const DOUBLE = scalar(8, fromDouble, toDouble);
const INTEGER = scalar(8, fromInteger, (_, value) => value.significand);

/** The significand and a `top` of some bytes. Big-endian order puts the top first. */
function wide(
  top: Size,
  from: (o: Ops, significand: Word, top: Word) => Float,
  to: (o: Ops, value: Float) => Word,
): MemoryFormat {
  return {
    length: 8 + top,
    read(o, address) {
      const [low, high] = o.bigEndian ? [o.add(address, BigInt(top)), address] : [address, o.add(address, 8n)];
      return from(o, load(o, low, 8), load(o, high, top));
    },
    write(o, address, value) {
      const [significand, high] = [value.significand, to(o, value)];
      if (!o.bigEndian) storePair(o, address, significand, top, high);
      else if (top === 8) storePair(o, address, high, top, significand);
      else storePair(o, address, o.or(o.shl(high, 48n), o.shr(significand, 16n)), top, significand);
    },
  };
}

const EXTENDED = wide(2, fromExtended, toExtended);
const SPILL = wide(
  8,
  (o, significand, top) => ({ significand, signExponent: zeroExtend(o, top, 18) }),
  (_, value) => value.signExponent,
);

const loadOne = (format: MemoryFormat) => (form: Form) =>
  anyLoad(form, {
    length: format.length,
    split: format.length > 8,
    checkTargets: (o, i) => checkFloatTarget(o, i.f1),
    tag: (o, i) => frTag(o, i.f1),
    load: (o, i, address) => setFr(o, i.f1, format.read(o, address)),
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
      setFr(o, i.f1, first);
      setFr(o, i.f2, second);
    },
    defer(o, i) {
      setFr(o, i.f1, NATVAL);
      setFr(o, i.f2, NATVAL);
    },
  });

const storeOne =
  (format: MemoryFormat) =>
  (form: Form): Meaning =>
    withUpdate(form, (o, i) => {
      const [address, value] = [baseAddress(o, i), fr(o, i.f2)];
      o.faultIf(format !== SPILL && isNatVal(o, value), 'natConsumption');
      format.write(o, address, value);
    });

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
