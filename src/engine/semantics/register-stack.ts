/**
 * The register stack engine. It is lazy: it spills only when a frame would not fit in the physical registers, and fills
 * only when a return needs it. Each step leaves a state from which the instruction can start again. A system sees how
 * far it got before a fault; for a program, the backing store is probed first, so that a fault changes nothing.
 */

import { AR, CFM_FIELDS, maskOf, RSC_FIELDS } from '../isa/fields.ts';
import { swapBytes } from '../ops/byte-order.ts';
import { FRAME_SIZES, framePart, RENAME_BASES } from '../ops/frame.ts';
import { anySet, extract } from '../ops/operands.ts';
import type { Flag, Macro, Meaning, Ops, Routine, Word } from '../ops/ops.ts';
import { revised } from '../ops/revision.ts';
import {
  arCell,
  CFM,
  FIRST_STACKED,
  FRAME,
  LOWEST_POSITION,
  OLDEST,
  PHYSICAL_STACKED,
  POSITION_BIAS,
  STACK_BUFFER,
  STACKED_NAT,
} from '../state/layout.ts';
import type { Family } from './family.ts';
import {
  addressAbove,
  addressBelow,
  atCollection,
  BSPSTORE,
  ENTRY,
  incomplete,
  positionOf,
  RNAT,
  RSC,
  slotOf,
  storeIsBigEndian,
  strayed,
  WINDOW,
  WINDOW_HOME,
} from './stack-places.ts';
import { flushInOnePage, makeRoomInOnePage } from './stack-shortcuts.ts';

const entries = (o: Ops, registers: Word): Word => o.mul(registers, ENTRY);
const dirty = (o: Ops): Word => o.div(o.sub(o.get(FRAME), o.get(OLDEST)), ENTRY);

export function bsp(o: Ops): Word {
  const above = addressAbove(o, o.get(BSPSTORE), dirty(o));
  if (!o.system) return above;
  const missing = o.div(o.sub(o.get(OLDEST), o.get(FRAME)), ENTRY);
  return o.select(incomplete(o), addressBelow(o, o.get(BSPSTORE), missing), above);
}

export const framePosition = (o: Ops): Word => o.add(o.get(FRAME), o.get(POSITION_BIAS));

function noteLowest(o: Ops): void {
  if (!o.tracking) return;
  const position = framePosition(o);
  o.rarely(o.ltu(position, o.get(LOWEST_POSITION)), () => o.set(LOWEST_POSITION, position));
}

export function setBspstore(o: Ops, value: Word): void {
  o.set(BSPSTORE, o.and(value, o.sub(0n, 8n)));
  o.set(POSITION_BIAS, o.sub(positionOf(o, value), o.get(OLDEST)));
  noteLowest(o);
}

/** Between a register's value and the backing store's bytes, either way. */
function inStoreOrder(o: Ops, value: Word): Word {
  const result = o.variable(value);
  o.rarely(storeIsBigEndian(o), () => result.set(swapBytes(o, value, 8)));
  return result.get();
}

function moveEntry(o: Ops, from: Word, to: Word): void {
  for (const part of [STACK_BUFFER, STACK_BUFFER + STACKED_NAT]) {
    o.poke(part, to, 8, o.peek(part, from, 8));
    o.poke(part, from, 8, 0n);
  }
}

function keepWindowInBuffer(o: Ops): void {
  const oldest = o.get(OLDEST);
  o.when(strayed(o, oldest), () => {
    const offset = o.variable(0n);
    o.while(
      () => o.ltu(offset.get(), WINDOW),
      () => {
        moveEntry(o, o.add(oldest, offset.get()), o.add(WINDOW_HOME, offset.get()));
        offset.set(o.add(offset.get(), ENTRY));
      },
    );
    const distance = o.sub(WINDOW_HOME, oldest);
    o.set(OLDEST, WINDOW_HOME);
    o.set(FRAME, o.add(o.get(FRAME), distance));
    o.set(POSITION_BIAS, o.sub(o.get(POSITION_BIAS), distance));
  });
}

function spillCollection(o: Ops): void {
  const address = o.get(BSPSTORE);
  o.rarely(atCollection(o, address), () => {
    o.store(address, 8, inStoreOrder(o, o.get(RNAT)), true);
    o.set(BSPSTORE, o.add(address, 8n));
  });
}

/** The physical register that held the oldest one becomes the newest, with its value still in it. */
function releaseOldest(o: Ops): void {
  const oldest = o.get(OLDEST);
  moveEntry(o, oldest, o.add(oldest, WINDOW));
  o.set(OLDEST, o.add(oldest, ENTRY));
}

function spillUpTo(o: Ops, limit: Word): void {
  o.when(!o.system && o.lt(o.get(OLDEST), limit), () => {
    const count = o.div(o.sub(limit, o.get(OLDEST)), ENTRY);
    o.probe(o.get(BSPSTORE), 8, 'write');
    o.probe(addressAbove(o, o.get(BSPSTORE), o.sub(count, 1n)), 8, 'write');
  });
  o.while(
    () => o.lt(o.get(OLDEST), limit),
    () => {
      spillCollection(o);
      const [address, oldest] = [o.get(BSPSTORE), o.get(OLDEST)];
      o.store(address, 8, inStoreOrder(o, o.peek(STACK_BUFFER, oldest, 8)), true);
      const [slot, rnat] = [slotOf(o, address), o.get(RNAT)];
      const differs = o.xor(o.and(o.shr(rnat, slot), 1n), o.peek(STACK_BUFFER + STACKED_NAT, oldest, 8));
      o.set(RNAT, o.xor(rnat, o.shl(differs, slot)));
      o.set(BSPSTORE, o.add(address, 8n));
      releaseOldest(o);
    },
  );
}

function fillCollection(o: Ops): void {
  const address = o.sub(o.get(BSPSTORE), 8n);
  o.rarely(atCollection(o, address), () => {
    o.set(RNAT, extract(o, inStoreOrder(o, o.load(address, 8, true)), [0, 63]));
    o.set(BSPSTORE, address);
  });
}

function probeFill(o: Ops, limit: Word): void {
  o.when(!o.system && o.lt(limit, o.get(OLDEST)), () => {
    o.probe(o.sub(o.get(BSPSTORE), 8n), 8, 'read');
    o.probe(addressBelow(o, o.get(BSPSTORE), o.div(o.sub(o.get(OLDEST), limit), ENTRY)), 8, 'read');
  });
}

function fillDownTo(o: Ops, limit: Word): void {
  o.while(
    () => o.lt(limit, o.get(OLDEST)),
    () => {
      fillCollection(o);
      const address = o.sub(o.get(BSPSTORE), 8n);
      const value = inStoreOrder(o, o.load(address, 8, true));
      const nat = o.and(o.shr(o.get(RNAT), slotOf(o, address)), 1n);
      o.checkNat(o.ne(nat, 0n));
      const oldest = o.sub(o.get(OLDEST), ENTRY);
      o.poke(STACK_BUFFER, o.add(oldest, WINDOW), 8, 0n);
      o.poke(STACK_BUFFER + STACKED_NAT, o.add(oldest, WINDOW), 8, 0n);
      o.poke(STACK_BUFFER, oldest, 8, value);
      o.poke(STACK_BUFFER + STACKED_NAT, oldest, 8, nat);
      o.set(OLDEST, oldest);
      o.set(BSPSTORE, address);
    },
  );
}

/** Brings into the physical registers a frame of `size` that starts `back` below the current one. */
const makeRoom: Routine = {
  parameters: 2,
  results: 0,
  shortcut: makeRoomInOnePage,
  body(o, back, size) {
    keepWindowInBuffer(o);
    const base = o.sub(o.get(FRAME), back);
    probeFill(o, base);
    spillUpTo(o, o.sub(o.add(base, size), WINDOW));
    fillDownTo(o, base);
    return [];
  },
};

const overflows = (o: Ops, back: Word, size: Word): Flag =>
  o.ltu(o.sub(WINDOW, size), o.sub(o.sub(o.get(FRAME), back), o.get(OLDEST)));

export const frameOverflows: Macro<Flag> = { changes: 'nothing', body: overflows };

function fitFrame(o: Ops, back: Word, size: Word): void {
  o.rarely(o.macro(frameOverflows, back, size), () => o.invoke(makeRoom, back, size));
}

export const resizeFrame = (o: Ops, sof: Word): void => fitFrame(o, 0n, entries(o, sof));

/** Leaves `count` registers behind, as a call or `cover` does. */
export function pushFrame(o: Ops, count: Word): void {
  o.set(FRAME, o.add(o.get(FRAME), entries(o, count)));
}

const localsOf = (o: Ops, marker: Word): Word => entries(o, extract(o, marker, CFM_FIELDS.sol));
const sizeOf = (o: Ops, marker: Word): Word => entries(o, extract(o, marker, CFM_FIELDS.sof));

/** Whether the caller's frame, which `pfm` describes, is all in the physical registers. */
export const callerFits = (o: Ops, pfm: Word): Flag => o.not(overflows(o, localsOf(o, pfm), sizeOf(o, pfm)));
export const fitCaller = (o: Ops, pfm: Word): void => fitFrame(o, localsOf(o, pfm), sizeOf(o, pfm));

export function popFrame(o: Ops, pfm: Word): void {
  o.set(FRAME, o.sub(o.get(FRAME), localsOf(o, pfm)));
  noteLowest(o);
}

/** Makes current the frame that starts `count` registers below this one. If that is incomplete, it must be completed. */
export function returnToFrame(o: Ops, count: Word, marker: Word): void {
  keepWindowInBuffer(o);
  o.set(FRAME, o.sub(o.get(FRAME), entries(o, count)));
  noteLowest(o);
  o.set(CFM, marker);
}

export const completeFrame = (o: Ops): void => fillDownTo(o, o.get(FRAME));

/** Whether the frame that starts `count` registers below this one has been spilled in part. */
export const spilledBelow = (o: Ops, count: Word): Flag => o.lt(o.sub(o.get(FRAME), entries(o, count)), o.get(OLDEST));

/** Whether returning to the caller's frame takes a fill that can leave it incomplete. */
export const callerSpilled = (o: Ops, pfm: Word): Flag =>
  o.system && o.both(o.not(incomplete(o)), spilledBelow(o, extract(o, pfm, CFM_FIELDS.sol)));

const flush: Routine = {
  parameters: 0,
  results: 0,
  shortcut: flushInOnePage,
  body(o) {
    keepWindowInBuffer(o);
    o.when(!o.system && o.ne(bsp(o), o.get(BSPSTORE)), () => o.probe(o.sub(bsp(o), 8n), 8, 'write'));
    spillUpTo(o, o.get(FRAME));
    spillCollection(o);
    return [];
  },
};

function loadStack(o: Ops): void {
  const rsc = o.get(RSC);
  const distance = o.and(extract(o, rsc, RSC_FIELDS.loadrs), 0x3ff8n);
  const inFrame = anySet(o, o.get(CFM), maskOf(CFM_FIELDS.sof));
  o.faultIf(o.either(anySet(o, rsc, maskOf(RSC_FIELDS.mode)), o.both(inFrame, o.ne(distance, 0n))), 'illegalOperation');
  const tear = o.sub(bsp(o), distance);
  const kept = o.sub(framePosition(o), positionOf(o, tear));
  o.faultIf(o.ltu(WINDOW, kept), 'illegalOperation');
  keepWindowInBuffer(o);
  const limit = o.sub(o.get(FRAME), kept);
  probeFill(o, limit);
  fillDownTo(o, limit);
  o.when(o.ltu(tear, o.get(BSPSTORE)), () => fillCollection(o));
  o.while(
    () => o.lt(o.get(OLDEST), limit),
    () => releaseOldest(o),
  );
  o.set(BSPSTORE, tear);
}

const loadrs: Routine = {
  parameters: 0,
  results: 0,
  body(o) {
    loadStack(o);
    return [];
  },
};

/** `alloc` has no qualifying predicate, and the six bits where one would be must be zero. */
const PREDICATE_FIELD_VALUES = 64;

const alloc: Meaning = (o, i) => {
  if (i.bits % PREDICATE_FIELD_VALUES !== 0) o.faultIf(revised(o, 'illegalEncodings'), 'illegalOperation');
  const outside = i.r1 === 0 || i.r1 >= FIRST_STACKED + i.sof;
  o.faultIf(outside || i.sof > PHYSICAL_STACKED || i.sol > i.sof || i.sor > i.sof, 'illegalOperation');
  const [bases, sor] = [o.bits(CFM, RENAME_BASES), i.sor / 8];
  o.rarely(o.ne(bases, 0n), () => o.faultIf(o.ne(framePart(o, 'sor'), BigInt(sor)), 'reservedField'));
  resizeFrame(o, BigInt(i.sof));
  const sizes = BigInt(i.sof | (i.sol << CFM_FIELDS.sol[0]) | (sor << CFM_FIELDS.sor[0]));
  o.set(CFM, o.or(bases, sizes));
  o.learnBits?.(CFM, FRAME_SIZES, sizes);
  o.setGr(i.r1, o.get(arCell(AR.pfs)), false);
};

export const registerStack: Family = {
  alloc: () => alloc,
  flushrs: () => (o) => o.invoke(flush),
  loadrs: () => (o) => o.invoke(loadrs),
};
