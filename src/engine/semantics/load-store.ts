import { AR, psrMask } from '../isa/fields.ts';
import type { Form, Size } from '../isa/instruction.ts';
import { has } from '../isa/instruction.ts';
import { anySet, extract, frAsStored, isNatVal, zeroExtend } from '../ops/operands.ts';
import type { Meaning, Ops, Word } from '../ops/ops.ts';
import { revised } from '../ops/revision.ts';
import { arCell, PSR } from '../state/layout.ts';
import { anyLoad, baseAddress, checkAligned, load, store, storePair, updatesBase, withUpdate } from './access.ts';
import { alatHolds, alatRemove, clearAlat, frTag, grTag } from './alat.ts';
import { type Family, named, sizeIn } from './family.ts';

const UNAT = arCell(AR.unat);
const CCV = arCell(AR.ccv);
const CSD = arCell(AR.csd);

const unatBit = (o: Ops, address: Word): Word => o.shl(1n, extract(o, address, [3, 6]));

function integerLoad(form: Form): Meaning {
  const size = sizeIn(form) as Size;
  const [fills, updates] = [has(form, 'fill'), updatesBase(form)];
  return anyLoad(form, {
    length: size,
    checkTargets(o, i) {
      o.faultIf(updates && i.r1 === i.r3, 'illegalOperation');
      o.checkTarget(i.r1);
    },
    tag: (o, i) => grTag(o, i.r1),
    load: (o, i, address) =>
      o.setGr(i.r1, load(o, address, size), fills && anySet(o, o.get(UNAT), unatBit(o, address))),
    defer: (o, i) => o.setGr(i.r1, 0n, true),
  });
}

function integerStore(form: Form): Meaning {
  const size = sizeIn(form) as Size;
  const spills = has(form, 'spill');
  return withUpdate(form, (o, i) => {
    const address = baseAddress(o, i);
    o.faultIf(!spills && o.nat(i.r2), 'natConsumption');
    store(o, address, size, o.gr(i.r2));
    if (!spills) return;
    const bit = unatBit(o, address);
    const set = o.or(o.get(UNAT), bit);
    o.set(UNAT, o.select(o.nat(i.r2), set, o.xor(set, bit)));
  });
}

/** Gives r1 the old value, once `change` has done its store. */
function atomic(
  size: Size,
  alignment: number,
  change: (o: Ops, address: Word, old: Word, r2: Word, imm: Word) => void,
): Meaning {
  return (o, i) => {
    o.checkTarget(i.r1);
    const address = baseAddress(o, i);
    o.faultIf(o.nat(i.r2), 'natConsumption');
    o.probe(address, size, 'write');
    checkAligned(o, address, alignment);
    const old = load(o, address, size);
    change(o, address, old, o.gr(i.r2), i.imm);
    o.setGr(i.r1, old, false);
  };
}

function semaphore(newValue: (o: Ops, old: Word, r2: Word, imm: Word) => Word, compares: boolean) {
  return (form: Form): Meaning => {
    const size = sizeIn(form) as Size;
    return atomic(size, size, (o, address, old, r2, imm) => {
      o.when(!compares || o.eq(old, o.get(CCV)), () => {
        store(o, address, size, zeroExtend(o, newValue(o, old, r2, imm), 8 * size));
      });
    });
  };
}

function check(form: Form): Meaning {
  const floating = form.format === 'M21' || form.format === 'M23';
  if (has(form, 's')) {
    return (o, i) => o.rarely(floating ? isNatVal(o, frAsStored(o, i.f2)) : o.nat(i.r2), () => o.jump(i.target));
  }
  const clears = has(form, 'clr');
  return (o, i) => {
    const tag = floating ? frTag(o, i.f1) : grTag(o, i.r1);
    o.rarely(
      o.not(alatHolds(o, tag)),
      () => o.jump(i.target),
      () => clears && alatRemove(o, tag),
    );
  };
}

export const loadsAndStores: Family = {
  ...named('ld1 ld2 ld4 ld8', integerLoad),
  ...named('st1 st2 st4 st8', integerStore),
  ld16: () => (o, i) => {
    o.checkTarget(i.r1);
    const address = baseAddress(o, i);
    checkAligned(o, address, 16);
    const [first, second] = [load(o, address, 8), load(o, o.add(address, 8n), 8)];
    o.setGr(i.r1, first, false);
    o.set(CSD, second);
  },
  st16: () => (o, i) => {
    const address = baseAddress(o, i);
    o.faultIf(o.nat(i.r2), 'natConsumption');
    checkAligned(o, address, 16);
    storePair(o, address, o.gr(i.r2), 8, o.get(CSD));
  },

  ...named(
    'xchg1 xchg2 xchg4 xchg8',
    semaphore((_o, _old, r2) => r2, false),
  ),
  ...named(
    'cmpxchg1 cmpxchg2 cmpxchg4 cmpxchg8',
    semaphore((_o, _old, r2) => r2, true),
  ),
  ...named(
    'fetchadd4 fetchadd8',
    semaphore((o, old, _r2, imm) => o.add(old, imm), false),
  ),
  cmp8xchg16: () =>
    atomic(8, 8, (o, address, old, r2) => {
      o.when(o.eq(old, o.get(CCV)), () => storePair(o, o.and(address, o.sub(0n, 16n)), r2, 8, o.get(CSD)));
    }),

  lfetch: (form) =>
    withUpdate(form, (o, i) => {
      if (!has(form, 'fault')) return;
      // Linux answers any fault of a program's prefetch by setting psr.ed.
      const cancelled = o.both(!o.system || anySet(o, o.get(PSR), psrMask('ed')), revised(o, 'cancelledPrefetch'));
      o.when(o.not(cancelled), () => o.probe(baseAddress(o, i), 1, 'read'));
    }),
  chk: check,
  invala: (form) => {
    if (!has(form, 'e')) return (o) => o.invoke(clearAlat);
    return (o, i) => alatRemove(o, form.format === 'M27' ? frTag(o, i.f1) : grTag(o, i.r1));
  },
};
