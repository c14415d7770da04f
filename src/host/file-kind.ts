import { closeSync, existsSync, openSync, readSync } from 'node:fs';
import { explain } from './explain.ts';

const MAGIC = { elf: '\x7fELF', efi: 'MZ', trace: 'SQLite format 3\0' } as const;
type FileKind = keyof typeof MAGIC;

/** Tells a file's kind from its first bytes. `name` is what to call it in an error. */
export function kindOfFile(path: string, name = path): FileKind | undefined {
  // Closing a file drops all of this process's locks on it. SQLite holds one for as long as it uses a write-ahead log.
  if (existsSync(path) && existsSync(`${path}-wal`)) return 'trace';
  const head = Buffer.alloc(MAGIC.trace.length);
  explain(`cannot read ${name}`, () => {
    const descriptor = openSync(path, 'r');
    try {
      readSync(descriptor, head);
    } finally {
      closeSync(descriptor);
    }
  });
  return (Object.keys(MAGIC) as FileKind[]).find((kind) => head.toString('latin1').startsWith(MAGIC[kind]));
}
