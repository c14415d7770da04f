/** SQLite has no checksums, and one flipped byte can alter or hide a row. The seal is a checksum of the whole file. */
import { closeSync, openSync, readSync } from 'node:fs';
import { crc32 } from 'node:zlib';
import type Database from 'better-sqlite3';
import { Damage } from './codec.ts';

/** Where SQLite's header counts the commits. The second is a copy of the first. */
const COUNTERS = [24, 92] as const;
const COUNTER_SIZE = 4;
/** A multiple of every page size. */
const CHUNK = 1 << 20;

/** It is the first table, since damage to the list of tables most easily hides the last. */
export const SEAL_SCHEMA =
  'CREATE TABLE seal (commits INTEGER, crc INTEGER, total INTEGER); INSERT INTO seal VALUES (-1, 0, -1)';

interface Seal {
  readonly commits: number;
  readonly crc: number;
}

const pageOfSeal = (database: Database.Database): number | undefined =>
  database.prepare<[], number>("SELECT rootpage FROM sqlite_schema WHERE name = 'seal'").pluck().get();

/** What writing the seal changes counts as zeros. Gives nothing if `wanted` says no, which saves reading the file. */
function measure(database: Database.Database, page: number, wanted: (commits: number) => boolean): Seal | undefined {
  const pageSize = database.pragma('page_size', { simple: true }) as number;
  const chunk = Buffer.allocUnsafe(CHUNK);
  const descriptor = openSync(database.name, 'r');
  try {
    let length = readSync(descriptor, chunk);
    const [commits, copy] = COUNTERS.map((at) => chunk.readUInt32BE(at));
    if (commits !== copy) throw new Damage('its header contradicts itself');
    if (!wanted(commits)) return undefined;
    for (const at of COUNTERS) chunk.fill(0, at, at + COUNTER_SIZE);
    let crc = 0;
    for (let own = (page - 1) * pageSize; length > 0; own -= length, length = readSync(descriptor, chunk)) {
      if (own >= 0 && own < length) chunk.fill(0, own, own + pageSize);
      crc = crc32(chunk.subarray(0, length), crc);
    }
    return { commits, crc };
  } finally {
    closeSync(descriptor);
  }
}

/** To be called outside any transaction, after the last write. */
export function seal(database: Database.Database): void {
  const page = pageOfSeal(database);
  if (!page) return;
  const { commits, crc } = measure(database, page, () => true) as Seal;
  database.prepare('UPDATE seal SET commits = ?, crc = ?, total = ?').run(commits + 1, crc, commits + 1 + crc);
}

/** A later commit, by `expand` or by another program, voids a seal. Damage to the seal must not. */
export function checkSeal(database: Database.Database): void {
  // The transaction keeps writers out meanwhile.
  database.transaction(() => {
    const page = pageOfSeal(database);
    if (!page) return;
    const stored = database.prepare<[], Seal>('SELECT * FROM seal WHERE total = commits + crc').get();
    if (!stored) throw new Damage('its seal is broken');
    const found = measure(database, page, (commits) => commits === stored.commits);
    if (found && found.crc !== stored.crc) throw new Damage('the file fails its checksum');
  })();
}
