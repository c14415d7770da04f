/** Compresses, hashes and fills the file. That is most of the cost of recording, so it can be done on any thread. */

import { PAGE_SIZE } from '../../../engine/architecture.ts';
import type { Outcome } from '../../../engine/guest.ts';
import { BITMAP_SIZE } from '../../../engine/tracking.ts';
import { MIN_DEFLATED_BYTES, packBytes, roomForBlob, toMsgpack } from '../format/codec.ts';
import { StateHash } from '../format/hash.ts';
import { PAGES_PER_BLOB } from '../format/schema.ts';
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
  event: { sql: 'INSERT INTO events VALUES (NULL, ?, ?, ?, ?)', value: 3 },
  call: { sql: 'INSERT INTO calls VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)' },
  callEnd: { sql: 'UPDATE calls SET ended = ?, status = ?, failed = ?, results = ? WHERE id = ?' },
  output: { sql: 'INSERT INTO output VALUES (NULL, ?, ?, ?)', bytes: 2 },
  note: { sql: 'INSERT INTO notes VALUES (NULL, ?, ?, ?, ?)', value: 3 },
  withdrawnNote: { sql: 'INSERT INTO notes VALUES (NULL, ?, ?, ?, NULL)' },
  image: { sql: 'INSERT INTO images VALUES (NULL, ?, NULL, ?, ?, ?, ?, ?)' },
  imageEnd: { sql: 'UPDATE images SET unloaded = ? WHERE base = ? AND unloaded IS NULL' },
  input: { sql: 'INSERT INTO inputs VALUES (NULL, ?, ?, NULL)', value: 1 },
  fileInput: { sql: 'INSERT INTO inputs VALUES (NULL, ?, NULL, ?)' },
};

/** Rows are inserted in batches, as a statement costs more than a row. OR FAIL saves SQLite a statement journal. */
const ROWS_PER_INSERT = 16;
const addingPages = (rows: number): string => `INSERT OR FAIL INTO pages VALUES ${Array(rows).fill('(?, ?, ?, ?, ?)')}`;
const [ADD_PAGE, ADD_PAGES] = [addingPages(1), addingPages(ROWS_PER_INSERT)];

const LAST_HASH = "SELECT hash FROM spans WHERE hash != '' ORDER BY id DESC LIMIT 1";

export type RowKind = keyof typeof STATEMENTS;

/** Compression earns no share of a run's first second, when translating the guest's code needs both cores. */
const WARM_UP_MILLISECONDS = 1000;

interface Budget {
  /** Blobs are stored uncompressed while compression has taken more than this time plus this share of the run's. */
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
    for (let first = 0; first < pages.length; ) {
      const count = pages.length - first < ROWS_PER_INSERT ? 1 : ROWS_PER_INSERT;
      const parameters: (number | Uint8Array | null)[] = [];
      for (const end = first + count; first < end; first++) {
        const place = places[first];
        const written = packWritten(bitmaps.subarray(first * BITMAP_SIZE, (first + 1) * BITMAP_SIZE));
        if (place === NO_PLACE) parameters.push(pages[first], span, null, null, written);
        else parameters.push(pages[first], span, Math.floor(place / PAGES_PER_BLOB), place % PAGES_PER_BLOB, written);
      }
      this.file.run(count === 1 ? ADD_PAGE : ADD_PAGES, ...parameters);
    }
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
    if (this.packingMilliseconds > allowed || this.loading || hurried()) return packBytes(bytes, false, room);
    const blob = packBytes(bytes, true, room);
    this.packingMilliseconds += performance.now() - start;
    return blob;
  }
}
