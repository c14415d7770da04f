/** Events are stored a batch to a row, since most are a few registers and much like their neighbours. */
import type { Effect } from '../../../engine/effects.ts';
import { u64 } from '../../../numbers.ts';
import { Damage } from './codec.ts';
import { type BlockRange, EVENT_KINDS, type TraceEvent } from './schema.ts';
import { asEffects, isRowOf } from './shapes.ts';

/** More bytes than this in one write go into `blobs`, and the effect has the id of the first in their place. */
export const MAX_INLINE_BYTES = 1 << 16;
const FIELDS = 4;

/** Four items for each event. The moment and the call are differences from the last, so that they compress well. */
export class EventBatch {
  readonly items: unknown[] = [];
  private moment = 0;
  private call = 0;

  get length(): number {
    return this.items.length / FIELDS;
  }

  /** `storeBytes` gives the id of the first blob. The writes in `fromDisk` have their bytes stored already. */
  add(
    { moment, kind, call, effects }: TraceEvent,
    storeBytes: (bytes: Uint8Array) => number,
    fromDisk: ReadonlyMap<Effect, BlockRange>,
  ): void {
    const stored = effects.map((effect) => storedEffect(effect, storeBytes, fromDisk));
    this.items.push(moment - this.moment, EVENT_KINDS.indexOf(kind), call === null ? null : call - this.call, stored);
    this.moment = moment;
    this.call = call ?? this.call;
  }
}

const WORD_END = 1n << 64n;

function storedEffect(
  effect: Effect,
  storeBytes: (bytes: Uint8Array) => number,
  fromDisk: ReadonlyMap<Effect, BlockRange>,
): unknown {
  // msgpack's integers end at 64 bits, so the rest of a floating register follows as a second one.
  if (effect[0] === 'register' && effect[2] >= WORD_END)
    return [effect[0], effect[1], u64(effect[2]), effect[2] >> 64n];
  if (effect[0] !== 'write') return effect;
  const elsewhere = fromDisk.get(effect) ?? (effect[2].length > MAX_INLINE_BYTES ? storeBytes(effect[2]) : undefined);
  return elsewhere === undefined ? effect : [effect[0], effect[1], elsewhere];
}

export function eventsIn(items: unknown, readBytes: (stored: number | unknown[]) => Uint8Array): TraceEvent[] {
  if (!Array.isArray(items) || items.length % FIELDS !== 0) throw new Damage('a batch of events is malformed');
  const withBytes = (effect: unknown): unknown =>
    Array.isArray(effect) && effect[0] === 'write' && (Number.isSafeInteger(effect[2]) || Array.isArray(effect[2]))
      ? [effect[0], effect[1], readBytes(effect[2])]
      : effect;
  const events: TraceEvent[] = [];
  let [moment, lastCall] = [0, 0];
  for (let at = 0; at < items.length; at += FIELDS) {
    const [elapsed, kind, step, effects] = [items[at], items[at + 1], items[at + 2], items[at + 3]];
    if (typeof elapsed !== 'number' || (step !== null && typeof step !== 'number') || !Array.isArray(effects)) {
      throw new Damage('an event is malformed');
    }
    moment += elapsed;
    lastCall += step ?? 0;
    const call = step === null ? null : lastCall;
    const event = { moment, kind: EVENT_KINDS[kind], call, effects: asEffects(effects.map(withBytes)) };
    if (!isRowOf('events', event)) throw new Damage('an event is malformed');
    events.push(event);
  }
  return events;
}
