/** An ELF file with nothing in it but the names of some bundles, so that the debugger can name the firmware's code. */
import { BUNDLE_SIZE } from '../../engine/architecture.ts';
import { blank, byteArray, concat, encode, encodeAll, struct, u8, u16, u32, u64, uintn } from '../abi/types.ts';

const HEADER = struct({
  ident: byteArray(16),
  type: u16,
  machine: u16,
  version: u32,
  entry: u64,
  programHeaders: uintn,
  sectionHeaders: uintn,
  flags: u32,
  size: u16,
  programHeaderSize: u16,
  programHeaderCount: u16,
  sectionHeaderSize: u16,
  sectionHeaderCount: u16,
  sectionNames: u16,
});
const SECTION = struct({
  name: u32,
  type: u32,
  flags: uintn,
  address: uintn,
  offset: uintn,
  size: uintn,
  link: u32,
  info: u32,
  alignment: uintn,
  entrySize: uintn,
});
const SYMBOL = struct({ name: u32, info: u8, other: u8, section: u16, value: uintn, size: uintn });

/** 64-bit, little-endian, version 1. */
const IDENT = Buffer.from('\x7fELF\x02\x01\x01');
const [SHARED_OBJECT, IA_64, LOCAL_FUNCTION, ALLOC_AND_EXECUTE] = [3, 50, 2, 6];
const SHT = { SYMTAB: 2, STRTAB: 3, NOBITS: 8 } as const;
const INDEX = { code: 1, strings: 3, count: 4 } as const;

/** `names` has the name of each bundle from address 0. */
export function symbolFile(names: readonly string[]): Uint8Array {
  let text = '\0';
  const entries = names.map((name, index) => {
    const place = { section: INDEX.code, value: index * BUNDLE_SIZE, size: BUNDLE_SIZE };
    const entry = { ...blank(SYMBOL), ...place, name: text.length, info: LOCAL_FUNCTION };
    text += `${name}\0`;
    return entry;
  });
  const symbols = encodeAll(SYMBOL, [blank(SYMBOL), ...entries]);
  const offset = HEADER.size + INDEX.count * SECTION.size;
  const sections = [
    {},
    { type: SHT.NOBITS, flags: ALLOC_AND_EXECUTE, size: names.length * BUNDLE_SIZE },
    {
      type: SHT.SYMTAB,
      offset,
      size: symbols.length,
      link: INDEX.strings,
      info: names.length + 1,
      entrySize: SYMBOL.size,
    },
    { type: SHT.STRTAB, offset: offset + symbols.length, size: text.length },
  ].map((section) => ({ ...blank(SECTION), ...section }));
  const header = encode(HEADER, {
    ...blank(HEADER),
    ident: IDENT,
    type: SHARED_OBJECT,
    machine: IA_64,
    version: 1,
    size: HEADER.size,
    sectionHeaders: HEADER.size,
    sectionHeaderSize: SECTION.size,
    sectionHeaderCount: INDEX.count,
    sectionNames: INDEX.strings,
  });
  return concat(header, encodeAll(SECTION, sections), symbols, Buffer.from(text));
}
