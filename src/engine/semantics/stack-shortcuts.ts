/** Fast paths for spills and fills: of at most 63 registers, none of them a NaT, in one page that the TLB has. */

import type { ShortcutOps, Word } from '../ops/ops.ts';
import { FRAME, OLDEST, STACK_BUFFER } from '../state/layout.ts';
import {
  atCollection,
  BSPSTORE,
  COLLECTION,
  ENTRY,
  RNAT,
  slotOf,
  storeIsBigEndian,
  strayed,
  WINDOW,
} from './stack-places.ts';

/** Gives how many registers lie from one place in the stack buffer up to another. */
function checkedCount(o: ShortcutOps, from: Word, to: Word): Word {
  const count = o.div(o.sub(to, from), ENTRY);
  o.giveUpIf(o.either(o.ltu(COLLECTION - 1n, o.sub(count, 1n)), strayed(o, o.get(OLDEST))));
  o.giveUpIf(o.either(o.ne(o.get(RNAT), 0n), storeIsBigEndian(o)));
  return count;
}

/** `flushing` also asks for the collection that follows the last register, if one does. */
function spill(o: ShortcutOps, limit: Word, flushing: boolean): void {
  const [oldest, start] = [o.get(OLDEST), o.get(BSPSTORE)];
  const count = checkedCount(o, oldest, limit);
  const crosses = o.ltu(COLLECTION, o.add(slotOf(o, start), count));
  const end = o.add(start, o.shl(o.add(count, o.word(crosses)), 3n));
  o.giveUpIf(flushing && atCollection(o, end));
  const memory = o.backingStore(start, end, 'write');
  const [address, entry] = [o.variable(start), o.variable(oldest)];
  const store = (value: Word): void => {
    memory.store(address.get(), value);
    address.set(o.add(address.get(), 8n));
  };
  o.while(
    () => o.ne(entry.get(), limit),
    () => {
      o.rarely(atCollection(o, address.get()), () => store(0n));
      const value = o.peek(STACK_BUFFER, entry.get(), 8);
      store(value);
      o.poke(STACK_BUFFER, o.add(entry.get(), WINDOW), 8, value);
      o.poke(STACK_BUFFER, entry.get(), 8, 0n);
      entry.set(o.add(entry.get(), ENTRY));
    },
  );
  o.set(OLDEST, limit);
  o.set(BSPSTORE, end);
  o.finish([]);
}

function fill(o: ShortcutOps, limit: Word): void {
  const [oldest, end] = [o.get(OLDEST), o.get(BSPSTORE)];
  const count = checkedCount(o, limit, oldest);
  const crosses = o.keep(o.ltu(slotOf(o, end), count));
  const start = o.sub(end, o.shl(o.add(count, o.word(crosses)), 3n));
  const memory = o.backingStore(start, end, 'read');
  const nats = o.select(crosses, memory.load(o.or(start, COLLECTION << 3n)), 0n);
  o.giveUpIf(o.ne(nats, 0n));
  const [address, entry] = [o.variable(start), o.variable(limit)];
  const advance = (): void => address.set(o.add(address.get(), 8n));
  o.while(
    () => o.ne(entry.get(), oldest),
    () => {
      o.rarely(atCollection(o, address.get()), advance);
      o.poke(STACK_BUFFER, entry.get(), 8, memory.load(address.get()));
      o.poke(STACK_BUFFER, o.add(entry.get(), WINDOW), 8, 0n);
      advance();
      entry.set(o.add(entry.get(), ENTRY));
    },
  );
  o.set(OLDEST, limit);
  o.set(BSPSTORE, start);
  o.finish([]);
}

export function makeRoomInOnePage(o: ShortcutOps, back: Word, size: Word): void {
  if (o.mayHoldNat) return;
  const base = o.sub(o.get(FRAME), back);
  o.giveUpIf(o.ltu(WINDOW, size));
  o.when(o.lt(base, o.get(OLDEST)), () => fill(o, base));
  spill(o, o.sub(o.add(base, size), WINDOW), false);
}

export function flushInOnePage(o: ShortcutOps): void {
  if (!o.mayHoldNat) spill(o, o.get(FRAME), true);
}
