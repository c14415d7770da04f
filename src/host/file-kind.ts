import { closeSync, existsSync, openSync, readSync, statSync } from 'node:fs';
import { explain } from './explain.ts';

/** EFI programs are PE images with or without a DOS header, TE images, and option ROMs. */
const MAGIC = {
  elf: ['\x7fELF'],
  efi: ['MZ', 'PE\0\0', 'VZ', '\x55\xaa'],
  trace: ['SQLite format 3\0'],
} as const;
type FileKind = keyof typeof MAGIC;
const HEAD_BYTES = 16;

/** Tells a file's kind from its first bytes. `name` is what to call it in an error. */
export function kindOfFile(path: string, name = path): FileKind | undefined {
  // Closing a file drops all of this process's locks on it. SQLite holds one for as long as it uses a write-ahead log.
  if (existsSync(path) && existsSync(`${path}-wal`)) return 'trace';
  if (explain(`cannot read ${name}`, () => statSync(path)).isDirectory()) return undefined;
  const head = Buffer.alloc(HEAD_BYTES);
  explain(`cannot read ${name}`, () => {
    const descriptor = openSync(path, 'r');
    try {
      readSync(descriptor, head);
    } finally {
      closeSync(descriptor);
    }
  });
  return (Object.keys(MAGIC) as FileKind[]).find((kind) =>
    MAGIC[kind].some((magic) => head.toString('latin1').startsWith(magic)),
  );
}
