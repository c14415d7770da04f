import type { PageSource } from '../../../engine/architecture.ts';
import type { Image, Outcome, Plain } from '../../../engine/guest.ts';
import { cached } from '../../../lazy.ts';
import { unpackBytes, unpackValue } from '../format/codec.ts';
import { type PageRun, placeInRuns } from '../format/page-runs.ts';
import type { Call, Input, Note, Output, ProgramKind, RunInfo, Span, SpanState, TraceEvent } from '../format/schema.ts';
import { asCallValues, asLaunch, asSpanState, isAnswerTo, isRowOf, type Table } from '../format/shapes.ts';
import { Blobs } from './blobs.ts';
import { EventRows } from './event-rows.ts';
import type { TraceFile } from './file.ts';
import { ThreadHistory } from './threads.ts';

/** Rows are fetched this many at a time, so that no query holds the file, or much memory, for long. */
const BATCH_ROWS = 512;
/** With no bound on a span, a few bytes of a trace could make one seek run for years. */
const MAX_SPAN_INSTRUCTIONS = 2 ** 28;
const SPAN = 'SELECT id, start, end, events, hash FROM spans';

type Row<T> = { id: number } & T;
type CallRow = Omit<Call, 'caller' | 'args' | 'failed' | 'results'> &
  Record<'caller' | 'args', string> & { failed: number | null; results: string | null };

export interface LoadedImage extends Image {
  readonly id: number;
  readonly loaded: number;
  readonly unloaded: number | null;
  /** The same for the images of one file. */
  readonly blob: number;
}

export interface CallFilter {
  /** Part of a name, in any letter case; or, with `*` or `?` in it, the whole name. */
  readonly pattern?: string;
  readonly failed?: boolean;
  /** Bounds on `at`, both inclusive. */
  readonly from?: number;
  readonly to?: number;
  readonly backward?: boolean;
}

function likePattern(pattern: string): string {
  const escaped = pattern.replace(/[\\%_]/g, '\\$&');
  return /[*?]/.test(pattern) ? escaped.replaceAll('*', '%').replaceAll('?', '_') : `%${escaped}%`;
}

/** Reads a trace, also one that is still being written. */
export class TraceReader {
  readonly blobs: Blobs;
  readonly threads: ThreadHistory;
  private readonly eventRows: EventRows;
  private readonly imageFiles = new Map<number, Uint8Array>();
  private readonly loadedImages = new Map<number, Image>();

  constructor(readonly file: TraceFile) {
    this.blobs = new Blobs(file);
    const notes = {
      since: this.notesSince.bind(this),
      latest: this.latestNote.bind(this),
      damaged: this.damaged.bind(this),
    };
    this.threads = new ThreadHistory(notes, () => !file.get('SELECT 1 FROM run WHERE outcome IS NOT NULL'));
    this.eventRows = new EventRows(file, this.blobs);
  }

  /** Also checks that the spans cover the whole run. */
  info(): RunInfo {
    type RunRow = { kind: ProgramKind; launch: unknown; instructions: number; status: number; message: string | null };
    const [row] = this.select<RunRow & { outcome: Outcome['kind'] | null }>('run', 'SELECT * FROM run LIMIT 1');
    if (!row) this.damaged('it does not say what was run');
    const { kind, instructions, outcome, status, message } = row;
    const ending = outcome === null ? undefined : { kind: outcome, status, message: message ?? undefined };
    const { id, end } = this.lastSpan();
    if (instructions > end + MAX_SPAN_INSTRUCTIONS || (ending && instructions !== end))
      this.damaged(`span ${id + 1} is missing`);
    return { kind, launch: this.file.guard(() => asLaunch(unpackValue(row.launch))), instructions, outcome: ending };
  }

  span(id: number): Span | undefined {
    return this.select<Span>('spans', `${SPAN} WHERE id = ? LIMIT 1`, id)[0];
  }

  /** The spans after span 0 that end with a hash. Each is given as starting at the previous hash. */
  *hashedSpans(): Generator<Span> {
    const sql = `${SPAN} WHERE id > ? AND hash != '' ORDER BY id LIMIT 1`;
    for (let previous = { id: 0, end: 0 }; ; ) {
      const [span] = this.select<Span>('spans', sql, previous.id);
      if (!span) return;
      yield { ...span, start: previous.end };
      previous = span;
    }
  }

  lastHash(): string {
    const [span] = this.select<Span>('spans', `${SPAN} WHERE hash != '' ORDER BY id DESC LIMIT 1`);
    return span?.hash ?? this.damaged('its first span is missing');
  }

  /** The last span that ends by this moment. */
  spanEndingBy(moment: number): Span {
    const [span] = this.select<Span>('spans', `${SPAN} WHERE end <= ? ORDER BY end DESC, id DESC LIMIT 1`, moment);
    return span && span.end <= moment ? span : this.damaged('its first span is missing');
  }

  state(span: Span): SpanState {
    const row = this.file.get<{ state: unknown }>('SELECT state FROM spans WHERE id = ?', span.id);
    return this.file.guard(() => asSpanState(unpackValue(row?.state)));
  }

  /** Memory at the end of a span. Nothing is read until it is asked for. */
  pages(span: Span, runs: readonly PageRun[] = []): PageSource {
    return (page) => {
      const place = placeInRuns(runs, page);
      return place === undefined ? this.blobs.page(page, span.id) : this.blobs.versionAt(place);
    };
  }

  /** Some of the events that follow the first `count`; none only if there are none. */
  eventsAfter(count: number): TraceEvent[] {
    return this.eventRows.after(count);
  }

  *events(): Generator<TraceEvent> {
    for (let count = 0, batch = this.eventsAfter(0); batch.length > 0; batch = this.eventsAfter(count)) {
      yield* batch;
      count += batch.length;
    }
  }

  call(id: number): Call | undefined {
    const [row] = this.select<CallRow>('calls', 'SELECT * FROM calls WHERE id = ? LIMIT 1', id);
    return row && this.decodeCall(row);
  }

  /** The call that an event carries out. One that an interrupt merely falls within does not count. */
  callOf({ kind, moment, call: id }: TraceEvent): Call | undefined {
    const call = id === null ? undefined : this.call(id);
    return kind === 'trap' || (kind === 'interrupt' && call?.ended === moment && call.at === moment) ? call : undefined;
  }

  *calls({
    pattern = '',
    failed = false,
    from = 0,
    to = Number.MAX_SAFE_INTEGER,
    backward,
  }: CallFilter = {}): Generator<Call> {
    const [beyond, order] = backward ? ['<', 'DESC'] : ['>', 'ASC'];
    const sql = `SELECT * FROM calls WHERE (at, id) ${beyond} (?, ?) AND at ${backward ? '>=' : '<='} ?
      AND name LIKE ? ESCAPE '\\' AND ifnull(failed, 0) >= ? ORDER BY at ${order}, id ${order} LIMIT ${BATCH_ROWS}`;
    let last = backward ? { at: to, id: Number.MAX_SAFE_INTEGER } : { at: from, id: 0 };
    for (;;) {
      const rows = this.select<CallRow>(
        'calls',
        sql,
        last.at,
        last.id,
        backward ? from : to,
        likePattern(pattern),
        Number(failed),
      );
      const several = rows.length > 0 && this.threads.several;
      for (const row of rows) yield this.decodeCall(row, several);
      if (rows.length < BATCH_ROWS) return;
      const { at, id } = rows[BATCH_ROWS - 1];
      if (Math.sign(at - last.at || id - last.id) !== (backward ? -1 : 1)) this.damaged('its calls are out of order');
      last = { at, id };
    }
  }

  count(table: 'spans' | 'events' | 'calls'): number {
    const stored = table === 'events' ? this.eventRows.table : table;
    const last = this.file.get<{ id: number | null }>(`SELECT max(id) AS id FROM ${stored}`)?.id ?? 0;
    if (!Number.isSafeInteger(last)) this.damaged(`a row of ${table} is malformed`);
    return table === 'spans' ? last + 1 : last;
  }

  /** What the guest had printed by a moment, from the piece after the one with the id `after`. */
  *output(until: number, after = 0): Generator<Output> {
    for (const row of this.rows<Output>('output', after)) {
      if (row.moment > until) return;
      yield { ...row, data: this.file.guard(() => unpackBytes(row.data)) };
    }
  }

  /** The notes on a topic that hold at a moment, by key. */
  notes(topic: string, moment: number): Note[] {
    const sql = `SELECT max(id) AS id, moment, key, value FROM notes WHERE topic = ? AND moment <= ?
      GROUP BY key HAVING value IS NOT NULL ORDER BY length(key), key`;
    return this.select<Note>('notes', sql, topic, moment).map((note) => this.decodeNote(note));
  }

  /** Every note ever made or withdrawn on some topics, in order. */
  *noteHistory(...topics: string[]): Generator<Note & { topic: string }> {
    for (const note of this.rows<Note & { topic: string }>('notes'))
      if (topics.includes(note.topic)) yield { ...this.decodeNote(note), topic: note.topic };
  }

  /** The images in an address space at a moment, by default in the running thread's; or all that ever were. */
  images(moment?: number, space = moment === undefined ? undefined : this.threads.spaceAt(moment)): LoadedImage[] {
    type ImageRow = Pick<LoadedImage, 'id' | 'loaded' | 'unloaded' | 'name' | 'space'> &
      Record<'base' | 'size' | 'bias', string>;
    const sql = 'SELECT * FROM images WHERE loaded <= ? AND ifnull(unloaded > ?, 1) ORDER BY id';
    const rows = this.select<ImageRow & { blob: number }>(
      'images',
      sql,
      moment ?? Number.MAX_SAFE_INTEGER,
      moment ?? -1,
    );
    const wanted = rows.filter((row) => space === undefined || (row.space ?? 0) === space);
    return wanted.map(({ id, loaded, unloaded, name, base, size, bias, blob, space }) => {
      const read = (): Uint8Array => cached(this.imageFiles, blob, () => this.blobs.readPieces(blob));
      const image = this.loadedImages.get(id) ?? {
        name,
        space,
        base: BigInt(base),
        size: BigInt(size),
        bias: BigInt.asIntN(64, BigInt(bias)),
        get file(): Uint8Array {
          return read();
        },
      };
      this.loadedImages.set(id, image);
      return Object.assign(image, { id, loaded, unloaded, blob });
    });
  }

  *inputs(): Generator<Input> {
    for (const { method, answer, blob } of this.rows<Input & { blob: number | null }>('inputs')) {
      const stored = blob === null ? this.file.guard(() => unpackValue(answer)) : this.blobs.readPieces(blob);
      const given = method === 'files.read' && Array.isArray(stored) ? this.blobs.readBlocks(stored) : stored;
      yield isAnswerTo(method, given) ? { method, answer: given } : this.damaged(`an answer to ${method} is malformed`);
    }
  }

  damaged(why: string): never {
    return this.file.damaged(why);
  }

  private select<T>(table: Table, sql: string, ...parameters: (string | number)[]): T[] {
    const rows = this.file.all<T>(sql, ...parameters);
    return rows.every((row) => isRowOf(table, row)) ? rows : this.damaged(`a row of ${table} is malformed`);
  }

  /** These tables are numbered from 1, with no gaps. */
  private *rows<T>(table: Table, after = 0): Generator<Row<T>> {
    for (let last = after; ; ) {
      const rows = this.select<Row<T>>(
        table,
        `SELECT * FROM ${table} WHERE id > ? ORDER BY id LIMIT ${BATCH_ROWS}`,
        last,
      );
      for (const row of rows) yield row.id === ++last ? row : this.damaged(`row ${last} of ${table} is missing`);
      if (rows.length < BATCH_ROWS) return;
    }
  }

  private lastSpan(): Span {
    let last = { id: -1, start: 0, end: 0, events: 0, hash: '' };
    for (const span of this.select<Span>('spans', `${SPAN} ORDER BY id`)) {
      const { id, start, end, events } = span;
      if (id !== last.id + 1 || start !== last.end) this.damaged(`span ${last.id + 1} is missing`);
      if (end < start || end > start + MAX_SPAN_INSTRUCTIONS || events < last.events)
        this.damaged(`span ${id} is impossible`);
      last = span;
    }
    if (last.events > this.count('events')) this.damaged(`event ${last.events} is missing`);
    return last.id < 0 ? this.damaged('its first span is missing') : last;
  }

  private decodeCall({ thread, ...row }: CallRow, several = this.threads.several): Call {
    return this.file.guard(() => ({
      ...row,
      caller: BigInt(row.caller),
      args: asCallValues(JSON.parse(row.args)),
      failed: row.failed === 1,
      results: asCallValues(JSON.parse(row.results ?? '{}')),
      ...(several && { thread }),
    }));
  }

  private latestNote(topic: string, key: string, moment: number): Plain | undefined {
    const sql = 'SELECT * FROM notes WHERE topic = ? AND key = ? AND moment <= ? ORDER BY moment DESC, id DESC LIMIT 1';
    const [note] = this.select<Note>('notes', sql, topic, key, moment);
    return note && this.decodeNote(note).value;
  }

  private notesSince(after: number, topics: readonly string[]): { notes: (Note & { topic: string })[]; last: number } {
    const last = this.file.get<{ id: number | null }>('SELECT max(id) AS id FROM notes')?.id ?? 0;
    // The plus keeps SQLite from reading the whole index of topics for a few new rows.
    const sql = `SELECT * FROM notes WHERE id > ? AND id <= ? AND +topic IN (${topics.map(() => '?')}) ORDER BY id`;
    const rows = last > after ? this.select<Note & { topic: string }>('notes', sql, after, last, ...topics) : [];
    return { notes: rows.map((row) => ({ ...this.decodeNote(row), topic: row.topic })), last };
  }

  private decodeNote({ moment, key, value }: Note): Note {
    return { moment, key, value: value === null ? null : this.file.guard(() => unpackValue(value) as Plain) };
  }
}
