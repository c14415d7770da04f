/** Reads the `blobs` table, and the pages in it. */

import type { PageVersion } from '../../../engine/architecture.ts';
import { PAGE_SIZE } from '../../../engine/architecture.ts';
import { payloadOf, unpackBytes } from '../format/codec.ts';
import { PAGES_PER_BLOB, PIECE_BYTES } from '../format/schema.ts';
import { isRowOf } from '../format/shapes.ts';
import type { TraceFile } from './file.ts';
import { NO_PLACE } from './requests.ts';

const CACHED_BYTES = 1 << 25;
const MAX_PAGES_BLOB_BYTES = 1 << 20;
/** For one file, or for the writes of one batch of events. */
export const MAX_PIECED_BYTES = 2 ** 31;
const BLOBS_PER_YIELD = 256;

/** A query costs more than a row. So once a seek has asked for many pages, their neighbours are looked up with them. */
const MISSES_BEFORE_READ_AHEAD = 256;
const READ_AHEAD_PAGES = 32;

const LATEST_ROWS = `SELECT page, span, blob, slot FROM json_each(?) AS wanted CROSS JOIN pages
  ON page = wanted.value AND span = (SELECT max(span) FROM pages WHERE page = wanted.value AND span <= ?)`;

interface PageRow {
  readonly page: number;
  readonly span: number;
  readonly blob: number | null;
  readonly slot: number;
}

/** A page's contents, and the spans at whose ends it is known to have them. */
interface Known {
  readonly version: PageVersion | undefined;
  readonly first: number;
  readonly last: number;
}

export class Blobs {
  /** The oldest comes first. */
  private readonly cache = new Map<number, Uint8Array>();
  private cached = 0;
  /** The latest answer for each page. Most pages, and all code, stay the same from seek to seek. */
  private readonly known = new Map<number, Known>();
  private missedIn = -1;
  private misses = 0;

  constructor(private readonly file: TraceFile) {}

  /** A file or a large write, from its first piece. Before version 3, each was one blob. */
  readPieces(first: number, limit = MAX_PIECED_BYTES): Uint8Array {
    if (this.file.version < 3) return this.read(first);
    let piece = this.read(first, PIECE_BYTES);
    if (piece.length < PIECE_BYTES) return piece;
    // Room that is never written takes no memory, whereas joining the pieces would take twice their size.
    const following = this.file.get<{ last: number }>('SELECT max(id) AS last FROM blobs')?.last ?? first;
    const whole = Buffer.allocUnsafeSlow(Math.min((following - first + 1) * PIECE_BYTES, limit + PIECE_BYTES));
    for (let count = 0; ; piece = this.read(first + ++count, PIECE_BYTES)) {
      const end = count * PIECE_BYTES + piece.length;
      if (end > whole.length) this.file.damaged(`blob ${first} begins more bytes than a trace can hold`);
      whole.set(piece, count * PIECE_BYTES);
      if (piece.length < PIECE_BYTES) return whole.subarray(0, end);
    }
  }

  /** The bytes of what should be a BlockRange. */
  readBlocks([skip, length, places]: readonly unknown[], limit = MAX_PIECED_BYTES): Uint8Array {
    const isAtLeast = (least: number, value: unknown): value is number =>
      Number.isSafeInteger(value) && (value as number) >= least;
    if (!isAtLeast(0, skip) || !isAtLeast(0, length) || !Array.isArray(places))
      this.file.damaged('a range of disk blocks is malformed');
    if (skip >= PAGE_SIZE || places.length !== Math.ceil((skip + length) / PAGE_SIZE) || length > limit)
      this.file.damaged('a range of disk blocks is impossible');
    const blocks = new Uint8Array(places.length * PAGE_SIZE);
    for (const [n, place] of places.entries()) {
      if (!isAtLeast(NO_PLACE, place)) this.file.damaged('a range of disk blocks is malformed');
      if (place === NO_PLACE) continue;
      blocks.set(this.pageAt(place), n * PAGE_SIZE);
    }
    return blocks.subarray(skip, skip + length);
  }

  private read(id: number, limit?: number): Uint8Array {
    return this.file.guard(() => unpackBytes(this.framed(id), limit));
  }

  page(page: number, span: number): PageVersion | undefined {
    const known = this.known.get(page);
    if (known && known.first <= span && span <= known.last) return known.version;
    this.misses = span === this.missedIn ? this.misses + 1 : 0;
    this.missedIn = span;
    const count = this.misses > MISSES_BEFORE_READ_AHEAD ? READ_AHEAD_PAGES : 1;
    const first = page - (page % count);
    const pages = Array.from({ length: count }, (_, n) => first + n);
    const rows = this.file.all<PageRow>(LATEST_ROWS, JSON.stringify(pages), span);
    if (!rows.every((row) => isRowOf('pages', row))) this.file.damaged('a row of pages is malformed');
    for (const each of pages) this.known.set(each, { version: undefined, first: 0, last: span });
    for (const row of rows) {
      if (row.slot >= PAGES_PER_BLOB) this.file.damaged(`blob ${row.blob} lacks a page`);
      const version = row.blob === null ? undefined : this.versionAt(row.blob * PAGES_PER_BLOB + row.slot);
      this.known.set(row.page, { version, first: row.span, last: span });
    }
    return this.known.get(page)?.version;
  }

  versionAt(place: number): PageVersion {
    return { id: place, bytes: () => this.pageAt(place) };
  }

  /** Verifies every blob's checksum, since the seal of a large trace skips blobs. Yields now and then. */
  *check(): Generator<void> {
    const count = this.file.get<{ count: number }>('SELECT count(*) AS count FROM blobs')?.count ?? 0;
    for (let id = 1; id <= count; id++) {
      this.file.guard(() => payloadOf(this.framed(id)));
      if (id % BLOBS_PER_YIELD === 0) yield;
    }
  }

  /** Version 1 has no `echo`. */
  private framed(id: number): unknown {
    const row = this.file.get<{ echo?: unknown; data: unknown }>('SELECT * FROM blobs WHERE id = ?', id);
    return (row?.echo ?? id) === id ? row?.data : undefined;
  }

  private pageAt(place: number): Uint8Array {
    const [blob, start] = [Math.floor(place / PAGES_PER_BLOB), (place % PAGES_PER_BLOB) * PAGE_SIZE];
    const bytes = this.pagesIn(blob).subarray(start, start + PAGE_SIZE);
    return bytes.length === PAGE_SIZE ? bytes : this.file.damaged(`blob ${blob} lacks a page`);
  }

  private pagesIn(id: number): Uint8Array {
    const { cache } = this;
    const kept = cache.get(id);
    if (kept) return kept;
    const bytes = this.read(id, MAX_PAGES_BLOB_BYTES);
    this.cached += bytes.length;
    cache.set(id, bytes);
    if (this.cached > CACHED_BYTES) {
      // Half goes at once: finding the start of a map takes time after many deletions.
      for (const [oldest, { length }] of cache) {
        if (this.cached <= CACHED_BYTES / 2) break;
        cache.delete(oldest);
        this.cached -= length;
      }
    }
    return bytes;
  }
}
