/** A program is stored as it is, so that its run need not wait. In a small trace, that is worth mending at the end. */
import type Database from 'better-sqlite3';
import { packBytes, payloadOf } from './codec.ts';

/** Beyond this size the program is a small part of a trace, and rewriting the file would take too long. */
const SMALL_TRACE = 1 << 23;
/** A trace that is this small for its run is left alone too. */
const INSTRUCTIONS_PER_BYTE = 100;
/** Less than this is no reason to rewrite the file. */
const WORTH_SAVING = 1 << 16;

const UNCOMPRESSED = `SELECT id, data FROM blobs
  WHERE id IN (SELECT blob FROM images WHERE loaded = 0) AND substr(data, 1, 1) = x'00'`;

export const isWorthCompacting = (size: number, instructions: number): boolean =>
  size <= SMALL_TRACE && size * INSTRUCTIONS_PER_BYTE > instructions;

/** To be called outside any transaction, before the seal is made. */
export function compact(database: Database.Database): void {
  const rows = database.prepare<[], { id: number; data: Buffer }>(UNCOMPRESSED).all();
  const packed = rows.map(({ data }) => packBytes(payloadOf(data).payload));
  if (rows.reduce((saved, { data }, n) => saved + data.length - packed[n].length, 0) < WORTH_SAVING) return;
  database.transaction(() => {
    for (const [n, { id }] of rows.entries())
      database.prepare('UPDATE blobs SET data = ? WHERE id = ?').run(packed[n], id);
    // Every page is about to move.
    database.exec('DELETE FROM unsealed');
  })();
  database.exec('PRAGMA temp_store = MEMORY; VACUUM');
}
