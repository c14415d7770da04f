import { ReskiError } from '../errors.ts';

const REASONS: Record<string, string> = {
  ENOENT: 'no such file or folder',
  ENOTDIR: 'part of the path is not a folder',
  EISDIR: 'it is a folder',
  EACCES: 'permission denied',
  EROFS: 'the file system is read-only',
  ENOSPC: 'the disk is full',
};

/** An error code of the host, in words. */
export const reasonFor = (code: string): string => REASONS[code] ?? code;

/** Runs a file operation of reski's own, and turns its failure into one line that starts with `what`. */
export function explain<T>(what: string, operation: () => T): T {
  try {
    return operation();
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    throw code === undefined ? error : new ReskiError(`${what}: ${reasonFor(code)}`);
  }
}
