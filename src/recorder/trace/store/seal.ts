/** SQLite has no checksums, and one flipped byte can alter or hide a row. The seal is a checksum of the file. */
import { closeSync, openSync, readSync } from 'node:fs';
import { crc32 } from 'node:zlib';
import type Database from 'better-sqlite3';
import { Damage } from '../format/codec.ts';

/** Where SQLite's header counts the commits. The second is a copy of the first. */
const COUNTERS = [24, 92] as const;
const COUNTER_SIZE = 4;
/** A multiple of every page size. */
const CHUNK_BYTES = 1 << 17;

/** These tables are created first, since damage to SQLite's schema most easily hides its last tables. */
export const SEAL_SCHEMA = `
CREATE TABLE seal (commits INTEGER, crc INTEGER, total INTEGER); INSERT INTO seal VALUES (-1, 0, -1);
CREATE TABLE unsealed (start INTEGER PRIMARY KEY, end INTEGER NOT NULL)`;

/** Beyond this many bytes the seal leaves out blobs, which have checksums of their own, so that opening stays quick. */
export const WHOLLY_SEALED_BYTES = 1 << 22;

interface Seal {
  readonly commits: number;
  readonly crc: number;
}

type Stretch = [start: number, end: number];

const rootPage = (database: Database.Database, table: string): number | undefined =>
  database.prepare<[string], number>('SELECT rootpage FROM sqlite_schema WHERE name = ?').pluck().get(table);

function sealedStretches(database: Database.Database): Stretch[] {
  const sql = 'SELECT start, end FROM unsealed ORDER BY start';
  const edges = rootPage(database, 'unsealed') ? database.prepare<[], Stretch>(sql).raw().all().flat() : [];
  if (!edges.every((edge, n) => Number.isSafeInteger(edge) && edge >= (edges[n - 1] ?? WHOLLY_SEALED_BYTES))) {
    throw new Damage('its seal is broken');
  }
  return Array.from({ length: edges.length / 2 + 1 }, (_, n) => [edges[2 * n - 1] ?? 0, edges[2 * n] ?? Infinity]);
}

/** Checksums the file, with zeros for the bytes that writing the seal changes. `wanted` can decline, to save the work. */
function measure(database: Database.Database, page: number, wanted: (commits: number) => boolean): Seal | undefined {
  const pageSize = database.pragma('page_size', { simple: true }) as number;
  const chunk = Buffer.allocUnsafe(CHUNK_BYTES);
  const descriptor = openSync(database.name, 'r');
  try {
    readSync(descriptor, chunk, 0, pageSize, 0);
    const [commits, copy] = COUNTERS.map((at) => chunk.readUInt32BE(at));
    if (commits !== copy) throw new Damage('its header contradicts itself');
    if (!wanted(commits)) return undefined;
    let crc = 0;
    for (const [start, end] of sealedStretches(database)) {
      for (let at = start; at < end; at += CHUNK_BYTES) {
        const length = readSync(descriptor, chunk, 0, Math.min(CHUNK_BYTES, end - at), at);
        if (length === 0) return { commits, crc };
        if (at === 0) for (const counter of COUNTERS) chunk.fill(0, counter, counter + COUNTER_SIZE);
        const own = (page - 1) * pageSize - at;
        if (own >= 0 && own < length) chunk.fill(0, own, own + pageSize);
        crc = crc32(chunk.subarray(0, length), crc);
      }
    }
    return { commits, crc };
  } finally {
    closeSync(descriptor);
  }
}

/** To be called outside any transaction, after the last write. */
export function seal(database: Database.Database): void {
  const page = rootPage(database, 'seal');
  if (!page) return;
  const { commits, crc } = measure(database, page, () => true) as Seal;
  database.prepare('UPDATE seal SET commits = ?, crc = ?, total = ?').run(commits + 1, crc, commits + 1 + crc);
}

/** A later commit, by `expand` or by another program, voids a seal. Damage to the seal must not. */
export function checkSeal(database: Database.Database): void {
  // The transaction keeps writers out meanwhile.
  database.transaction(() => {
    const page = rootPage(database, 'seal');
    if (!page) return;
    const stored = database.prepare<[], Seal>('SELECT * FROM seal WHERE total = commits + crc').get();
    if (!stored) throw new Damage('its seal is broken');
    // A trace that is being recorded has no seal yet, and must not be opened twice: see kindOfFile.
    if (stored.commits < 0) return;
    const found = measure(database, page, (commits) => commits === stored.commits);
    if (found && found.crc !== stored.crc) throw new Damage('the file fails its checksum');
  })();
}
