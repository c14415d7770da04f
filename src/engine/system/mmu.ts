/** Address translation: the search of a TLB and the VHPT, and the refill of the software TLB from what it finds. */

import { AR, PSR_FIELDS, psrMask, RSC_FIELDS } from '../isa/fields.ts';
import { PLAIN, type Reference, STACK } from '../isa/references.ts';
import { PTE_FIELDS, REGION_SHIFT } from '../isa/system-fields.ts';
import { anySet, deposit, extract } from '../ops/operands.ts';
import type { Flag, Ops, Routine, Word } from '../ops/ops.ts';
import {
  arCell,
  FETCH_TLB,
  FRAME_TLBS,
  MISSED,
  PAGE_SIZE,
  PSR,
  READ_TLB,
  REGIONS,
  rrCell,
  WATCHED_VIRTUAL,
  WRITE_TLB,
} from '../state/layout.ts';
import { MODE } from '../state/mode.ts';
import { FAULT_BITS, isWriteBack, pageFaults, pteField, raise } from './protection.ts';
import { fill, flushRegion, lookUp, PAGE_MASK, placeIn } from './soft-tlb.ts';
import { ENTRY, find, insert, pageSize, physicalAddress, regionRegister, ridOf, SIDES, WALKED } from './tlb.ts';
import { walk } from './vhpt.ts';

const [DT, RT, IC, IT, PK] = (['dt', 'rt', 'ic', 'it', 'pk'] as const).map((field) => psrMask(field));

/** Whether the result of a search is the bit of a miss. No entry is that low. */
export const isMiss = (o: Ops, found: Word): Flag => o.ltu(found, FAULT_BITS.pageNotPresent);

/** Looks in the TLB, then in the VHPT if the walker is on. With `keep`, what it finds there enters the cache. */
export function search(o: Ops, address: Word, reference: Reference, keep = true): Word {
  const side = reference.execute ? SIDES.instruction : SIDES.data;
  const found = o.variable(o.invoke(find, side, address)[0]);
  o.rarely(o.eq(found.get(), 0n), () => {
    const needed = DT | (reference.execute ? IC : reference.stack ? RT : 0n);
    found.set(FAULT_BITS.alternateTlbMiss);
    o.when(o.eq(o.and(o.get(PSR), needed), needed), () => found.set(o.invoke(walk, address)[0]));
    o.when(keep && o.eq(found.get(), WALKED), () =>
      found.set(
        o.invoke(insert, side, ridOf(o, address), address, ENTRY.itir.get(o, WALKED), ENTRY.pte.get(o, WALKED))[0],
      ),
    );
  });
  return found.get();
}

/** The faults of a reference made at a privilege level, given the result of its search. */
export function faultsOf(o: Ops, found: Word, reference: Reference, level: Word): Word {
  const faults = o.variable(found);
  o.when(o.not(isMiss(o, found)), () => faults.set(pageFaults(o, found, reference, level)));
  return faults.get();
}

/** Gives the entry for a reference, or raises its fault. */
export function translate(o: Ops, address: Word, reference: Reference, level: Word, keep = true): Word {
  const found = search(o, address, reference, keep);
  raise(o, faultsOf(o, found, reference, level), address, reference);
  return found;
}

/** The tags of a software TLB's entries for this privilege level: see `dataContext`. */
const contextAt = (o: Ops, translating: Word, level: Word): Word =>
  o.or(o.or(translating, o.select(anySet(o, o.get(PSR), PK), BigInt(MODE.pk), 0n)), o.mul(level, BigInt(MODE.cpl)));

/** Whether a watch by virtual address may concern the page of this one. */
function nearWatched(o: Ops, address: Word): Flag {
  const [first, last] = [0n, 8n].map((offset) => o.peek(WATCHED_VIRTUAL, offset, 8));
  return o.not(o.either(o.ltu(o.or(address, BigInt(PAGE_SIZE - 1)), first), o.ltu(last, o.and(address, PAGE_MASK))));
}

/** The result of `DATA_MISS` where only `Evaluator.miss` can tell. No data lies at this place. */
export const ASK_MEMORY = 1n;

/**
 * Makes a virtual entry from that of the same frame in FRAME_TLBS, and so leaves watches, decoded code and the tracking
 * of writes to `Memory.missFrame`, which makes those.
 */
function refillData(o: Ops, address: Word, size: Word, reference: Reference, level: Word): Word {
  const table = reference.write ? WRITE_TLB : READ_TLB;
  const [found, place] = [search(o, address, reference), o.variable(0n)];
  const faults = faultsOf(o, found, reference, level);
  const refill = (): void => {
    const physical = physicalAddress(o, found, address);
    const { hit, value } = lookUp(o, FRAME_TLBS[reference.write ? 'write' : 'read'], physical, 0n);
    o.poke(MISSED.physical, 0n, 8, physical);
    place.set(ASK_MEMORY);
    o.when(o.both(hit, o.not(o.either(anySet(o, address, o.sub(size, 1n)), nearWatched(o, address)))), () => {
      place.set(placeIn(o, physical, value));
      fill(o, table, address, contextAt(o, BigInt(MODE.dt), level), o.sub(place.get(), address));
    });
  };
  const report = (): void => {
    o.poke(MISSED.faults, 0n, 8, faults);
    o.poke(MISSED.address, 0n, 8, address);
    o.poke(MISSED.stack, 0n, 8, reference.stack ? 1n : 0n);
  };
  o.when(o.eq(faults, 0n), () => o.when(isWriteBack(o, found), refill), report);
  return place.get();
}

const dataMiss = (access: 'read' | 'write'): Routine => ({
  parameters: 3,
  results: 1,
  body(o, address, size, stack) {
    const place = o.variable(ASK_MEMORY);
    const refillIf = (enabling: bigint, reference: Reference, level: (o: Ops) => Word) => (): void =>
      o.when(anySet(o, o.get(PSR), enabling), () => place.set(refillData(o, address, size, reference, level(o))));
    o.when(o.eq(stack, 0n), refillIf(DT, PLAIN[access], currentLevel), refillIf(RT, STACK[access], stackLevel));
    return [place.get()];
  },
});

/** `(address, size, stack) => place`: a system's miss path. 0 stops the access, and leaves any faults in MISSED. */
export const DATA_MISS = { read: dataMiss('read'), write: dataMiss('write') } as const;

/** Unlike `privilegeLevel`, this is never taken from the mode, so it serves code that runs in every mode. */
export const currentLevel = (o: Ops): Word => extract(o, o.get(PSR), PSR_FIELDS.cpl);
export const stackLevel = (o: Ops): Word => extract(o, o.get(arCell(AR.rsc)), RSC_FIELDS.pl);

/** The tags of FETCH_TLB have these bits of the mode. */
export const FETCH_CONTEXT = MODE.it | MODE.pk | (3 * MODE.cpl);

export const fetchContext = (o: Ops): Word =>
  contextAt(o, o.select(anySet(o, o.get(PSR), IT), BigInt(MODE.it), 0n), currentLevel(o));

/**
 * A page of code is known, beside the address in it, by this key: its physical address, its size, and its `ed` bit. The
 * key owes nothing to the region id, so translations are found again by every process that maps the same page.
 */
export const WINDOW_KEY = { ps: [0, 6], ed: [6, 1] } as const;
export const PHYSICAL_WINDOW = 0n;
export const NO_WINDOW = 1n;

export function windowKey(o: Ops, entry: Word): Word {
  const sized = o.or(ENTRY.physical.get(o, entry), pageSize(o, entry));
  return deposit(o, sized, WINDOW_KEY.ed, pteField(o, entry, PTE_FIELDS.ed));
}

/** Puts the page of an address in FETCH_TLB, if the instruction TLB lets it be executed. Gives its key, or NO_WINDOW. */
export function refillFetch(o: Ops, address: Word): Word {
  const window = o.variable(PHYSICAL_WINDOW);
  o.when(anySet(o, o.get(PSR), IT), () => {
    const [entry] = o.invoke(find, SIDES.instruction, address);
    window.set(NO_WINDOW);
    o.when(o.ne(entry, 0n), () =>
      o.when(o.eq(pageFaults(o, entry, PLAIN.execute, currentLevel(o)), 0n), () => window.set(windowKey(o, entry))),
    );
  });
  o.when(o.ne(window.get(), NO_WINDOW), () => fill(o, FETCH_TLB, address, fetchContext(o), window.get()));
  return window.get();
}

/** Sets the register of the region that an address is in. */
export function setRegionRegister(o: Ops, address: Word, value: Word): void {
  const offset = o.shl(o.shr(address, REGION_SHIFT), 3n);
  o.when(o.ne(regionRegister(o, address), value), () => o.invoke(flushRegion, address));
  o.poke(rrCell(0), offset, 8, value);
  o.mark(rrCell(0), rrCell(REGIONS - 1), o.add(BigInt(rrCell(0)), offset));
}
