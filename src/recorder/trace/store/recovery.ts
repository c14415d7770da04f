/** A killed writer leaves SQLite's journal or log beside the trace, and using either can take write access. */
import * as fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import Database from 'better-sqlite3';
import { Damage } from '../format/codec.ts';
import { journalOf, logOf } from './draft.ts';
import { openDatabase } from './sqlite.ts';

/** A journal that ends like this names another file, which SQLite would delete. reski never writes such a one. */
const NAMES_A_FILE = Buffer.from('d9d505f920a163d7', 'hex');

/** How SQLite tells a read-only connection that the trace needs `recover`. */
export const NEEDS_RECOVERY = /^SQLITE_(READONLY_(ROLLBACK|DIRECTORY|RECOVERY|CANTINIT)|CANTOPEN|PROTOCOL)$/;

interface Recovered {
  readonly database: Database.Database;
  discard?(): void;
}

export const openReadOnly = (path: string): Database.Database =>
  openDatabase(path, { readonly: true, fileMustExist: true });

function refuseForeignJournal(journal: string): void {
  const tail = Buffer.alloc(NAMES_A_FILE.length);
  const descriptor = fs.openSync(journal, 'r');
  try {
    fs.readSync(descriptor, tail, 0, tail.length, Math.max(0, fs.fstatSync(descriptor).size - tail.length));
  } finally {
    fs.closeSync(descriptor);
  }
  if (tail.equals(NAMES_A_FILE)) throw new Damage('the journal beside it is not one that reski wrote');
}

function rollBack(path: string): Database.Database {
  if (fs.existsSync(journalOf(path))) refuseForeignJournal(journalOf(path));
  const database = openDatabase(path, { fileMustExist: true });
  try {
    database.pragma('user_version');
  } finally {
    database.close();
  }
  return openReadOnly(path);
}

function recoverCopy(path: string): Recovered {
  const folder = fs.mkdtempSync(join(tmpdir(), 'reski-'));
  const discard = (): void => fs.rmSync(folder, { recursive: true, force: true });
  const copy = join(folder, 'trace');
  try {
    for (const name of [journalOf, logOf, String].filter((each) => fs.existsSync(each(path)))) {
      fs.copyFileSync(name(path), name(copy));
      fs.chmodSync(name(copy), fs.constants.S_IRUSR | fs.constants.S_IWUSR);
    }
    return { database: rollBack(copy), discard };
  } catch (error) {
    discard();
    throw error;
  }
}

/** Opens the trace as it was at its last commit. Where it cannot be written, that takes a temporary copy. */
export function recover(path: string): Recovered {
  try {
    return { database: rollBack(path) };
  } catch (error) {
    if (error instanceof Database.SqliteError) return recoverCopy(path);
    // Another reader has rolled it back meanwhile.
    if ((error as NodeJS.ErrnoException).code === 'ENOENT') return { database: openReadOnly(path) };
    throw error;
  }
}
