/**
 * The virtual entries of the software TLBs. Each caches 4 KiB of one of the guest's translations, under the region
 * register and the keys as they are now. Each is logged under its region, so that a change of address space clears only
 * the entries that were filled since the last one.
 */
import { u64 } from '../../numbers.ts';
import { REGION_SHIFT } from '../isa/system-fields.ts';
import { repeat } from '../ops/loops.ts';
import type { Flag, Ops, Routine, Word } from '../ops/ops.ts';
import {
  FETCH_TLB,
  NO_TAG,
  PAGE_SIZE,
  READ_TLB,
  TLB_ENTRY,
  TLB_LOG,
  TLB_LOGS,
  TLB_SHIFTS,
  tlbMaskOf,
  WRITE_TLB,
} from '../state/layout.ts';

export const PAGE_MASK = u64(BigInt(-PAGE_SIZE));
const LOG_ITEM = BigInt(TLB_LOG.item);
const LOG_LENGTHS = TLB_LOGS + TLB_LOG.length;
const LOG_ITEMS = TLB_LOGS + TLB_LOG.items;

/** The offset of an address's entry, in a table. */
export const slotOf = (o: Ops, table: number, address: Word): Word =>
  o.and(o.xor(o.shr(address, TLB_SHIFTS[0]), o.shr(address, TLB_SHIFTS[1])), BigInt(tlbMaskOf(table)));

/** What a table has for an address. `value` means nothing unless it is a `hit`. */
export function lookUp(o: Ops, table: number, address: Word, context: Word): { hit: Flag; value: Word } {
  const slot = slotOf(o, table, address);
  return {
    hit: o.eq(o.peek(table + TLB_ENTRY.tag, slot, 8), o.or(o.and(address, PAGE_MASK), context)),
    value: o.peek(table + TLB_ENTRY.addend, slot, 8),
  };
}

const logOf = (o: Ops, address: Word): Word => o.mul(o.shr(address, REGION_SHIFT), BigInt(TLB_LOG.size));

/** Clears the virtual entries of the region that an address is in. */
export const flushRegion: Routine = {
  parameters: 1,
  results: 0,
  body(o, address) {
    const log = logOf(o, address);
    repeat(o, log, o.add(log, o.peek(LOG_LENGTHS, log, 4)), LOG_ITEM, (item) =>
      o.poke(READ_TLB + TLB_ENTRY.tag, o.peek(LOG_ITEMS, item, 4), 8, NO_TAG),
    );
    o.poke(LOG_LENGTHS, log, 4, 0n);
    return [];
  },
};

export function fill(o: Ops, table: number, address: Word, context: Word, value: Word): void {
  const [log, slot] = [logOf(o, address), slotOf(o, table, address)];
  o.rarely(o.eq(o.peek(LOG_LENGTHS, log, 4), BigInt(TLB_LOG.size - TLB_LOG.items)), () =>
    o.invoke(flushRegion, address),
  );
  const length = o.peek(LOG_LENGTHS, log, 4);
  o.poke(LOG_ITEMS, o.add(log, length), 4, o.add(slot, BigInt(table - READ_TLB)));
  o.poke(LOG_LENGTHS, log, 4, o.add(length, LOG_ITEM));
  o.poke(table + TLB_ENTRY.tag, slot, 8, o.or(o.and(address, PAGE_MASK), context));
  o.poke(table + TLB_ENTRY.addend, slot, 8, value);
  if (table === FETCH_TLB) return;
  const twinTag = (table === READ_TLB ? WRITE_TLB : READ_TLB) + TLB_ENTRY.tag;
  o.when(o.eq(o.peek(twinTag, slot, 8), 0n), () => o.poke(twinTag, slot, 8, NO_TAG));
}

/** For a larger page, it is quicker to clear the whole region than to visit each entry that the page could have. */
const MAX_VISITED_BYTES = 1n << 18n;

/** Clears what the tables have of the page that starts at `address` and has the offsets in `mask`. */
export function flushPage(o: Ops, tables: readonly number[], address: Word, mask: Word): void {
  const visit = (offset: Word): void => {
    const slot = slotOf(o, tables[0], o.add(address, offset));
    for (const table of tables) o.poke(table + TLB_ENTRY.tag, slot, 8, NO_TAG);
  };
  o.when(
    o.ltu(mask, MAX_VISITED_BYTES),
    () => repeat(o, 0n, mask, BigInt(PAGE_SIZE), visit),
    () => o.invoke(flushRegion, address),
  );
}

/** Where an address lies in the WebAssembly memory, given the addend of its page. */
export const placeIn = (o: Ops, address: Word, addend: Word): Word => o.and(o.add(address, addend), 0xffff_ffffn);
