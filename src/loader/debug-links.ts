/** How an ELF file says which other file has its debug information: by a build id, or by a name and a checksum. */
import { crc32 } from 'node:zlib';
import { ReskiError } from '../errors.ts';
import { roundUp } from '../numbers.ts';
import { decode, u32 } from '../struct.ts';
import { type ElfSection, isElf, parseElf } from './elf.ts';
import { NOTE_HEADER } from './elf-format.ts';

export interface DebugLinks {
  /** In hexadecimal. */
  readonly buildId?: string;
  /** A file's name, with no folder. */
  readonly name?: string;
  /** Whether a file is the one meant, and not that of another build. */
  accepts(file: Uint8Array): boolean;
}

function sectionsOf(file: Uint8Array): readonly ElfSection[] {
  try {
    return isElf(file) ? parseElf(file).sections : [];
  } catch (error) {
    if (error instanceof ReskiError) return [];
    throw error;
  }
}

const contentsOf = (sections: readonly ElfSection[], wanted: string): Buffer =>
  Buffer.from(sections.find(({ name }) => name === wanted)?.bytes ?? []);

function buildIdOf(sections: readonly ElfSection[]): string | undefined {
  const note = contentsOf(sections, '.note.gnu.build-id');
  if (note.length < NOTE_HEADER.size) return undefined;
  const { nameSize, contentSize } = decode(NOTE_HEADER, note);
  const start = NOTE_HEADER.size + roundUp(nameSize, u32.size);
  return note.subarray(start, start + contentSize).toString('hex') || undefined;
}

/** Nothing, if the file has debug information of its own or points to none. */
export function readDebugLinks(file: Uint8Array): DebugLinks | undefined {
  const sections = sectionsOf(file);
  if (sections.some(({ name }) => /^\.z?debug_(info|line)$/.test(name))) return undefined;
  const [buildId, link] = [buildIdOf(sections), contentsOf(sections, '.gnu_debuglink')];
  const written = link.toString('utf8', 0, Math.max(0, link.indexOf(0)));
  const name = link.length > u32.size && /^[^/\\:]+$/.test(written) ? written : undefined;
  if (!buildId && !name) return undefined;
  const accepts = (other: Uint8Array): boolean =>
    (!!buildId && buildIdOf(sectionsOf(other)) === buildId) ||
    (!!name && isElf(other) && crc32(other) === decode(u32, link, link.length - u32.size));
  return { buildId, name, accepts };
}
