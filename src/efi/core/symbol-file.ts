/** An ELF file with nothing in it but the names of some bundles, so that the debugger can name the firmware's code. */

import { BUNDLE_SIZE } from '../../engine/architecture.ts';
import {
  ELF_MAGIC,
  ELFCLASS64,
  ELFDATA2LSB,
  EM_IA_64,
  ET,
  EV_CURRENT,
  FILE_HEADER,
  SECTION_HEADER,
  SHF,
  SHT,
  STT,
  SYMBOL,
} from '../../loader/elf-format.ts';
import { concat, encode, encodeAll } from '../../struct.ts';

const INDEX = { code: 1, strings: 3, count: 4 } as const;

/** `names` has the name of each bundle from address 0. */
export function symbolFile(names: readonly string[]): Uint8Array {
  let text = '\0';
  const entries = names.map((name, index) => {
    const place = { section: INDEX.code, value: BigInt(index * BUNDLE_SIZE), size: BigInt(BUNDLE_SIZE) };
    const entry = { ...place, name: text.length, info: STT.FUNC };
    text += `${name}\0`;
    return entry;
  });
  const symbols = encodeAll(SYMBOL, [{}, ...entries]);
  const offset = FILE_HEADER.size + INDEX.count * SECTION_HEADER.size;
  const sections = [
    {},
    { type: SHT.NOBITS, flags: SHF.ALLOC | SHF.EXECINSTR, size: BigInt(names.length * BUNDLE_SIZE) },
    {
      type: SHT.SYMTAB,
      offset,
      size: BigInt(symbols.length),
      link: INDEX.strings,
      info: names.length + 1,
      entrySize: SYMBOL.size,
    },
    { type: SHT.STRTAB, offset: offset + symbols.length, size: BigInt(text.length) },
  ];
  const header = encode(FILE_HEADER, {
    magic: ELF_MAGIC,
    class: ELFCLASS64,
    data: ELFDATA2LSB,
    identVersion: EV_CURRENT,
    type: ET.DYN,
    machine: EM_IA_64,
    version: EV_CURRENT,
    size: FILE_HEADER.size,
    sectionHeaders: FILE_HEADER.size,
    sectionHeaderSize: SECTION_HEADER.size,
    sectionHeaderCount: INDEX.count,
    sectionNames: INDEX.strings,
  });
  return concat(header, encodeAll(SECTION_HEADER, sections), symbols, Buffer.from(text));
}
