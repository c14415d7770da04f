/** Recognises a Linux/ia64 kernel: `vmlinux`, or the `vmlinux.gz` or `vmlinuz` that is the same file under gzip. */
import { gunzipSync } from 'node:zlib';
import { regionOf } from '../engine/registers.ts';
import { ReskiError } from '../errors.ts';
import { isGzip } from '../host/file-kind.ts';
import type { Elf } from './elf.ts';

/** Larger than any kernel with all its debugging information. */
const MAX_UNPACKED_BYTES = 2 ** 30;
/** Regions 0 to 4 belong to processes. */
export const FIRST_KERNEL_REGION = 5;
const BANNER = 'Linux version ';

/** The file itself, unless it is compressed. `name` is what to call it in an error. */
export function gunzipped(file: Uint8Array, name: string): Uint8Array {
  if (!isGzip(file)) return file;
  try {
    return gunzipSync(file, { maxOutputLength: MAX_UNPACKED_BYTES });
  } catch (error) {
    throw new ReskiError(`cannot decompress ${name}: ${(error as Error).message}`);
  }
}

/** A kernel is linked for a kernel's region, and has the banner that it prints first. */
export const isLinuxKernel = ({ type, segments }: Elf): boolean =>
  type === 'executable' &&
  segments.every(({ address }) => regionOf(address) >= FIRST_KERNEL_REGION) &&
  segments.some(({ bytes }) => Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length).includes(BANNER));
