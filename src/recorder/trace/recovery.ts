/** A killed recorder leaves SQLite's journal beside the trace, and only a writer can roll that back. */
import * as fs from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import Database from 'better-sqlite3';
import { Damage } from './codec.ts';

/** A journal that ends like this names another file, which SQLite would delete. reski never writes such a one. */
const NAMES_A_FILE = Buffer.from('d9d505f920a163d7', 'hex');

export const journalOf = (path: string): string => `${path}-journal`;

export const openReadOnly = (path: string): Database.Database =>
  new Database(path, { readonly: true, fileMustExist: true });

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

function rollBack(path: string): void {
  refuseForeignJournal(journalOf(path));
  const database = new Database(path, { fileMustExist: true });
  try {
    database.pragma('user_version');
  } finally {
    database.close();
  }
}

function canWrite(path: string): boolean {
  try {
    fs.accessSync(path, fs.constants.W_OK);
    return true;
  } catch {
    return false;
  }
}

/** Opens the trace as it was at its last commit. Where it cannot be written, that takes a temporary copy. */
export function recover(path: string): { database: Database.Database; discard?: () => void } {
  const folder = [path, journalOf(path), dirname(path)].every(canWrite)
    ? undefined
    : fs.mkdtempSync(join(tmpdir(), 'reski-'));
  const discard = (): void => void (folder && fs.rmSync(folder, { recursive: true, force: true }));
  const target = folder ? join(folder, 'trace') : path;
  try {
    for (const name of folder ? [journalOf, String] : []) {
      fs.copyFileSync(name(path), name(target));
      fs.chmodSync(name(target), fs.constants.S_IRUSR | fs.constants.S_IWUSR);
    }
    rollBack(target);
    return { database: openReadOnly(target), discard };
  } catch (error) {
    discard();
    // Another reader has rolled it back meanwhile.
    if ((error as NodeJS.ErrnoException).code === 'ENOENT') return { database: openReadOnly(path) };
    throw error;
  }
}
