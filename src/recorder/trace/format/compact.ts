/** A program is stored uncompressed, so that its run starts at once. A small trace compresses it at the end. */
import type Database from 'better-sqlite3';
import { packBytes, payloadOf } from './codec.ts';

/** Beyond this size the program is a small part of a trace, and rewriting the file would take too long. */
const SMALL_TRACE_BYTES = 1 << 23;
/** A trace with more instructions than this for each byte is small enough already. */
const INSTRUCTIONS_PER_BYTE = 100;
/** Less than this is no reason to rewrite the file. */
const MIN_SAVED_BYTES = 1 << 16;

const UNCOMPRESSED = `SELECT id, data FROM blobs
  WHERE id IN (SELECT blob FROM images WHERE loaded = 0) AND substr(data, 1, 1) = x'00'`;

export const isWorthCompacting = (size: number, instructions: number): boolean =>
  size <= SMALL_TRACE_BYTES && size * INSTRUCTIONS_PER_BYTE > instructions;

/** To be called outside any transaction, before the seal is made. */
export function compact(database: Database.Database): void {
  const rows = database.prepare<[], { id: number; data: Buffer }>(UNCOMPRESSED).all();
  const packed = rows.map(({ data }) => packBytes(payloadOf(data).payload));
  if (rows.reduce((saved, { data }, n) => saved + data.length - packed[n].length, 0) < MIN_SAVED_BYTES) return;
  database.transaction(() => {
    for (const [n, { id }] of rows.entries())
      database.prepare('UPDATE blobs SET data = ? WHERE id = ?').run(packed[n], id);
    // Every page is about to move.
    database.exec('DELETE FROM unsealed');
  })();
  database.exec('PRAGMA temp_store = MEMORY; VACUUM');
}
