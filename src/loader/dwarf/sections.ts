/** The debug sections of a file, each decompressed when it is first read. */
import { inflateSync } from 'node:zlib';
import { Decompress } from 'fzstd';
import { ReskiError } from '../../errors.ts';
import { concatAll, decode } from '../../struct.ts';
import { isElf } from '../elf.ts';
import { COMPRESSION_HEADER, ELFCOMPRESS } from '../elf-format.ts';
import { readObjectFile, type Section } from '../object-file.ts';
import { isPe } from '../pe.ts';

const MAX_SECTION_BYTES = 1 << 30;
/** A `.zdebug` section starts with "ZLIB" and its size. */
const ZDEBUG_HEADER_BYTES = 12;
const EMPTY = new Uint8Array();

type Name =
  'abbrev' | 'addr' | 'info' | 'line' | 'line_str' | 'loc' | 'loclists' | 'ranges' | 'rnglists' | 'str' | 'str_offsets';

const inflate = (bytes: Uint8Array): Uint8Array => inflateSync(bytes, { maxOutputLength: MAX_SECTION_BYTES });

function unzstd(bytes: Uint8Array, size: number): Uint8Array {
  const parts: Uint8Array[] = [];
  let room = Math.min(size, MAX_SECTION_BYTES);
  new Decompress((part) => {
    room -= part.length;
    if (room < 0) throw new RangeError('it is larger than its header says');
    parts.push(part);
  }).push(bytes, true);
  return concatAll(parts);
}

function decompressed({ name, bytes, compressed }: Section): Uint8Array {
  if (name.startsWith('.zdebug')) return inflate(bytes.subarray(ZDEBUG_HEADER_BYTES));
  if (!compressed) return bytes;
  const { type, size } = decode(COMPRESSION_HEADER, bytes);
  const payload = bytes.subarray(COMPRESSION_HEADER.size);
  if (type === ELFCOMPRESS.ZLIB) return inflate(payload);
  if (type === ELFCOMPRESS.ZSTD) return unzstd(payload, size);
  throw new RangeError(`unknown method ${type}`);
}

export class DebugSections {
  /** Why some of the debug information cannot be read, as far as that has been tried. */
  readonly problems = new Set<string>();
  private readonly contents = new Map<Name, Uint8Array>();
  private readonly all: readonly Section[];

  constructor(file: Uint8Array) {
    this.all = isElf(file) || isPe(file) ? (this.noting(() => readObjectFile(file).sections) ?? []) : [];
  }

  /** Empty if it is missing or cannot be decompressed. */
  get(name: Name): Uint8Array {
    let bytes = this.contents.get(name);
    if (!bytes) {
      bytes = this.read(name);
      this.contents.set(name, bytes);
    }
    return bytes;
  }

  /** Damage costs what `read` was to give, and no more. It is noted among the problems. */
  noting<T>(read: () => T): T | undefined {
    try {
      return read();
    } catch (error) {
      if (!(error instanceof ReskiError)) throw error;
      this.problems.add(error.message);
      return undefined;
    }
  }

  /** The linker leaves the ranges of discarded functions at address 0, where there is no code. */
  isCode(address: bigint): boolean {
    return this.all.some((each) => each.executable && each.address <= address && address < each.address + each.size);
  }

  private read(name: Name): Uint8Array {
    const section = this.all.find((each) => each.name === `.debug_${name}` || each.name === `.zdebug_${name}`);
    try {
      return section ? decompressed(section) : EMPTY;
    } catch (error) {
      this.problems.add(`${section?.name} cannot be decompressed (${(error as Error).message})`);
      return EMPTY;
    }
  }
}
