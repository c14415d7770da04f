/** Where stacked registers lie: in a window that slides over the stack buffer, and in the backing store. */
import { AR, maskOf, RSC_FIELDS } from '../isa/fields.ts';
import { anySet } from '../ops/operands.ts';
import type { Flag, Ops, Word } from '../ops/ops.ts';
import { arCell, FRAME, OLDEST, PHYSICAL_STACKED, STACK_BUFFER_SIZE, STACKED_SIZE } from '../state/layout.ts';

/** The operations that address arithmetic needs. They touch no state, so it works outside a machine too. */
type Integers = Pick<Ops, 'add' | 'sub' | 'mul' | 'div' | 'and' | 'or' | 'shl' | 'shr' | 'eq' | 'select'>;

export const RSC = arCell(AR.rsc);
export const BSPSTORE = arCell(AR.bspstore);
export const RNAT = arCell(AR.rnat);

export const ENTRY = BigInt(STACKED_SIZE);
export const WINDOW = BigInt(PHYSICAL_STACKED) * ENTRY;
export const WINDOW_HOME = BigInt(STACK_BUFFER_SIZE / 2);
/** How far the window may stray from home before it is moved back. The rest is room for one instruction's sliding. */
const STRAY = WINDOW_HOME - 3n * WINDOW;
/** Every 64th word of the backing store collects the NaT bits of the 63 before it. */
export const COLLECTION = 63n;

export const strayed = (o: Ops, oldest: Word): Flag => o.ltu(2n * STRAY, o.sub(oldest, WINDOW_HOME - STRAY));
export const slotOf = (o: Integers, address: Word): Word => o.and(o.shr(address, 3n), COLLECTION);
export const atCollection = (o: Integers, address: Word): Flag => o.eq(slotOf(o, address), COLLECTION);
export const collectionOf = (o: Integers, address: Word): Word => o.or(address, COLLECTION << 3n);
/** A register's position is its index in the backing store, not counting NaT collections, times ENTRY. */
export const positionOf = (o: Integers, address: Word): Word =>
  o.mul(o.sub(o.shr(address, 3n), o.shr(address, 9n)), ENTRY);
export const storeIsBigEndian = (o: Ops): Flag => anySet(o, o.get(RSC), maskOf(RSC_FIELDS.be));

/** Whether a fault has interrupted the fill of the current frame. */
export const incomplete = (o: Ops): Flag => o.system && o.lt(o.get(FRAME), o.get(OLDEST));

/** The address of the register that lies `count` registers above or below `address` in the backing store. */
export function addressAbove(o: Integers, address: Word, count: Word): Word {
  return o.add(address, o.shl(o.add(count, o.div(o.add(slotOf(o, address), count), COLLECTION)), 3n));
}
export function addressBelow(o: Integers, address: Word, count: Word): Word {
  const collections = o.div(o.sub(o.add(count, COLLECTION - 1n), slotOf(o, address)), COLLECTION);
  return o.sub(address, o.shl(o.add(count, o.select(o.eq(count, 0n), 0n, collections)), 3n));
}
