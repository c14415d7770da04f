/**
 * While a trace is recorded, SQLite keeps a write-ahead log beside it, so that readers and the recorder never wait for
 * each other. Whoever closes the trace last folds the log back in, which leaves one file.
 */
import Database from 'better-sqlite3';
import { openDatabase } from './sqlite.ts';

/** A short log is overwritten in place again and again, which is quicker than writing to fresh disk cache. */
const CHECKPOINT_PAGES = 256;
const RETRY_MILLISECONDS = 5;

/** Surviving a killed process takes no fsync. */
export const WRITER_SETTINGS = `PRAGMA synchronous = OFF; PRAGMA wal_autocheckpoint = ${CHECKPOINT_PAGES}`;

export const usesLog = (database: Database.Database): boolean =>
  database.pragma('journal_mode', { simple: true }) === 'wal';

/** On a file system that cannot share memory through a file, the trace keeps its rollback journal. */
export function startLog(database: Database.Database): void {
  try {
    database.exec('PRAGMA journal_mode = WAL; PRAGMA user_version');
  } catch (error) {
    if (!(error instanceof Database.SqliteError && error.code.startsWith('SQLITE_IOERR_SHM'))) throw error;
    database.exec('PRAGMA locking_mode = EXCLUSIVE; PRAGMA journal_mode = DELETE; PRAGMA locking_mode = NORMAL');
  }
}

/** Gives false if another connection still has the trace open after the timeout. The log is then left to that one. */
export function endLog(database: Database.Database, timeoutMilliseconds: number): boolean {
  const deadline = performance.now() + timeoutMilliseconds;
  for (;;) {
    try {
      database.pragma('journal_mode = DELETE');
      return true;
    } catch (error) {
      if (!(error instanceof Database.SqliteError && error.code.startsWith('SQLITE_BUSY'))) throw error;
      if (performance.now() >= deadline) return false;
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, RETRY_MILLISECONDS);
    }
  }
}

/** For a reader that has closed its own connection, which could not write. */
export function endLogIfUnused(path: string): void {
  const database = openDatabase(path, { fileMustExist: true, timeout: 0 });
  try {
    endLog(database, 0);
  } finally {
    database.close();
  }
}
