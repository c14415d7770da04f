/** A new trace starts as a draft beside its path: a program that does not load must not cost the trace that was there. */
import { close, constants, openSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { ReskiError } from '../../../errors.ts';
import { explain } from '../../../host/explain.ts';

/** Both paths are empty for a temporary trace. */
export interface Draft {
  readonly path: string;
  readonly draft: string;
}

export const journalOf = (path: string): string => `${path}-journal`;
export const logOf = (path: string): string => `${path}-wal`;
/** Every file that SQLite may keep beside a trace. */
const companionsOf = (path: string): string[] => [journalOf(path), logOf(path), `${path}-shm`];

export function beginDraft(path: string, overwrite: boolean): Draft {
  if (!path) return { path, draft: '' };
  const draft = `${resolve(path)}.${process.pid}.tmp`;
  explain(`cannot create ${path}`, () => {
    const existing = statSync(path, { throwIfNoEntry: false });
    if (existing && !existing.isFile()) throw new ReskiError(`${path} is not a file`);
    if (existing && !overwrite) throw new ReskiError(`${path} exists; --force overwrites it`);
    writeFileSync(draft, '');
  });
  return { path, draft };
}

/** Deleting a large file is slow. Holding the old trace open and closing it asynchronously moves that to Node's pool. */
export function publishDraft({ path, draft }: Draft): void {
  let old: number | undefined;
  try {
    old = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK);
  } catch {
    // Usually there is no old trace.
  }
  try {
    explain(`cannot create ${path}`, () => {
      for (const stale of companionsOf(path)) rmSync(stale, { force: true });
      renameSync(draft, path);
    });
  } finally {
    if (old !== undefined) close(old, () => {});
  }
}

export function discardDraft(draft: string): void {
  if (draft) for (const path of [draft, ...companionsOf(draft)]) rmSync(path, { force: true });
}
