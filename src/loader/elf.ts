/** Reads IA-64 ELF files: programs, libraries and objects. */
import { ReskiError } from '../errors.ts';
import { hex, viewOf } from '../numbers.ts';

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

const FILE_HEADER = {
  class: 4,
  data: 5,
  type: 16,
  machine: 18,
  entry: 24,
  programHeaders: 32,
  sectionHeaders: 40,
  flags: 48,
  programHeaderSize: 54,
  programHeaderCount: 56,
  sectionHeaderSize: 58,
  sectionHeaderCount: 60,
  sectionNames: 62,
  size: 64,
} as const;
const PROGRAM_HEADER = {
  type: 0,
  flags: 4,
  offset: 8,
  address: 16,
  physical: 24,
  stored: 32,
  length: 40,
  alignment: 48,
  size: 56,
};
const SECTION_HEADER = {
  name: 0,
  type: 4,
  flags: 8,
  address: 16,
  offset: 24,
  length: 32,
  link: 40,
  info: 44,
  size: 64,
};

const MAGIC = [0x7f, 0x45, 0x4c, 0x46];
const ELFCLASS64 = 2;
const ELFDATA2LSB = 1;
const EF_IA_64_LINUX_EXECUTABLE_STACK = 1;
const PT = { LOAD: 1, INTERP: 3, GNU_STACK: 0x6474e551 } as const;
const PF = { X: 1, W: 2, R: 4 } as const;
const SHT = { NULL: 0, NOBITS: 8 } as const;
const SHN_XINDEX = 0xffff;
const TYPES: Record<number, Elf['type']> = { 1: 'relocatable', 2: 'executable', 3: 'shared' };

const EM_IA_64 = 50;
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

function part(file: Uint8Array, offset: bigint, length: bigint | number, what: string): Uint8Array {
  const end = offset + BigInt(length);
  if (end > offset && end > file.length) {
    throw new ReskiError(`truncated ELF file: ${what} ends at byte ${end} of ${file.length}`);
  }
  return file.subarray(Number(offset), Number(end));
}

function table(file: Uint8Array, offset: bigint, count: number, size: number, what: string): DataView[] {
  const bytes = part(file, offset, BigInt(count * size), what);
  return Array.from({ length: count }, (_, index) => viewOf(bytes.subarray(index * size)));
}

function stringAt(bytes: Uint8Array, offset: number): string {
  const end = bytes.indexOf(0, offset);
  return new TextDecoder().decode(bytes.subarray(offset, end < 0 ? undefined : end));
}

export const isElf = (file: Uint8Array): boolean => MAGIC.every((byte, index) => file[index] === byte);

function readHeader(file: Uint8Array): DataView {
  if (!isElf(file)) throw new ReskiError('not an ELF file');
  const header = viewOf(part(file, 0n, FILE_HEADER.size, 'the file header'));
  const littleEndian = header.getUint8(FILE_HEADER.data) === ELFDATA2LSB;
  const machine = header.getUint16(FILE_HEADER.machine, littleEndian);
  if (machine !== EM_IA_64) {
    throw new ReskiError(`the ELF file is for ${OTHER_MACHINES[machine] ?? `machine ${machine}`}, not IA-64`);
  }
  if (!littleEndian) throw new ReskiError('big-endian ELF files (HP-UX) are not supported');
  if (header.getUint8(FILE_HEADER.class) !== ELFCLASS64) throw new ReskiError('32-bit ELF files are not supported');
  return header;
}

const typeOf = (programHeader: DataView): number => programHeader.getUint32(PROGRAM_HEADER.type, true);

function readSegment(file: Uint8Array, header: DataView): ElfSegment {
  const field = (name: keyof typeof PROGRAM_HEADER): bigint => header.getBigUint64(PROGRAM_HEADER[name], true);
  const flags = header.getUint32(PROGRAM_HEADER.flags, true);
  return {
    address: field('address'),
    physical: field('physical'),
    size: field('length'),
    offset: Number(field('offset')),
    bytes: part(file, field('offset'), field('stored'), `the segment at ${hex(field('address'))}`),
    alignment: field('alignment'),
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

function readSections(file: Uint8Array, header: DataView): ElfSection[] {
  const offset = header.getBigUint64(FILE_HEADER.sectionHeaders, true);
  if (offset === 0n) return [];
  const entrySize = header.getUint16(FILE_HEADER.sectionHeaderSize, true);
  if (entrySize !== SECTION_HEADER.size) throw damaged(`its section headers have size ${entrySize}`);
  // Numbers too large for the file header are kept in the first section header.
  const first = viewOf(part(file, offset, entrySize, 'the section table'));
  const count = header.getUint16(FILE_HEADER.sectionHeaderCount, true) || first.getUint32(SECTION_HEADER.length, true);
  const namesIndex = header.getUint16(FILE_HEADER.sectionNames, true);

  const sections = table(file, offset, count, entrySize, 'the section table').map((entry, index) => {
    const word = (name: keyof typeof SECTION_HEADER): number => entry.getUint32(SECTION_HEADER[name], true);
    const long = (name: keyof typeof SECTION_HEADER): bigint => entry.getBigUint64(SECTION_HEADER[name], true);
    const stored = word('type') !== SHT.NULL && word('type') !== SHT.NOBITS;
    return {
      name: word('name'),
      type: word('type'),
      flags: word('flags'),
      link: word('link'),
      info: word('info'),
      address: long('address'),
      size: long('length'),
      bytes: part(file, long('offset'), stored ? long('length') : 0, `section ${index}`),
    };
  });
  if (count === 0) return [];
  const names = sections.at(namesIndex === SHN_XINDEX ? sections[0].link : namesIndex);
  if (!names) throw damaged(`its section names are in section ${namesIndex} of ${count}`);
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
  const offset = header.getBigUint64(FILE_HEADER.programHeaders, true);
  const entrySize = header.getUint16(FILE_HEADER.programHeaderSize, true);
  const count = header.getUint16(FILE_HEADER.programHeaderCount, true);
  if (count > 0 && entrySize !== PROGRAM_HEADER.size) throw damaged(`its program headers have size ${entrySize}`);
  const headers = table(file, offset, count, entrySize, 'the program header table');
  const ofType = (type: number): ElfSegment[] =>
    headers.filter((each) => typeOf(each) === type).map((each) => readSegment(file, each));
  return {
    type: TYPES[header.getUint16(FILE_HEADER.type, true)] ?? 'other',
    entry: header.getBigUint64(FILE_HEADER.entry, true),
    programHeaders: { offset: Number(offset), entrySize, count },
    segments: ofType(PT.LOAD).map(checked),
    sections: readSections(file, header),
    interpreter: ofType(PT.INTERP)
      .map(({ bytes }) => stringAt(bytes, 0))
      .at(0),
    executableStack:
      (header.getUint32(FILE_HEADER.flags, true) & EF_IA_64_LINUX_EXECUTABLE_STACK) !== 0 ||
      ofType(PT.GNU_STACK).some(({ executable }) => executable),
  };
}
