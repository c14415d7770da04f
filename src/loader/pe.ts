/** Reads IA-64 PE32+ images, the format of EFI programs. */
import { ReskiError } from '../errors.ts';
import { hex, ones, viewOf } from '../numbers.ts';
import { byteArray, decode, decodeAll, i16, struct, type Type, u8, u16, u32, u64, type ValueOf } from '../struct.ts';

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
const RELOCATION_BLOCK = struct({ page: u32, size: u32 });
export const COFF_SYMBOL = struct(
  { name: byteArray(8), value: u32, section: i16, type: u16, class: u8, auxiliaries: u8 },
  'packed',
);

const PE_SIGNATURE = 0x4550;
const DESCRIPTOR_SIZE = 16;
const PE32_PLUS = 0x20b;
const RELOCATION_DIRECTORY = 5;
const RELOCATIONS_STRIPPED = 1;
const CODE_OR_EXECUTE = 0x2000_0020;
const MAX_IMAGE_BYTES = 1 << 30;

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

const read = <T>(file: Uint8Array, offset: number, type: Type<T>, what: string): T =>
  decode(type, part(file, offset, type.size, what));

const damaged = (cause: string): ReskiError => new ReskiError(`damaged PE image: ${cause}`);

export const isPe = (file: Uint8Array): boolean => file[0] === 0x4d && file[1] === 0x5a;

function readSection(file: Uint8Array, offset: number, imageSize: number): PeSection {
  const header = read(file, offset, SECTION_HEADER, 'the section table');
  const name = String.fromCharCode(...header.name).replace(/[^ -~].*/s, '');
  const size = header.virtualSize || header.rawSize;
  if (header.address + size > imageSize) throw damaged(`section ${name} lies outside the image`);
  // The raw size is rounded up to the file's alignment, and the excess may overlap the next section.
  const stored = Math.min(size, header.rawSize);
  return {
    name,
    address: header.address,
    size,
    bytes: part(file, stored ? header.rawOffset : 0, stored, `section ${name}`),
    executable: (header.flags & CODE_OR_EXECUTE) !== 0,
  };
}

function readRelocations(
  sections: readonly PeSection[],
  directory: ValueOf<typeof DIRECTORY>,
  imageSize: number,
): Relocation[] {
  const { address: start, length } = directory;
  if (length === 0) return [];
  const home = sections.find(({ address, bytes }) => address <= start && start + length <= address + bytes.length);
  if (!home) throw damaged('the relocation table lies outside the sections');
  const table = home.bytes.subarray(start - home.address);
  const relocations: Relocation[] = [];
  for (let block = 0; block + RELOCATION_BLOCK.size <= length; ) {
    const { page, size } = decode(RELOCATION_BLOCK, table, block);
    if (size < RELOCATION_BLOCK.size || block + size > length) {
      throw new BadRelocation(`damaged PE image: the relocation block at ${hex(start + block)} has size ${size}`);
    }
    for (const entry of decodeAll(u16, table.subarray(block + RELOCATION_BLOCK.size, block + size))) {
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
  const start = read(file, 0, DOS_HEADER, 'the DOS header').peOffset;
  const header = read(file, start, FILE_HEADER, 'the file header');
  if (header.signature !== PE_SIGNATURE) throw new ReskiError('not a PE image: it has no PE signature');
  const { machine, symbols: offset, symbolCount: count } = header;
  if (machine !== IA64) {
    throw new ReskiError(`the image is for ${OTHER_MACHINES[machine] ?? `machine ${hex(machine)}`}, not IA-64`);
  }

  const optionalStart = start + FILE_HEADER.size;
  const optionalBytes = part(file, optionalStart, header.optionalSize, 'the header');
  const optional = optionalBytes.length >= OPTIONAL_HEADER.size ? decode(OPTIONAL_HEADER, optionalBytes) : undefined;
  if (optional?.magic !== PE32_PLUS) throw new ReskiError('the image is not PE32+');
  const { imageSize: size, alignment, entry, headersSize } = optional;
  if (size > MAX_IMAGE_BYTES) throw damaged(`it claims ${size} bytes of memory`);
  if (alignment & (alignment - 1)) throw damaged(`its section alignment is ${alignment}`);
  if (headersSize > size) throw damaged('its headers are larger than the image');

  const sections = Array.from({ length: header.sectionCount }, (_, index) =>
    readSection(file, optionalStart + optionalBytes.length + index * SECTION_HEADER.size, size),
  );
  if (
    !sections.some((section) => section.address <= entry && entry + DESCRIPTOR_SIZE <= section.address + section.size)
  ) {
    throw damaged(`the entry point ${hex(entry)} lies outside the sections`);
  }

  const directory = optionalBytes.subarray(OPTIONAL_HEADER.size + RELOCATION_DIRECTORY * DIRECTORY.size);
  const hasRelocations = optional.directoryCount > RELOCATION_DIRECTORY && directory.length >= DIRECTORY.size;
  return {
    base: optional.base,
    size,
    alignment,
    entry,
    subsystem: optional.subsystem,
    headers: part(file, 0, headersSize, 'the header'),
    sections,
    relocatable: (header.flags & RELOCATIONS_STRIPPED) === 0,
    relocations: hasRelocations ? readRelocations(sections, decode(DIRECTORY, directory), size) : [],
    symbols: { offset, count: offset > 0 && offset + count * COFF_SYMBOL.size <= file.length ? count : 0 },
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
      bundle = (bundle & ~(ones(length) << to)) | (((value >> from) & ones(length)) << to);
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
