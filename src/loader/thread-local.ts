/** An ELF file's thread-local variables. Their symbols are offsets in a block that each thread has a copy of. */
import { decodeAll } from '../struct.ts';
import { isElf, parseElf } from './elf.ts';
import { SHF, SHT, STT, SYMBOL } from './elf-format.ts';
import { nameAt } from './object-file.ts';

export interface ThreadBlock {
  readonly alignment: number;
  symbol(name: string): { offset: bigint; size: bigint } | undefined;
}

/** Nothing, if the file has no such variables. */
export function readThreadBlock(file: Uint8Array): ThreadBlock | undefined {
  const sections = isElf(file) ? parseElf(file).sections : [];
  const own = sections.filter(({ flags }) => flags & SHF.TLS);
  if (own.length === 0) return undefined;
  return {
    alignment: Math.max(1, ...own.map(({ alignment }) => alignment)),
    symbol(wanted) {
      for (const { bytes, link } of sections.filter(({ type }) => type === SHT.SYMTAB || type === SHT.DYNSYM)) {
        const strings = sections.at(link)?.bytes ?? new Uint8Array();
        const found = decodeAll(SYMBOL, bytes).find(
          ({ name, info, section }) => (info & 0xf) === STT.TLS && section !== 0 && nameAt(strings, name) === wanted,
        );
        if (found) return { offset: found.value, size: found.size };
      }
      return undefined;
    },
  };
}
