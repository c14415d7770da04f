/**
 * The advanced load address table. It is direct-mapped by physical register, so an entry lasts until a store overlaps
 * it, a check clears it, or a register 32 away takes its place.
 */

import { anySet, physicalFr } from '../ops/operands.ts';
import type { Flag, Macro, Ops, Routine, Word } from '../ops/ops.ts';
import {
  ALAT,
  ALAT_ENTRIES,
  ALAT_ENTRY,
  ALAT_FILTER,
  ALAT_FILTER_SLOTS,
  FIRST_BANKED,
  FIRST_STACKED,
  PAGE_SIZE,
  STACKED_SIZE,
} from '../state/layout.ts';
import { stackedPosition } from './rotation.ts';

const TAGS = ALAT + ALAT_ENTRY.tag;
const STARTS = ALAT + ALAT_ENTRY.start;
const ENDS = ALAT + ALAT_ENTRY.end;
const PAGE = BigInt(PAGE_SIZE);
const SPACING = BigInt(STACKED_SIZE);
/** A store that starts this far below an entry can still reach it. */
const STORE_REACH_BYTES = 7n;

/** Tags are a register's number or position, with its kind in the low bits. None is zero. */
export const grTag = (o: Ops, r: number): Word =>
  r < FIRST_STACKED ? BigInt(r) * SPACING + 1n : o.or(stackedPosition(o, r), 2n);
export const frTag = (o: Ops, f: number): Word => o.or(o.mul(physicalFr(o, f), SPACING), 3n);

const indexOf = (o: Ops, tag: Word): Word => o.and(o.shr(tag, 4n), BigInt(ALAT_ENTRIES - 1));
const entryAt = (o: Ops, index: Word): Word => o.mul(index, BigInt(ALAT_ENTRY.size));
const filterSlot = (o: Ops, address: Word): Word => o.and(o.shr(address, 2n), BigInt((ALAT_FILTER_SLOTS - 1) * 4));

function clearEntry(o: Ops, entry: Word): void {
  for (const part of [TAGS, STARTS, ENDS]) o.poke(part, entry, 8, 0n);
}

export const alatHolds = (o: Ops, tag: Word): Flag => o.eq(o.peek(TAGS, entryAt(o, indexOf(o, tag)), 8), tag);

export function alatRemove(o: Ops, tag: Word): void {
  o.when(alatHolds(o, tag), () => clearEntry(o, entryAt(o, indexOf(o, tag))));
}

/** A static register's tag does not say which bank it is in. The architecture lets any entry be dropped. */
export function alatDropBanked(o: Ops): void {
  for (let r = FIRST_BANKED; r < FIRST_STACKED; r++) alatRemove(o, grTag(o, r));
}

const insert: Routine = {
  parameters: 3,
  results: 0,
  body(o, tag, address, size) {
    const index = indexOf(o, tag);
    const entry = entryAt(o, index);
    o.poke(TAGS, entry, 8, tag);
    o.poke(STARTS, entry, 8, address);
    o.poke(ENDS, entry, 8, o.add(address, size));
    for (const slot of [filterSlot(o, address), filterSlot(o, o.sub(address, STORE_REACH_BYTES))]) {
      o.poke(ALAT_FILTER, slot, 4, o.or(o.peek(ALAT_FILTER, slot, 4), o.shl(1n, index)));
    }
    // An unaligned load could straddle two filter slots. The architecture lets any entry be dropped.
    o.when(anySet(o, address, o.sub(size, 1n)), () => clearEntry(o, entry));
    return [];
  },
};

/** `size` is a power of two. */
export function alatInsert(o: Ops, tag: Word, address: Word, size: Word): void {
  o.invoke(insert, tag, address, size);
}

/** Clears the entries that a store overlaps, and the filter's bits for entries that have gone from this slot. */
const invalidateOverlapping: Routine = {
  parameters: 2,
  results: 0,
  body(o, address, end) {
    const slot = filterSlot(o, address);
    const left = o.variable(o.peek(ALAT_FILTER, slot, 4));
    const kept = o.variable(0n);
    o.while(
      () => o.ne(left.get(), 0n),
      () => {
        const index = o.ctz(left.get());
        const [entry, bit] = [entryAt(o, index), o.shl(1n, index)];
        const start = o.peek(STARTS, entry, 8);
        // Under a system, any address with the same offset in a page may be the same place.
        const moved = o.system ? o.and(o.add(o.sub(address, start), PAGE / 2n), o.sub(0n, PAGE)) : 0n;
        const overlaps = o.both(o.ltu(o.add(start, moved), end), o.ltu(address, o.add(o.peek(ENDS, entry, 8), moved)));
        o.when(overlaps, () => clearEntry(o, entry));
        const here = o.either(
          o.eq(filterSlot(o, start), slot),
          o.eq(filterSlot(o, o.sub(start, STORE_REACH_BYTES)), slot),
        );
        o.when(o.both(here, o.ne(o.peek(TAGS, entry, 8), 0n)), () => kept.set(o.or(kept.get(), bit)));
        left.set(o.xor(left.get(), bit));
      },
    );
    o.poke(ALAT_FILTER, slot, 4, kept.get());
    return [];
  },
};

/** `(address, size)`: follows a store. */
export const alatStore: Macro<void> = {
  changes: 'other state',
  body(o, address, size) {
    o.rarely(o.ne(o.peek(ALAT_FILTER, filterSlot(o, address), 4), 0n), () => {
      o.invoke(invalidateOverlapping, address, o.add(address, size));
    });
  },
};

export const clearAlat: Routine = {
  parameters: 0,
  results: 0,
  body(o) {
    for (let n = 0; n < ALAT_ENTRIES; n++) clearEntry(o, BigInt(n * ALAT_ENTRY.size));
    return [];
  },
};
