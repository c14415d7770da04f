/** Reads events: from batches, or before format version 3 from a row each. */
import { fromMsgpack, unpackBytes, unpackValue } from '../format/codec.ts';
import { eventsIn } from '../format/event-batch.ts';
import type { TraceEvent } from '../format/schema.ts';
import { asEffects, isRowOf } from '../format/shapes.ts';
import { type Blobs, MAX_PIECED_BYTES } from './blobs.ts';
import type { TraceFile } from './file.ts';

/** Single events are read this many at a time, or fewer if they are large. */
const MAX_READ = { rows: 64, bytes: 1 << 20 };

export class EventRows {
  /** In either, the highest id is the number of events. */
  readonly table: 'events' | 'event_batches';

  constructor(
    private readonly file: TraceFile,
    private readonly blobs: Blobs,
  ) {
    this.table = file.version < 3 ? 'events' : 'event_batches';
  }

  after(count: number): TraceEvent[] {
    return this.file.guard(() => (this.table === 'events' ? this.fromRows(count) : this.fromBatch(count)));
  }

  private fromBatch(count: number): TraceEvent[] {
    const sql = 'SELECT * FROM event_batches WHERE id > ? ORDER BY id LIMIT 1';
    const row = this.file.get<{ id: number; events: unknown }>(sql, count);
    if (!row) return [];
    if (!isRowOf('event_batches', row) || row.id <= count) this.file.damaged('a row of event_batches is malformed');
    let room = MAX_PIECED_BYTES;
    const events = eventsIn(unpackValue(row.events), (stored) => {
      const bytes = Array.isArray(stored) ? this.blobs.readBlocks(stored, room) : this.blobs.readPieces(stored, room);
      room -= bytes.length;
      return bytes;
    });
    if (row.id - events.length > count) this.file.damaged(`event ${count + 1} is missing`);
    return events.slice(count - row.id);
  }

  private fromRows(count: number): TraceEvent[] {
    const sql = `SELECT * FROM events WHERE id > ? ORDER BY id LIMIT ${MAX_READ.rows}`;
    const events: TraceEvent[] = [];
    let size = 0;
    for (const row of this.file.all<TraceEvent & { id: number }>(sql, count)) {
      if (size > MAX_READ.bytes) break;
      if (!isRowOf('events', row)) this.file.damaged('a row of events is malformed');
      const expected = count + events.length + 1;
      if (row.id !== expected) this.file.damaged(`event ${expected} is missing`);
      const bytes = unpackBytes(row.effects);
      size += bytes.length;
      events.push({ moment: row.moment, kind: row.kind, call: row.call, effects: asEffects(fromMsgpack(bytes)) });
    }
    return events;
  }
}
