/**
 * The guest's TLBs, in the WebAssembly memory. Each side has its translation registers, and a translation cache that is
 * both a hash table and a queue. The cache drops its oldest entry, so what it holds does not depend on hits, which
 * translated code never reports.
 *
 * A side and an entry are named by their offsets from GUEST_TLBS. No entry is 0, and all zeros are two empty TLBs.
 */
import { u64 } from '../../numbers.ts';
import { maskOf } from '../isa/fields.ts';
import type { Size } from '../isa/instruction.ts';
import {
  ITIR_FIELDS,
  PTE_FIELDS,
  REGION_SHIFT,
  RR_FIELDS,
  TRANSLATION_CACHE_ENTRIES,
  TRANSLATION_REGISTERS,
  WITHIN_REGION,
} from '../isa/system-fields.ts';
import { forEachBit } from '../ops/loops.ts';
import { extract } from '../ops/operands.ts';
import type { Flag, Ops, Routine, Word } from '../ops/ops.ts';
import { FETCH_TLB, GUEST_TLB_SIZE, GUEST_TLBS, READ_TLB, rrCell, WRITE_TLB } from '../state/layout.ts';
import { flushPage } from './soft-tlb.ts';

export const SIDES = { data: 0n, instruction: BigInt(GUEST_TLB_SIZE) } as const;
export type Side = keyof typeof SIDES;

interface Member {
  get(o: Ops, at: Word): Word;
  set(o: Ops, at: Word, value: Word): void;
}

const member = (offset: number, size: Size): Member => ({
  get: (o, at) => o.peek(GUEST_TLBS + offset, at, size),
  set: (o, at, value) => o.poke(GUEST_TLBS + offset, at, size, value),
});

export const ENTRY = {
  /** The next entry in its bucket, or in the list of free ones. It comes first, so that a bucket can be read as one. */
  next: member(0, 4),
  older: member(4, 4),
  newer: member(8, 4),
  /** The page's first virtual and physical address, and the bits of an offset in it. */
  address: member(16, 8),
  physical: member(24, 8),
  mask: member(32, 8),
  rid: member(40, 8),
  itir: member(48, 8),
  pte: member(56, 8),
} as const;
const ENTRY_SIZE = 64n;

export const SIDE = {
  /** A bit for each translation register that is valid, and for each page size that the cache has. */
  registers: member(0, 8),
  sizes: member(8, 8),
  oldest: member(16, 4),
  newest: member(20, 4),
  free: member(24, 4),
  /** How many entries have ever been in use at once. */
  allocated: member(28, 4),
} as const;
/** A count for each page size follows those. */
const SIZE_COUNT = member(64, 2);
const BUCKET_BITS = 11n;
const BUCKETS = 256n;
const REGISTER_ENTRIES = BUCKETS + (4n << BUCKET_BITS);
const CACHE_ENTRIES = REGISTER_ENTRIES + BigInt(TRANSLATION_REGISTERS) * ENTRY_SIZE;
/** An entry that is in neither TLB, for what the VHPT walker has found. */
export const WALKED = CACHE_ENTRIES + BigInt(TRANSLATION_CACHE_ENTRIES) * ENTRY_SIZE;

export const regionOf = (address: bigint): number => Number(address >> REGION_SHIFT);
export const regionRegister = (o: Ops, address: Word): Word =>
  o.peek(rrCell(0), o.shl(o.shr(address, REGION_SHIFT), 3n), 8);
export const ridOf = (o: Ops, address: Word): Word => extract(o, regionRegister(o, address), RR_FIELDS.rid);

export const registerEntry = (o: Ops, side: Word, slot: Word): Word =>
  o.add(o.add(side, REGISTER_ENTRIES), o.mul(slot, ENTRY_SIZE));

export const physicalAddress = (o: Ops, entry: Word, address: Word): Word =>
  o.or(ENTRY.physical.get(o, entry), o.and(address, ENTRY.mask.get(o, entry)));

export const pageSize = (o: Ops, entry: Word): Word => extract(o, ENTRY.itir.get(o, entry), ITIR_FIELDS.ps);

export function setEntry(o: Ops, entry: Word, address: Word, rid: Word, itir: Word, pte: Word): void {
  const mask = o.and(o.sub(o.shl(1n, extract(o, itir, ITIR_FIELDS.ps)), 1n), WITHIN_REGION);
  const page = o.xor(mask, u64(-1n));
  ENTRY.address.set(o, entry, o.and(address, page));
  ENTRY.physical.set(o, entry, o.and(o.and(pte, maskOf(PTE_FIELDS.ppn)), page));
  ENTRY.mask.set(o, entry, mask);
  ENTRY.rid.set(o, entry, rid);
  ENTRY.itir.set(o, entry, itir);
  ENTRY.pte.set(o, entry, pte);
}

const GOLDEN_RATIO = 0x9e37_79b9_7f4a_7c15n;

/** The top bits of a multiplicative hash of an address and a region id. */
export const hashOf = (o: Ops, rid: Word, address: Word, bits: bigint): Word =>
  o.shr(o.mul(o.add(address, o.shl(rid, 32n)), GOLDEN_RATIO), 64n - bits);

function bucketOf(o: Ops, side: Word, rid: Word, address: Word, ps: Word): Word {
  const index = hashOf(o, rid, o.shr(o.and(address, WITHIN_REGION), ps), BUCKET_BITS);
  return o.add(o.add(side, BUCKETS), o.shl(index, 2n));
}

/** Follows a list. `visit` may drop the entry that it is given. */
function forEachEntry(o: Ops, first: Word, link: Member, visit: (entry: Word) => void): void {
  const next = o.variable(first);
  o.while(
    () => o.ne(next.get(), 0n),
    () => {
      const entry = next.get();
      next.set(link.get(o, entry));
      visit(entry);
    },
  );
}

/** Visits at least the cached entries that have an address, whatever their size. */
function forEachCandidate(o: Ops, side: Word, rid: Word, address: Word, visit: (entry: Word) => void): void {
  forEachBit(o, SIDE.sizes.get(o, side), (ps) =>
    forEachEntry(o, ENTRY.next.get(o, bucketOf(o, side, rid, address, ps)), ENTRY.next, visit),
  );
}

const forEachRegister = (o: Ops, side: Word, visit: (entry: Word, slot: Word) => void): void =>
  forEachBit(o, SIDE.registers.get(o, side), (slot) => visit(registerEntry(o, side, slot), slot));

/**
 * `(side, address) => entry`, or 0. The lowest register wins, and any register over the cache. As in Ski, a translation
 * serves only the region that it was inserted for, though a purge needs just its id.
 */
export const find: Routine = {
  modeless: true,
  parameters: 2,
  results: 1,
  body(o, side, address) {
    const [rid, found] = [ridOf(o, address), o.variable(0n)];
    const consider = (entry: Word): void => {
      const outside = o.ltu(ENTRY.mask.get(o, entry), o.xor(address, ENTRY.address.get(o, entry)));
      o.when(o.not(outside), () =>
        o.when(o.both(o.eq(ENTRY.rid.get(o, entry), rid), o.eq(found.get(), 0n)), () => found.set(entry)),
      );
    };
    forEachRegister(o, side, consider);
    o.when(o.eq(found.get(), 0n), () => forEachCandidate(o, side, rid, address, consider));
    return [found.get()];
  },
};

/** Whether an entry has any of the `1 << ps` aligned bytes around an address. The region counts only through its id. */
function overlaps(o: Ops, entry: Word, rid: Word, address: Word, ps: Word): Flag {
  const differing = o.and(o.xor(address, ENTRY.address.get(o, entry)), WITHIN_REGION);
  const near = o.either(o.eq(o.shr(differing, ps), 0n), o.eq(o.shr(differing, pageSize(o, entry)), 0n));
  return o.both(o.eq(ENTRY.rid.get(o, entry), rid), near);
}

/** Clears the software TLB's copies of an entry. It has none if the entry is of another address space. */
const revoke: Routine = {
  parameters: 2,
  results: 0,
  body(o, side, entry) {
    const [address, mask] = [ENTRY.address.get(o, entry), ENTRY.mask.get(o, entry)];
    o.when(o.eq(ENTRY.rid.get(o, entry), ridOf(o, address)), () =>
      o.when(
        o.eq(side, SIDES.data),
        () => flushPage(o, [READ_TLB, WRITE_TLB], address, mask),
        () => flushPage(o, [FETCH_TLB], address, mask),
      ),
    );
    return [];
  },
};

function countSize(o: Ops, side: Word, ps: Word, change: bigint): void {
  const [at, bit] = [o.add(side, o.shl(ps, 1n)), o.shl(1n, ps)];
  const count = o.add(SIZE_COUNT.get(o, at), u64(change));
  SIZE_COUNT.set(o, at, count);
  SIDE.sizes.set(o, side, o.xor(o.or(SIDE.sizes.get(o, side), bit), o.select(o.eq(count, 0n), bit, 0n)));
}

/** Makes two entries neighbours in the queue. 0 stands for either end. */
function link(o: Ops, side: Word, older: Word, newer: Word): void {
  o.when(
    o.eq(older, 0n),
    () => SIDE.oldest.set(o, side, newer),
    () => ENTRY.newer.set(o, older, newer),
  );
  o.when(
    o.eq(newer, 0n),
    () => SIDE.newest.set(o, side, older),
    () => ENTRY.older.set(o, newer, older),
  );
}

const drop: Routine = {
  parameters: 2,
  results: 0,
  body(o, side, entry) {
    const ps = pageSize(o, entry);
    const before = o.variable(bucketOf(o, side, ENTRY.rid.get(o, entry), ENTRY.address.get(o, entry), ps));
    o.while(
      () => o.ne(ENTRY.next.get(o, before.get()), entry),
      () => before.set(ENTRY.next.get(o, before.get())),
    );
    ENTRY.next.set(o, before.get(), ENTRY.next.get(o, entry));
    link(o, side, ENTRY.older.get(o, entry), ENTRY.newer.get(o, entry));
    countSize(o, side, ps, -1n);
    ENTRY.next.set(o, entry, SIDE.free.get(o, side));
    SIDE.free.set(o, side, entry);
    o.invoke(revoke, side, entry);
    return [];
  },
};

/** `(side, rid, address, ps)`: drops from the cache all that overlaps `1 << ps` aligned bytes. */
export const purge: Routine = {
  modeless: true,
  parameters: 4,
  results: 0,
  body(o, side, rid, address, ps) {
    const consider = (entry: Word): void =>
      o.when(overlaps(o, entry, rid, address, ps), () => o.invoke(drop, side, entry));
    // Smaller pages in the range may be in any bucket.
    o.when(
      o.ltu(o.ctz(SIDE.sizes.get(o, side)), ps),
      () => forEachEntry(o, SIDE.oldest.get(o, side), ENTRY.newer, consider),
      () => forEachCandidate(o, side, rid, address, consider),
    );
    return [];
  },
};

/** `(side)` */
export const purgeCache: Routine = {
  modeless: true,
  parameters: 1,
  results: 0,
  body(o, side) {
    forEachEntry(o, SIDE.oldest.get(o, side), ENTRY.newer, (entry) => o.invoke(drop, side, entry));
    return [];
  },
};

/** Gives an entry of the cache that is not in use. */
function allocate(o: Ops, side: Word): Word {
  const allocated = SIDE.allocated.get(o, side);
  const addOne = (): void => {
    SIDE.free.set(o, side, o.add(o.add(side, CACHE_ENTRIES), o.mul(allocated, ENTRY_SIZE)));
    SIDE.allocated.set(o, side, o.add(allocated, 1n));
  };
  o.when(o.eq(SIDE.free.get(o, side), 0n), () =>
    o.when(o.ltu(allocated, BigInt(TRANSLATION_CACHE_ENTRIES)), addOne, () =>
      o.invoke(drop, side, SIDE.oldest.get(o, side)),
    ),
  );
  const entry = SIDE.free.get(o, side);
  SIDE.free.set(o, side, ENTRY.next.get(o, entry));
  return entry;
}

/** `(side, rid, address, itir, pte) => entry` */
export const insert: Routine = {
  modeless: true,
  parameters: 5,
  results: 1,
  body(o, side, rid, address, itir, pte) {
    const ps = extract(o, itir, ITIR_FIELDS.ps);
    o.invoke(purge, side, rid, address, ps);
    const [entry, bucket] = [allocate(o, side), bucketOf(o, side, rid, address, ps)];
    setEntry(o, entry, address, rid, itir, pte);
    ENTRY.next.set(o, entry, ENTRY.next.get(o, bucket));
    ENTRY.next.set(o, bucket, entry);
    link(o, side, SIDE.newest.get(o, side), entry);
    link(o, side, entry, 0n);
    countSize(o, side, ps, 1n);
    return [entry];
  },
};

export function insertRegister(o: Ops, side: Word, slot: Word, rid: Word, address: Word, itir: Word, pte: Word): void {
  const ps = extract(o, itir, ITIR_FIELDS.ps);
  o.invoke(purge, side, rid, address, ps);
  forEachRegister(o, side, (entry, held) =>
    o.when(o.either(o.eq(held, slot), overlaps(o, entry, rid, address, ps)), () => o.invoke(revoke, side, entry)),
  );
  setEntry(o, registerEntry(o, side, slot), address, rid, itir, pte);
  SIDE.registers.set(o, side, o.or(SIDE.registers.get(o, side), o.shl(1n, slot)));
}

/** Empties the translation registers for which `test` holds. */
export function clearRegisters(o: Ops, side: Word, test: (entry: Word) => Flag): void {
  forEachRegister(o, side, (entry, slot) =>
    o.when(test(entry), () => {
      o.invoke(revoke, side, entry);
      SIDE.registers.set(o, side, o.xor(SIDE.registers.get(o, side), o.shl(1n, slot)));
    }),
  );
}

/** Like `purge`, for the registers too. */
export const purgeRegisters: Routine = {
  parameters: 4,
  results: 0,
  body(o, side, rid, address, ps) {
    o.invoke(purge, side, rid, address, ps);
    clearRegisters(o, side, (entry) => overlaps(o, entry, rid, address, ps));
    return [];
  },
};
