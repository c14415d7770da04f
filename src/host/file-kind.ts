import { closeSync, existsSync, openSync, readSync, statSync } from 'node:fs';
import { constants, gunzipSync } from 'node:zlib';
import { explain } from './explain.ts';

/** EFI programs are PE images with or without a DOS header, TE images, and option ROMs. */
const MAGIC = {
  elf: ['\x7fELF'],
  efi: ['MZ', 'PE\0\0', 'VZ', '\x55\xaa'],
  trace: ['SQLite format 3\0'],
} as const;
type FileKind = keyof typeof MAGIC;
/** Enough of a compressed file for its first bytes to come out. */
const HEAD_BYTES = 1024;

/** A kernel is often compressed with gzip, so an ELF file is recognised through that. */
function unwrapped(head: Buffer): Buffer {
  if (!isGzip(head)) return head;
  try {
    const inner = gunzipSync(head, { finishFlush: constants.Z_SYNC_FLUSH });
    return inner.toString('latin1').startsWith(MAGIC.elf[0]) ? inner : head;
  } catch {
    return head;
  }
}

export const isGzip = (file: Uint8Array): boolean => file[0] === 0x1f && file[1] === 0x8b;

/** Tells a file's kind from its first bytes. `name` is what to call it in an error. */
export function kindOfFile(path: string, name = path): FileKind | undefined {
  // Closing a file drops all of this process's locks on it. SQLite holds one for as long as it uses a write-ahead log.
  if (existsSync(path) && existsSync(`${path}-wal`)) return 'trace';
  if (explain(`cannot read ${name}`, () => statSync(path)).isDirectory()) return undefined;
  const head = Buffer.alloc(HEAD_BYTES);
  const length = explain(`cannot read ${name}`, () => {
    const descriptor = openSync(path, 'r');
    try {
      return readSync(descriptor, head);
    } finally {
      closeSync(descriptor);
    }
  });
  const start = unwrapped(head.subarray(0, length)).toString('latin1');
  return (Object.keys(MAGIC) as FileKind[]).find((kind) => MAGIC[kind].some((magic) => start.startsWith(magic)));
}
