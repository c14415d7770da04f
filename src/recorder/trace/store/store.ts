/** Compresses, hashes and fills the file. That is most of the cost of recording, so it can be done on any thread. */

import { PAGE_SIZE } from '../../../engine/architecture.ts';
import type { Outcome } from '../../../engine/guest.ts';
import { BITMAP_SIZE } from '../../../engine/tracking.ts';
import { MIN_DEFLATED_BYTES, packBytes, roomForBlob, toMsgpack } from '../format/codec.ts';
import { StateHash } from '../format/hash.ts';
import { CALL_LOG_COLUMNS, PAGES_PER_BLOB } from '../format/schema.ts';
import { fitsSparse } from '../format/sparse.ts';
import { packWritten } from '../format/written.ts';
import type { TraceFile } from './file.ts';
import { NO_PLACE, type Row, type WriteRequest } from './requests.ts';
import { WHOLLY_SEALED_BYTES } from './seal.ts';

/** The statements that record a run, each with the parameter, if any, that is a value or bytes still to be framed. */
const STATEMENTS = {
  run: { sql: 'INSERT INTO run VALUES (?, ?, ?, 0, NULL, NULL, NULL)', value: 2 },
  span: { sql: "INSERT INTO spans VALUES (?, ?, ?, ?, '', ?, ?, ?)", value: 6 },
  spanHash: { sql: 'UPDATE spans SET hash = ? WHERE id = ?' },
  droppedPages: { sql: 'INSERT INTO pages SELECT value, ?, NULL, NULL, NULL FROM json_each(?)' },
  text: { sql: 'INSERT INTO texts VALUES (NULL, ?)' },
  callEnd: { sql: 'UPDATE call_log SET length = ? - at, status = ?, failed = ?, results = ? WHERE id = ?' },
  output: { sql: 'INSERT INTO output VALUES (NULL, ?, ?, ?)', bytes: 2 },
  note: { sql: 'INSERT INTO notes VALUES (NULL, ?, ?, ?, ?)', bytes: 3 },
  withdrawnNote: { sql: 'INSERT INTO notes VALUES (NULL, ?, ?, ?, NULL)' },
  image: { sql: 'INSERT INTO images VALUES (NULL, ?, NULL, ?, ?, ?, ?, ?, ?)' },
  imageEnd: { sql: 'UPDATE images SET unloaded = ? WHERE base = ? AND space = ? AND unloaded IS NULL' },
  input: { sql: 'INSERT INTO inputs VALUES (NULL, ?, ?, NULL)', value: 1 },
  fileInput: { sql: 'INSERT INTO inputs VALUES (NULL, ?, NULL, ?)' },
};

/** Rows are inserted in batches, as a statement costs more than a row. OR FAIL saves SQLite a statement journal. */
const ROWS_PER_INSERT = 16;

interface BulkInsert {
  readonly columns: number;
  readonly one: string;
  readonly many: string;
}

function bulkInsert(table: string, columns: readonly string[]): BulkInsert {
  const sql = (rows: number): string =>
    `INSERT OR FAIL INTO ${table} (${columns}) VALUES ${Array(rows).fill(`(${columns.map(() => '?')})`)}`;
  return { columns: columns.length, one: sql(1), many: sql(ROWS_PER_INSERT) };
}

const PAGES = bulkInsert('pages', ['page', 'span', 'blob', 'slot', 'written']);
const CALLS = bulkInsert('call_log', CALL_LOG_COLUMNS);

/** A batch of events that are this small on average is always compressed: that is quick, and shrinks it manyfold. */
const SMALL_EVENT_BYTES = 256;

const LAST_HASH = "SELECT hash FROM spans WHERE hash != '' ORDER BY id DESC LIMIT 1";

export type RowKind = keyof typeof STATEMENTS;

/** Compression earns no share of a run's first second, when translating the guest's code needs both cores. */
const WARM_UP_MILLISECONDS = 1000;

interface Budget {
  /** Blobs get only the sparse codec while deflate has taken more than this time plus this share of the run's. */
  readonly freeMilliseconds: number;
  readonly share: number;
  hurried(): boolean;
}

export class Store {
  private readonly began = performance.now();
  private packingMilliseconds = 0;
  /** SQLite copies what it is given, so one blob after another is framed here. */
  private readonly frame = roomForBlob(PAGES_PER_BLOB * PAGE_SIZE);
  /** The first commit holds the loaded program, and makes a draft the trace. Until then nothing is compressed. */
  private loading = true;
  private hash: StateHash | undefined;
  private unsealed: { start: number; end: number } | undefined;

  constructor(
    private readonly file: TraceFile,
    private readonly budget: Budget,
  ) {}

  submit(request: WriteRequest): void {
    if (request[0] === 'rows') for (const row of request[1]) this.addRow(row);
    else if (request[0] === 'calls') this.insert(CALLS, request[1]);
    else if (request[0] === 'events') this.addEvents(request[1], request[2], request[3][0]);
    else if (request[0] === 'blob')
      this.addBlob(request[1], request[2].length === 1 ? request[2][0] : Buffer.concat(request[2]));
    else if (request[0] === 'pages') this.addPages(request[1], request[2], request[3], request[4][0]);
    else if (request[0] === 'beginHash')
      this.hash = new StateHash(this.file.peek<string>(LAST_HASH) ?? '', request[1], request[2]);
    else if (request[0] === 'hash') for (const part of request[1]) this.hash?.add(part);
    else if (request[0] === 'endHash') this.addRow(['spanHash', this.hash?.finish(), request[1]]);
    else this.commit(request[1], request[2]);
  }

  private commit(instructions: number, outcome?: Outcome): void {
    const sql = 'UPDATE run SET instructions = ?, outcome = ?, status = ?, message = ?';
    this.file.run(sql, instructions, outcome?.kind ?? null, outcome?.status ?? null, outcome?.message ?? null);
    this.file.exec(outcome ? 'COMMIT' : 'COMMIT; BEGIN');
    if (this.loading) this.file.keep();
    this.loading = false;
    if (outcome) this.file.compact(instructions);
  }

  private addPages(span: number, pages: readonly number[], places: readonly number[], bitmaps: Uint8Array): void {
    const values: (number | Uint8Array | null)[] = [];
    for (let n = 0; n < pages.length; n++) {
      const place = places[n];
      const written = packWritten(bitmaps.subarray(n * BITMAP_SIZE, (n + 1) * BITMAP_SIZE));
      if (place === NO_PLACE) values.push(pages[n], span, null, null, written);
      else values.push(pages[n], span, Math.floor(place / PAGES_PER_BLOB), place % PAGES_PER_BLOB, written);
    }
    this.insert(PAGES, values);
  }

  private insert({ columns, one, many }: BulkInsert, values: readonly (number | Uint8Array | null)[]): void {
    for (let first = 0; first < values.length; ) {
      const rows = values.length - first < ROWS_PER_INSERT * columns ? 1 : ROWS_PER_INSERT;
      this.file.run(rows === 1 ? one : many, ...values.slice(first, first + rows * columns));
      first += rows * columns;
    }
  }

  private addEvents(id: number, count: number, batch: Uint8Array): void {
    const small = batch.length <= count * SMALL_EVENT_BYTES;
    this.file.run('INSERT INTO event_batches VALUES (?, ?)', id, small ? packBytes(batch) : this.pack(batch));
  }

  private addRow([kind, ...parameters]: Row): void {
    const { sql, value, bytes }: { sql: string; value?: number; bytes?: number } = STATEMENTS[kind];
    if (value !== undefined) parameters[value] = this.pack(toMsgpack(parameters[value]));
    if (bytes !== undefined) parameters[bytes] = this.pack(parameters[bytes] as Uint8Array);
    this.file.run(sql, ...(parameters as (string | number | Uint8Array | null)[]));
  }

  /** Nothing is ever deleted, so what the file grows by meanwhile belongs to this table. */
  private addBlob(id: number, bytes: Uint8Array): void {
    const { file } = this;
    const start = file.size;
    file.run('INSERT INTO blobs VALUES (?, ?, ?)', id, id, this.pack(bytes, this.frame));
    const end = file.size;
    if (start < WHOLLY_SEALED_BYTES || end === start) return;
    this.unsealed = { start: this.unsealed?.end === start ? this.unsealed.start : start, end };
    file.run('INSERT OR REPLACE INTO unsealed VALUES (?, ?)', this.unsealed.start, end);
  }

  private pack(bytes: Uint8Array, room?: Buffer): Buffer {
    if (bytes.length < MIN_DEFLATED_BYTES) return packBytes(bytes);
    const { freeMilliseconds, share, hurried } = this.budget;
    const start = performance.now();
    const allowed = freeMilliseconds + share * Math.max(0, start - this.began - WARM_UP_MILLISECONDS);
    if (this.loading) return packBytes(bytes, 'raw', room);
    if (this.packingMilliseconds > allowed || hurried())
      return packBytes(bytes, fitsSparse(bytes) ? 'sparse' : 'raw', room);
    const blob = packBytes(bytes, 'deflate', room);
    this.packingMilliseconds += performance.now() - start;
    return blob;
  }
}
