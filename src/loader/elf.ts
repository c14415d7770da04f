/** Reads IA-64 ELF files: programs, libraries and objects. */
import { ReskiError } from '../errors.ts';
import { hex } from '../numbers.ts';
import { decode, decodeAll, type Type, u32, type ValueOf } from '../struct.ts';
import {
  EF_IA_64_LINUX_EXECUTABLE_STACK,
  ELF_MAGIC,
  ELFCLASS64,
  ELFDATA2LSB,
  EM_IA_64,
  ET,
  FILE_HEADER,
  PF,
  PROGRAM_HEADER,
  PT,
  SECTION_HEADER,
  SHN,
  SHT,
} from './elf-format.ts';

/** A loadable segment. */
interface ElfSegment {
  readonly address: bigint;
  readonly physical: bigint;
  /** The size in memory. What `bytes` does not cover is zeros. */
  readonly size: bigint;
  readonly offset: number;
  readonly bytes: Uint8Array;
  readonly alignment: bigint;
  readonly readable: boolean;
  readonly writable: boolean;
  readonly executable: boolean;
}

export interface ElfSection {
  readonly name: string;
  /** `sh_type`, `sh_flags`, `sh_link` and `sh_info`. */
  readonly type: number;
  readonly flags: number;
  readonly link: number;
  readonly info: number;
  readonly address: bigint;
  readonly size: bigint;
  readonly alignment: number;
  /** Empty for a section that takes no room in the file. */
  readonly bytes: Uint8Array;
}

export interface Elf {
  /** A position-independent program is `shared`. */
  readonly type: 'relocatable' | 'executable' | 'shared' | 'other';
  readonly entry: bigint;
  readonly programHeaders: { readonly offset: number; readonly entrySize: number; readonly count: number };
  readonly segments: readonly ElfSegment[];
  /** In the file's order, so that `link` and a symbol's section number index them. */
  readonly sections: readonly ElfSection[];
  readonly interpreter: string | undefined;
  readonly executableStack: boolean;
}

type FileHeader = ValueOf<typeof FILE_HEADER>;

const TYPES: Record<number, Elf['type']> = { [ET.REL]: 'relocatable', [ET.EXEC]: 'executable', [ET.DYN]: 'shared' };

const OTHER_MACHINES: Record<number, string> = {
  3: 'x86',
  8: 'MIPS',
  20: 'PowerPC',
  21: 'PowerPC64',
  22: 'S/390',
  40: 'ARM',
  43: 'SPARC',
  62: 'x86-64',
  183: 'ARM64',
  243: 'RISC-V',
};

const damaged = (cause: string): ReskiError => new ReskiError(`damaged ELF file: ${cause}`);

function part(file: Uint8Array, offset: number, length: number, what: string): Uint8Array {
  const end = offset + length;
  if (length > 0 && end > file.length) {
    throw new ReskiError(`truncated ELF file: ${what} ends at byte ${end} of ${file.length}`);
  }
  return file.subarray(offset, end);
}

const table = <T>(file: Uint8Array, offset: number, type: Type<T>, count: number, what: string): T[] =>
  decodeAll(type, part(file, offset, count * type.size, what));

function stringAt(bytes: Uint8Array, offset: number): string {
  const end = bytes.indexOf(0, offset);
  return new TextDecoder().decode(bytes.subarray(offset, end < 0 ? undefined : end));
}

export const isElf = (file: Uint8Array): boolean => file.length >= u32.size && decode(u32, file) === ELF_MAGIC;

export const ELF_HEADER_BYTES = FILE_HEADER.size;

/** Whether a file starts with the ELF header of some other processor. */
export const isForeignElf = (head: Uint8Array): boolean =>
  isElf(head) && head.length >= FILE_HEADER.size && decode(FILE_HEADER, head).machine !== EM_IA_64;

function readHeader(file: Uint8Array): FileHeader {
  if (!isElf(file)) throw new ReskiError('not an ELF file');
  const [header] = table(file, 0, FILE_HEADER, 1, 'the file header');
  const littleEndian = header.data === ELFDATA2LSB;
  const machine = littleEndian ? header.machine : ((header.machine & 0xff) << 8) | (header.machine >> 8);
  if (machine !== EM_IA_64) {
    throw new ReskiError(`the ELF file is for ${OTHER_MACHINES[machine] ?? `machine ${machine}`}, not IA-64`);
  }
  if (!littleEndian) throw new ReskiError('big-endian ELF files (HP-UX) are not supported');
  if (header.class !== ELFCLASS64) throw new ReskiError('32-bit ELF files are not supported');
  return header;
}

function readSegment(file: Uint8Array, header: ValueOf<typeof PROGRAM_HEADER>): ElfSegment {
  const { address, physical, size, offset, fileSize, alignment, flags } = header;
  return {
    address,
    physical,
    size,
    offset,
    bytes: part(file, offset, fileSize, `the segment at ${hex(address)}`),
    alignment,
    readable: (flags & PF.R) !== 0,
    writable: (flags & PF.W) !== 0,
    executable: (flags & PF.X) !== 0,
  };
}

function checked(segment: ElfSegment): ElfSegment {
  const { address, size, bytes } = segment;
  if (bytes.length > size) throw damaged(`the segment at ${hex(address)} is larger in the file than in memory`);
  if (address + size > 1n << 64n) throw damaged(`the segment at ${hex(address)} runs past the end of memory`);
  return segment;
}

function readSections(file: Uint8Array, header: FileHeader): ElfSection[] {
  const { sectionHeaders, sectionHeaderSize, sectionNames } = header;
  if (sectionHeaders === 0) return [];
  if (sectionHeaderSize !== SECTION_HEADER.size) throw damaged(`its section headers have size ${sectionHeaderSize}`);
  // Numbers too large for the file header are kept in the first section header.
  const [first] = table(file, sectionHeaders, SECTION_HEADER, 1, 'the section table');
  const count = header.sectionHeaderCount || Number(first.size);
  if (count === 0) return [];

  const sections = table(file, sectionHeaders, SECTION_HEADER, count, 'the section table').map((entry, index) => {
    const { name, type, flags, link, info, address, offset, size, alignment } = entry;
    const stored = type === SHT.NULL || type === SHT.NOBITS ? 0 : Number(size);
    return {
      name,
      type,
      flags,
      link,
      info,
      address,
      size,
      alignment,
      bytes: part(file, offset, stored, `section ${index}`),
    };
  });
  const names = sections.at(sectionNames === SHN.XINDEX ? first.link : sectionNames);
  if (!names) throw damaged(`its section names are in section ${sectionNames} of ${count}`);
  return sections.map((section) => ({ ...section, name: stringAt(names.bytes, section.name) }));
}

/** From the first byte that a file loads to the last. */
export function extentOfElf({ segments }: Elf): { base: bigint; size: bigint } {
  const bounds = segments.flatMap(({ address, size }) => (size > 0n ? [address, address + size] : []));
  const [base = 0n] = bounds.sort((a, b) => Number(a - b));
  return { base, size: (bounds.at(-1) ?? base) - base };
}

/** Throws a ReskiError for anything but a sound IA-64 file. The result shares its bytes with `file`. */
export function parseElf(file: Uint8Array): Elf {
  const header = readHeader(file);
  const { programHeaders: offset, programHeaderSize: entrySize, programHeaderCount: count } = header;
  if (count > 0 && entrySize !== PROGRAM_HEADER.size) throw damaged(`its program headers have size ${entrySize}`);
  const headers = table(file, offset, PROGRAM_HEADER, count, 'the program header table');
  const ofType = (type: number): ElfSegment[] =>
    headers.filter((each) => each.type === type).map((each) => readSegment(file, each));
  return {
    type: TYPES[header.type] ?? 'other',
    entry: header.entry,
    programHeaders: { offset, entrySize, count },
    segments: ofType(PT.LOAD).map(checked),
    sections: readSections(file, header),
    interpreter: ofType(PT.INTERP)
      .map(({ bytes }) => stringAt(bytes, 0))
      .at(0),
    executableStack:
      (header.flags & EF_IA_64_LINUX_EXECUTABLE_STACK) !== 0 ||
      ofType(PT.GNU_STACK).some(({ executable }) => executable),
  };
}
