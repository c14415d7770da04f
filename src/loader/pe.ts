/** Reads IA-64 PE32+ images, the format of EFI programs. */
import { ReskiError } from '../errors.ts';
import { hex, ones, u64, viewOf } from '../numbers.ts';

/** EFI has a status of its own for this kind of damage. */
export class BadRelocation extends ReskiError {}

interface PeSection {
  readonly name: string;
  /** Relative to the image's base, as is every address here. */
  readonly address: number;
  /** The size in memory. What `bytes` does not cover is zeros. */
  readonly size: number;
  readonly bytes: Uint8Array;
  readonly executable: boolean;
}

interface Relocation {
  readonly kind: RelocationKind;
  readonly address: number;
}

export interface Pe {
  /** The address it was linked for. */
  readonly base: bigint;
  readonly size: number;
  readonly alignment: number;
  /** The address of the entry point's function descriptor: code address, then gp. */
  readonly entry: number;
  readonly subsystem: number;
  readonly headers: Uint8Array;
  readonly sections: readonly PeSection[];
  /** False if it can run only at `base`. */
  readonly relocatable: boolean;
  readonly relocations: readonly Relocation[];
  /** The file offset and number of the 18-byte COFF symbols, which their strings follow. No symbols: count 0. */
  readonly symbols: { readonly offset: number; readonly count: number };
}

const DOS_HEADER = { peOffset: 0x3c, size: 0x40 } as const;
const PE_SIGNATURE = 0x4550;
const FILE_HEADER = { machine: 4, sections: 6, symbols: 12, symbolCount: 16, optionalSize: 20, flags: 22, size: 24 };
const OPTIONAL_HEADER = {
  magic: 0,
  entry: 16,
  base: 24,
  alignment: 32,
  imageSize: 56,
  headersSize: 60,
  subsystem: 68,
  directoryCount: 108,
  size: 112,
} as const;
const DIRECTORY = { address: 0, length: 4, size: 8 } as const;
const SECTION_HEADER = { virtualSize: 8, address: 12, rawSize: 16, rawOffset: 20, flags: 36, size: 40 } as const;
const RELOCATION_BLOCK = { page: 0, length: 4, size: 8 } as const;
const SYMBOL_SIZE = 18;
const DESCRIPTOR_SIZE = 16;
const PE32_PLUS = 0x20b;
const RELOCATION_DIRECTORY = 5;
const RELOCATIONS_STRIPPED = 1;
const CODE_OR_EXECUTE = 0x2000_0020;
const LARGEST_IMAGE = 1 << 30;

const IA64 = 0x200;
const OTHER_MACHINES: Record<number, string> = {
  332: 'x86',
  450: 'ARM',
  3772: 'EBC (EFI byte code)',
  20580: 'RISC-V',
  34404: 'x86-64',
  43620: 'ARM64',
};

const RELOCATION_SIZES = { HIGHLOW: 4, IA64_IMM64: 16, DIR64: 8 } as const;
type RelocationKind = keyof typeof RELOCATION_SIZES;
const RELOCATION_KINDS: Record<number, RelocationKind> = { 3: 'HIGHLOW', 9: 'IA64_IMM64', 10: 'DIR64' };

/** The pieces of `movl`'s immediate: position in the value, position in the bundle, length. */
const MOVL_PIECES = [
  [0n, 100n, 7],
  [7n, 114n, 9],
  [16n, 109n, 5],
  [21n, 108n, 1],
  [22n, 46n, 41],
  [63n, 123n, 1],
] as const;

function part(file: Uint8Array, offset: number, length: number, what: string): Uint8Array {
  if (offset + length > file.length) {
    throw new ReskiError(`truncated PE image: ${what} ends at byte ${offset + length} of ${file.length}`);
  }
  return file.subarray(offset, offset + length);
}

const damaged = (cause: string): ReskiError => new ReskiError(`damaged PE image: ${cause}`);

export const isPe = (file: Uint8Array): boolean => file[0] === 0x4d && file[1] === 0x5a;

function readSection(file: Uint8Array, offset: number, imageSize: number): PeSection {
  const header = part(file, offset, SECTION_HEADER.size, 'the section table');
  const field = (name: keyof typeof SECTION_HEADER): number => viewOf(header).getUint32(SECTION_HEADER[name], true);
  const name = String.fromCharCode(...header.subarray(0, SECTION_HEADER.virtualSize)).replace(/[^ -~].*/s, '');
  const size = field('virtualSize') || field('rawSize');
  if (field('address') + size > imageSize) throw damaged(`section ${name} lies outside the image`);
  // The raw size is rounded up to the file's alignment, and the excess may overlap the next section.
  const stored = Math.min(size, field('rawSize'));
  return {
    name,
    address: field('address'),
    size,
    bytes: part(file, stored ? field('rawOffset') : 0, stored, `section ${name}`),
    executable: (field('flags') & CODE_OR_EXECUTE) !== 0,
  };
}

function readRelocations(sections: readonly PeSection[], directory: DataView, imageSize: number): Relocation[] {
  const start = directory.getUint32(DIRECTORY.address, true);
  const length = directory.getUint32(DIRECTORY.length, true);
  if (length === 0) return [];
  const home = sections.find(({ address, bytes }) => address <= start && start + length <= address + bytes.length);
  if (!home) throw damaged('the relocation table lies outside the sections');
  const table = viewOf(home.bytes.subarray(start - home.address));
  const relocations: Relocation[] = [];
  for (let block = 0; block + RELOCATION_BLOCK.size <= length; ) {
    const page = table.getUint32(block + RELOCATION_BLOCK.page, true);
    const size = table.getUint32(block + RELOCATION_BLOCK.length, true);
    if (size < RELOCATION_BLOCK.size || block + size > length) {
      throw new BadRelocation(`damaged PE image: the relocation block at ${hex(start + block)} has size ${size}`);
    }
    for (let at = block + RELOCATION_BLOCK.size; at + 2 <= block + size; at += 2) {
      const entry = table.getUint16(at, true);
      const type = entry >> 12;
      if (type === 0) continue;
      const kind = RELOCATION_KINDS[type];
      let address = page + (entry & 0xfff);
      if (!kind) throw new ReskiError(`unknown PE relocation type ${type} at ${hex(address)}`);
      if (kind === 'IA64_IMM64') address -= address % RELOCATION_SIZES[kind];
      if (address + RELOCATION_SIZES[kind] > imageSize) {
        throw new BadRelocation(`damaged PE image: the relocation at ${hex(address)} lies outside the image`);
      }
      relocations.push({ kind, address });
    }
    block += size;
  }
  return relocations;
}

/** Throws a ReskiError for anything but a sound IA-64 image. The result shares its bytes with `file`. */
export function parsePe(file: Uint8Array): Pe {
  if (!isPe(file)) throw new ReskiError('not a PE image');
  const start = viewOf(part(file, 0, DOS_HEADER.size, 'the DOS header')).getUint32(DOS_HEADER.peOffset, true);
  const header = viewOf(part(file, start, FILE_HEADER.size, 'the file header'));
  if (header.getUint32(0, true) !== PE_SIGNATURE) throw new ReskiError('not a PE image: it has no PE signature');
  const machine = header.getUint16(FILE_HEADER.machine, true);
  if (machine !== IA64) {
    throw new ReskiError(`the image is for ${OTHER_MACHINES[machine] ?? `machine ${hex(machine)}`}, not IA-64`);
  }

  const optionalStart = start + FILE_HEADER.size;
  const optionalBytes = part(file, optionalStart, header.getUint16(FILE_HEADER.optionalSize, true), 'the header');
  const optional = viewOf(optionalBytes);
  if (optional.byteLength < OPTIONAL_HEADER.size || optional.getUint16(OPTIONAL_HEADER.magic, true) !== PE32_PLUS) {
    throw new ReskiError('the image is not PE32+');
  }
  const field = (name: keyof typeof OPTIONAL_HEADER): number => optional.getUint32(OPTIONAL_HEADER[name], true);
  const size = field('imageSize');
  const alignment = field('alignment');
  if (size > LARGEST_IMAGE) throw damaged(`it claims ${size} bytes of memory`);
  if (alignment & (alignment - 1)) throw damaged(`its section alignment is ${alignment}`);
  if (field('headersSize') > size) throw damaged('its headers are larger than the image');

  const sections = Array.from({ length: header.getUint16(FILE_HEADER.sections, true) }, (_, index) =>
    readSection(file, optionalStart + optional.byteLength + index * SECTION_HEADER.size, size),
  );
  const entry = field('entry');
  if (
    !sections.some((section) => section.address <= entry && entry + DESCRIPTOR_SIZE <= section.address + section.size)
  ) {
    throw damaged(`the entry point ${hex(entry)} lies outside the sections`);
  }

  const directory = optionalBytes.subarray(OPTIONAL_HEADER.size + RELOCATION_DIRECTORY * DIRECTORY.size);
  const hasRelocations = field('directoryCount') > RELOCATION_DIRECTORY && directory.length >= DIRECTORY.size;
  const offset = header.getUint32(FILE_HEADER.symbols, true);
  const count = header.getUint32(FILE_HEADER.symbolCount, true);
  return {
    base: optional.getBigUint64(OPTIONAL_HEADER.base, true),
    size,
    alignment,
    entry,
    subsystem: optional.getUint16(OPTIONAL_HEADER.subsystem, true),
    headers: part(file, 0, field('headersSize'), 'the header'),
    sections,
    relocatable: (header.getUint16(FILE_HEADER.flags, true) & RELOCATIONS_STRIPPED) === 0,
    relocations: hasRelocations ? readRelocations(sections, viewOf(directory), size) : [],
    symbols: { offset, count: offset > 0 && offset + count * SYMBOL_SIZE <= file.length ? count : 0 },
  };
}

/** The bytes that a relocation covers in `image`. */
export const relocatedBytes = (image: Uint8Array, { kind, address }: Relocation): Uint8Array =>
  image.subarray(address, address + RELOCATION_SIZES[kind]);

/** Adds `delta` to the address that `bytes` hold. */
export function relocate(bytes: Uint8Array, kind: RelocationKind, delta: bigint): void {
  const view = viewOf(bytes);
  if (kind === 'HIGHLOW') {
    view.setUint32(0, view.getUint32(0, true) + Number(BigInt.asUintN(32, delta)), true);
  } else if (kind === 'DIR64') {
    view.setBigUint64(0, view.getBigUint64(0, true) + delta, true);
  } else {
    let bundle = view.getBigUint64(0, true) | (view.getBigUint64(8, true) << 64n);
    let value = delta;
    for (const [to, from, length] of MOVL_PIECES) value += ((bundle >> from) & ones(length)) << to;
    for (const [from, to, length] of MOVL_PIECES) {
      bundle = (bundle & ~(ones(length) << to)) | (((u64(value) >> from) & ones(length)) << to);
    }
    view.setBigUint64(0, bundle, true);
    view.setBigUint64(8, bundle >> 64n, true);
  }
}

/** The image as it lies in memory at `base`. */
export function layOutPe(pe: Pe, base: bigint): Uint8Array {
  const image = new Uint8Array(pe.size);
  image.set(pe.headers);
  for (const { address, bytes } of pe.sections) image.set(bytes, address);
  for (const each of pe.relocations) relocate(relocatedBytes(image, each), each.kind, base - pe.base);
  return image;
}
