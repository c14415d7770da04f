/** The virtual hash page table and its walker. The long format's hash and tag are Itanium's. */
import { u64 } from '../../numbers.ts';
import { maskOf } from '../isa/fields.ts';
import { PLAIN } from '../isa/references.ts';
import {
  CR,
  DCR_FIELDS,
  ITIR_FIELDS,
  MEMORY_ATTRIBUTE,
  PAGE_SIZES,
  PTA_FIELDS,
  PTE_FIELDS,
  RR_FIELDS,
  WITHIN_REGION,
} from '../isa/system-fields.ts';
import { swapBytes } from '../ops/byte-order.ts';
import { anySet, extract } from '../ops/operands.ts';
import type { Concrete, Flag, Ops, Routine, Word } from '../ops/ops.ts';
import { revised } from '../ops/revision.ts';
import { crCell, FRAME_TLBS } from '../state/layout.ts';
import { FAULT_BITS, isWriteBack, pageFaults } from './protection.ts';
import { lookUp, PAGE_MASK, placeIn } from './soft-tlb.ts';
import { find, physicalAddress, regionRegister, ridOf, SIDES, setEntry, WALKED } from './tlb.ts';

export const SMALLEST_TABLE = 15n;
const [SHORT_ENTRY, LONG_ENTRY] = [8n, 32n];
const TAG_RID_SHIFT = 39n;
const PTA = crCell(CR.pta);

const PTE_RESERVED = 0x000c_0000_0000_0002n;
const ITIR_RESERVED = u64(~(maskOf(ITIR_FIELDS.ps) | maskOf(ITIR_FIELDS.key)));
const ATTRIBUTES = Object.values(MEMORY_ATTRIBUTE).reduce((all, ma) => all | (1n << BigInt(ma)), 0n);

const hasBit = (o: Ops, bits: Word, number: Word): Flag => anySet(o, o.shr(bits, number), 1n);

export const isPageSize = (o: Ops, ps: Word): Flag =>
  hasBit(o, o.select(revised(o, 'listedPageSizes'), PAGE_SIZES, PAGE_MASK), ps);

/** Whether a TLB takes this. Of a page that is not present, all but the size belongs to software. */
export function insertable(o: Ops, itir: Word, pte: Word): Flag {
  const sized = o.both(isPageSize(o, extract(o, itir, ITIR_FIELDS.ps)), o.not(anySet(o, itir, 3n)));
  const reserved = o.ne(o.or(o.and(pte, PTE_RESERVED), o.and(itir, ITIR_RESERVED)), 0n);
  const valid = o.both(o.not(reserved), hasBit(o, ATTRIBUTES, extract(o, pte, PTE_FIELDS.ma)));
  return o.both(sized, o.either(valid, o.not(anySet(o, pte, maskOf(PTE_FIELDS.p)))));
}

const pageOf = (o: Ops, address: Word): Word =>
  o.shr(o.and(address, WITHIN_REGION), extract(o, regionRegister(o, address), RR_FIELDS.ps));
const isLong = (o: Ops): Flag => anySet(o, o.get(PTA), maskOf(PTA_FIELDS.vf));

const hash: Routine = {
  modeless: true,
  parameters: 1,
  results: 1,
  body(o, address) {
    const size = extract(o, o.get(PTA), PTA_FIELDS.size);
    const within = o.sub(o.shl(1n, o.select(o.ltu(size, SMALLEST_TABLE), SMALLEST_TABLE, size)), 1n);
    const base = o.and(o.and(o.get(PTA), maskOf(PTA_FIELDS.base)), o.xor(within, u64(-1n)));
    const page = pageOf(o, address);
    const long = o.or(base, o.and(o.mul(o.xor(page, ridOf(o, address)), LONG_ENTRY), within));
    const short = o.and(o.or(base, o.and(o.mul(page, SHORT_ENTRY), within)), WITHIN_REGION);
    return [o.select(isLong(o), long, o.or(o.and(address, u64(~WITHIN_REGION)), short))];
  },
};

/** Where the table keeps an address's entry. */
export const hashAddress = (o: Ops, address: Word): Word => o.invoke(hash, address)[0];
export const hashTag = (o: Ops, address: Word): Word =>
  o.xor(pageOf(o, address), o.shl(ridOf(o, address), TAG_RID_SHIFT));

/** A region register has its page size and id where cr.itir has size and key. */
export const defaultItir = (o: Ops, address: Word): Word =>
  o.and(regionRegister(o, address), u64(~maskOf(RR_FIELDS.ve)));

/** Where physical memory lies in the WebAssembly memory, or 0 at a hole. No watch sees the walker's reads. */
function physicalPlace(o: Ops, physical: Word): Word {
  if (o.interpreting) return (o as Concrete).physicalPlace(physical as bigint);
  const { hit, value } = lookUp(o, FRAME_TLBS.read, physical, 0n);
  o.interpretIf(o.not(hit));
  return placeIn(o, physical, value);
}

/** Sets WALKED from the table's entry at a place, and gives whether that is a translation for the address. */
function readEntry(o: Ops, place: Word, address: Word): Flag {
  const word = (index: number): Word => {
    const value = o.variable(o.peek(0, o.add(place, BigInt(8 * index)), 8));
    o.rarely(anySet(o, o.get(crCell(CR.dcr)), maskOf(DCR_FIELDS.be)), () => value.set(swapBytes(o, value.get(), 8)));
    return value.get();
  };
  const [pte, itir, matches] = [word(0), o.variable(defaultItir(o, address)), o.variable(1n)];
  o.when(isLong(o), () => {
    itir.set(word(1));
    matches.set(o.word(o.eq(word(2), hashTag(o, address))));
  });
  setEntry(o, WALKED, address, ridOf(o, address), itir.get(), pte);
  return o.both(o.ne(matches.get(), 0n), insertable(o, itir.get(), pte));
}

/** `(address) => WALKED`, or else the bit of the miss to raise. It changes neither TLB. */
export const walk: Routine = {
  modeless: true,
  parameters: 1,
  results: 1,
  body(o, address) {
    const result = o.variable(FAULT_BITS.alternateTlbMiss);
    const enabled = o.and(o.get(PTA), regionRegister(o, address));
    o.when(anySet(o, enabled, maskOf(PTA_FIELDS.ve) & maskOf(RR_FIELDS.ve)), () => {
      const hashed = hashAddress(o, address);
      const [table] = o.invoke(find, SIDES.data, hashed);
      result.set(o.select(o.eq(table, 0n), FAULT_BITS.vhptMiss, FAULT_BITS.tlbMiss));
      const read = (): void => {
        const place = physicalPlace(o, physicalAddress(o, table, hashed));
        o.when(o.ne(place, 0n), () => o.when(readEntry(o, place, address), () => result.set(WALKED)));
      };
      o.when(o.ne(table, 0n), () =>
        o.when(o.both(isWriteBack(o, table), o.eq(pageFaults(o, table, PLAIN.read, 0n), 0n)), read),
      );
    });
    return [result.get()];
  },
};
