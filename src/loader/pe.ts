/** Reads EFI programs: PE32+ and terse (TE) images, of IA-64 or byte code. It accepts what Intel's EDK or EDK II accepts. */
import { ReskiError } from '../errors.ts';
import { hex } from '../numbers.ts';
import { byteArray, decode, i16, struct, type Type, u8, u16, u32, u64, type ValueOf } from '../struct.ts';
import { type Relocation, readRelocations, relocate, relocatedBytes } from './pe-relocations.ts';

interface PeSection {
  readonly name: string;
  /** Relative to the image's base, as is every address here. */
  readonly address: number;
  /** The size in memory. What `bytes` does not cover is zeros. */
  readonly size: number;
  readonly bytes: Uint8Array;
  readonly executable: boolean;
}

export interface Pe {
  /** The address it was linked for. */
  readonly base: bigint;
  readonly size: number;
  readonly alignment: number;
  /** Whether its code is EFI byte code. */
  readonly byteCode: boolean;
  /** The address of the entry point's function descriptor (code address, then gp), or of its byte code. */
  readonly entry: number;
  readonly subsystem: number;
  readonly headers: Uint8Array;
  /** Where the headers lie, which is where the image starts for EFI. Only a TE image has a gap before them. */
  readonly headersAddress: number;
  readonly sections: readonly PeSection[];
  /** False if it can run only at `base`. */
  readonly relocatable: boolean;
  readonly relocations: readonly Relocation[];
  /** The file offset and number of the 18-byte COFF symbols, which their strings follow. No symbols: count 0. */
  readonly symbols: { readonly offset: number; readonly count: number };
}

const DOS_HEADER = struct({ unused: byteArray(0x3c), peOffset: u32 });
const FILE_HEADER = struct({
  signature: u32,
  machine: u16,
  sectionCount: u16,
  time: u32,
  symbols: u32,
  symbolCount: u32,
  optionalSize: u16,
  flags: u16,
});
const OPTIONAL_HEADER = struct({
  magic: u16,
  linkerVersion: u16,
  codeSize: u32,
  dataSize: u32,
  bssSize: u32,
  entry: u32,
  codeBase: u32,
  base: u64,
  alignment: u32,
  fileAlignment: u32,
  versions: byteArray(16),
  imageSize: u32,
  headersSize: u32,
  checksum: u32,
  subsystem: u16,
  characteristics: u16,
  stackAndHeap: byteArray(32),
  loaderFlags: u32,
  directoryCount: u32,
});
const DIRECTORY = struct({ address: u32, length: u32 });
const SECTION_HEADER = struct({
  name: byteArray(8),
  virtualSize: u32,
  address: u32,
  rawSize: u32,
  rawOffset: u32,
  objectTables: byteArray(12),
  flags: u32,
});
/** Stands in for the first `strippedSize` bytes of a PE file. Addresses and offsets still count from their start. */
const TE_HEADER = struct({
  signature: u16,
  machine: u16,
  sectionCount: u8,
  subsystem: u8,
  strippedSize: u16,
  entry: u32,
  codeBase: u32,
  base: u64,
  relocations: DIRECTORY,
  debug: DIRECTORY,
});
export const COFF_SYMBOL = struct(
  { name: byteArray(8), value: u32, section: i16, type: u16, class: u8, auxiliaries: u8 },
  'packed',
);

const PE_SIGNATURE = 0x4550;
const DESCRIPTOR_SIZE = 16;
const PE32_PLUS = 0x20b;
const FILE_ALIGNMENT = 512;
const RELOCATION_DIRECTORY = 5;
const RELOCATIONS_STRIPPED = 1;
const CODE_OR_EXECUTE = 0x2000_0020;
const MAX_IMAGE_BYTES = 1 << 30;

const [IA64, EBC] = [0x200, 0xebc];
const OTHER_MACHINES: Record<number, string> = {
  332: 'x86',
  450: 'ARM',
  20580: 'RISC-V',
  34404: 'x86-64',
  43620: 'ARM64',
};

function part(file: Uint8Array, offset: number, length: number, what: string): Uint8Array {
  if (offset + length > file.length) {
    throw new ReskiError(`truncated PE image: ${what} ends at byte ${offset + length} of ${file.length}`);
  }
  return file.subarray(offset, offset + length);
}

const read = <T>(file: Uint8Array, offset: number, type: Type<T>, what: string): T =>
  decode(type, part(file, offset, type.size, what));

const damaged = (cause: string): ReskiError => new ReskiError(`damaged PE image: ${cause}`);

const startsWith = (file: Uint8Array, text: string): boolean =>
  String.fromCharCode(...file.subarray(0, text.length)) === text;

/** It may start with the DOS header, with the PE header itself, or with a TE header. */
export const isPe = (file: Uint8Array): boolean => ['MZ', 'PE\0\0', 'VZ'].some((magic) => startsWith(file, magic));

/** What the headers of either format say. A TE image has no `size`. */
interface Headers extends Omit<Pe, 'size' | 'sections' | 'relocations'> {
  readonly size: number | undefined;
  readonly sectionTable: number;
  readonly sectionCount: number;
  readonly relocationTable: ValueOf<typeof DIRECTORY>;
}

function checkMachine(machine: number): void {
  if (machine === IA64 || machine === EBC) return;
  throw new ReskiError(`the image is for ${OTHER_MACHINES[machine] ?? `machine ${hex(machine)}`}, not IA-64`);
}

function readPeHeaders(file: Uint8Array, strict: boolean): Headers {
  const start = startsWith(file, 'MZ') ? read(file, 0, DOS_HEADER, 'the DOS header').peOffset : 0;
  const header = read(file, start, FILE_HEADER, 'the file header');
  if (header.signature !== PE_SIGNATURE) throw new ReskiError('not a PE image: it has no PE signature');
  checkMachine(header.machine);
  const optionalStart = start + FILE_HEADER.size;
  const optionalBytes = part(file, optionalStart, header.optionalSize, 'the header');
  const optional = optionalBytes.length >= OPTIONAL_HEADER.size ? decode(OPTIONAL_HEADER, optionalBytes) : undefined;
  // The machine decides the layout, whatever the magic says: old binutils wrote PE32's, so released ELILOs have it.
  if (!optional || (strict && optional.magic !== PE32_PLUS)) throw new ReskiError('the image is not PE32+');
  const { imageSize: size, alignment, headersSize } = optional;
  const isAligned = (alignment & (alignment - 1)) === 0;
  if (strict && !isAligned) throw damaged(`its section alignment is ${alignment}`);
  if (headersSize > size) throw damaged('its headers are larger than the image');
  const directory = optionalBytes.subarray(OPTIONAL_HEADER.size + RELOCATION_DIRECTORY * DIRECTORY.size);
  const hasRelocations = optional.directoryCount > RELOCATION_DIRECTORY && directory.length >= DIRECTORY.size;
  const { symbols: offset, symbolCount: count } = header;
  return {
    byteCode: header.machine === EBC,
    base: optional.base,
    size,
    alignment: isAligned ? alignment : 1,
    entry: optional.entry,
    subsystem: optional.subsystem,
    headers: strict ? part(file, 0, headersSize, 'the header') : file.subarray(0, headersSize),
    headersAddress: 0,
    relocatable: (header.flags & RELOCATIONS_STRIPPED) === 0,
    symbols: { offset, count: offset > 0 && offset + count * COFF_SYMBOL.size <= file.length ? count : 0 },
    sectionTable: optionalStart + optionalBytes.length,
    sectionCount: header.sectionCount,
    relocationTable: hasRelocations ? decode(DIRECTORY, directory) : { address: 0, length: 0 },
  };
}

function readTeHeaders(file: Uint8Array): Headers {
  const header = read(file, 0, TE_HEADER, 'the TE header');
  checkMachine(header.machine);
  const { base, entry, subsystem, sectionCount, relocations, strippedSize } = header;
  if (strippedSize < TE_HEADER.size) throw damaged(`its TE header replaces only ${strippedSize} bytes`);
  return {
    byteCode: header.machine === EBC,
    base,
    size: undefined,
    alignment: 1,
    entry,
    subsystem,
    headers: part(file, 0, TE_HEADER.size + sectionCount * SECTION_HEADER.size, 'the section table'),
    headersAddress: strippedSize - TE_HEADER.size,
    // An image that needs no relocations still has an address for their table.
    relocatable: relocations.address !== 0 || relocations.length !== 0,
    symbols: { offset: 0, count: 0 },
    sectionTable: TE_HEADER.size,
    sectionCount,
    relocationTable: relocations,
  };
}

function readSection(file: Uint8Array, headers: Headers, index: number, strict: boolean): PeSection {
  const header = read(file, headers.sectionTable + index * SECTION_HEADER.size, SECTION_HEADER, 'the section table');
  const name = String.fromCharCode(...header.name).replace(/[^ -~].*/s, '');
  const size = header.virtualSize || header.rawSize;
  // Firmware checks only a section that has both sizes. For any other, the image grows.
  const checked = strict || (header.virtualSize > 0 && header.rawSize > 0);
  if (checked && header.address + size > (headers.size ?? Infinity))
    throw damaged(`section ${name} lies outside the image`);
  // The raw size is rounded up to the file's alignment, and the excess may overlap the next section.
  const stored = Math.min(size, header.rawSize);
  const offset = stored ? header.rawOffset - headers.headersAddress : 0;
  if (offset < 0) throw damaged(`section ${name} starts before the file`);
  // EDK takes a file that ends early. Here it may lack only what can be padding, and none of the relocation table.
  const [missing, table] = [offset + stored - file.length, headers.relocationTable];
  const lacksTable = table.length > 0 && table.address + table.length > header.address + stored - missing;
  const padding = !strict && missing > 0 && missing < Math.min(stored, FILE_ALIGNMENT) && !lacksTable ? missing : 0;
  return {
    name,
    address: size > 0 || strict ? header.address : 0,
    size,
    bytes: part(file, offset, stored - padding, `section ${name}`),
    executable: (header.flags & CODE_OR_EXECUTE) !== 0,
  };
}

type Part = Pick<PeSection, 'address' | 'bytes'>;

/** From the start of the relocation table to the end of the section, or the headers, that it starts in. */
function relocationBytes(parts: readonly Part[], table: Headers['relocationTable'], strict: boolean): Uint8Array {
  const end = table.address + (strict ? table.length : 1);
  const home = parts.find(({ address, bytes }) => address <= table.address && end <= address + bytes.length);
  if (!home) throw damaged('the relocation table lies outside the sections');
  return home.bytes.subarray(table.address - home.address);
}

/**
 * Throws a ReskiError for anything but a sound image. The result shares its bytes with `file`. With `strict` it
 * accepts only what the PE32+ specification allows, as early machine revisions did.
 */
export function parsePe(file: Uint8Array, strict = false): Pe {
  if (!(strict ? startsWith(file, 'MZ') : isPe(file))) throw new ReskiError('not a PE image');
  const found = startsWith(file, 'VZ') ? readTeHeaders(file) : readPeHeaders(file, strict);
  const { sectionTable: _, sectionCount, relocationTable: table, ...pe } = found;
  const sections = Array.from({ length: sectionCount }, (_, index) => readSection(file, found, index, strict));
  const headers = { address: pe.headersAddress, size: pe.headers.length, bytes: pe.headers };
  const size = [headers, ...sections].reduce((end, each) => Math.max(end, each.address + each.size), pe.size ?? 0);
  if (size > MAX_IMAGE_BYTES) throw damaged(`it claims ${size} bytes of memory`);
  const parts = strict ? sections : [...sections, headers];
  const entryEnd = pe.entry + (pe.byteCode ? 1 : DESCRIPTOR_SIZE);
  if (!parts.some((each) => each.address <= pe.entry && entryEnd <= each.address + each.size))
    throw damaged(`the entry point ${hex(pe.entry)} lies outside the sections`);
  // Firmware never looks at the table of an image that says its relocations are stripped.
  const hasTable = table.length > 0 && (strict || pe.relocatable);
  const relocations = hasTable ? readRelocations(relocationBytes(parts, table, strict), table, size, strict) : [];
  return { ...pe, size, sections, relocations };
}

/** Reads only the headers. False for anything that is not an image. */
export function isByteCodeImage(file: Uint8Array): boolean {
  try {
    return isPe(file) && (startsWith(file, 'VZ') ? readTeHeaders(file) : readPeHeaders(file, false)).byteCode;
  } catch (error) {
    if (error instanceof ReskiError) return false;
    throw error;
  }
}

/** The image as it lies in memory at `base`. */
export function layOutPe(pe: Pe, base: bigint): Uint8Array {
  const image = new Uint8Array(pe.size);
  image.set(pe.headers, pe.headersAddress);
  for (const { address, bytes } of pe.sections) image.set(bytes, address);
  for (const each of pe.relocations) relocate(relocatedBytes(image, each), each.kind, base - pe.base);
  return image;
}
