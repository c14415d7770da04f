/** One view of ELF and PE files, for what needs only their sections and symbols. */

import { ReskiError } from '../errors.ts';
import { decode, decodeAll, u32 } from '../struct.ts';
import { type ElfSection, isElf, parseElf } from './elf.ts';
import { SHF, SHN, SHT, STB, STT, SYMBOL } from './elf-format.ts';
import { COFF_SYMBOL, isPe, parsePe } from './pe.ts';

export interface Section {
  readonly name: string;
  readonly address: bigint;
  readonly size: bigint;
  readonly bytes: Uint8Array;
  readonly executable: boolean;
  /** Whether it is in memory when the program runs. */
  readonly loaded: boolean;
  /** Whether `bytes` start with an ELF compression header. */
  readonly compressed: boolean;
}

/** A named place in a section. */
export interface FileSymbol {
  readonly name: string;
  readonly address: bigint;
  readonly size: bigint;
  readonly section: Section;
  readonly type: 'function' | 'object' | 'label';
  readonly binding: 'global' | 'weak' | 'local';
  /** The source file of a local symbol, where that is known. */
  readonly source?: string;
}

export interface ObjectFile {
  readonly format: 'elf' | 'pe';
  readonly sections: readonly Section[];
  symbols(): FileSymbol[];
}

/** The other types are sections, files and thread-local variables, which have no address of their own. */
const ELF_TYPES: Record<number, FileSymbol['type']> = {
  [STT.NOTYPE]: 'label',
  [STT.OBJECT]: 'object',
  [STT.FUNC]: 'function',
  [STT.GNU_IFUNC]: 'function',
};
const ELF_BINDINGS: Record<number, FileSymbol['binding']> = { [STB.LOCAL]: 'local', [STB.WEAK]: 'weak' };

const COFF_FUNCTION = 0x20;
const COFF_BINDINGS: Record<number, FileSymbol['binding']> = { 2: 'global', 3: 'local', 6: 'local', 105: 'weak' };

/** Keeps a damaged string table, with no terminators, from making every name as long as the file. */
const MAX_NAME_BYTES = 4096;

/** The string that starts at `offset`, with control characters in caret notation so that it is safe to print. */
export function nameAt(strings: Uint8Array, offset: number): string {
  const bytes = Buffer.from(strings.buffer, strings.byteOffset, strings.length).subarray(
    offset,
    offset + MAX_NAME_BYTES,
  );
  const end = bytes.indexOf(0);
  return printable(bytes.toString('utf8', 0, end < 0 ? undefined : end));
}

const printable = (text: string): string =>
  text.replace(/\p{Cc}/gu, (control) => `^${String.fromCharCode((control.charCodeAt(0) & 0x7f) ^ 0x40)}`);

function elfSymbols(headers: readonly ElfSection[], sections: readonly Section[]): FileSymbol[] {
  const table = headers.find(({ type }) => type === SHT.SYMTAB) ?? headers.find(({ type }) => type === SHT.DYNSYM);
  const strings = table && headers.at(table.link)?.bytes;
  if (!table || !strings) return [];
  const symbols: FileSymbol[] = [];
  let file: string | undefined;
  for (const { name: nameOffset, info, section: index, value: address, size } of decodeAll(SYMBOL, table.bytes)) {
    const section = index > 0 && index < SHN.LORESERVE ? sections.at(index) : undefined;
    const type = ELF_TYPES[info & 0xf];
    const name = nameAt(strings, nameOffset);
    if ((info & 0xf) === STT.FILE) file = name || undefined;
    if (!section || !type || !name) continue;
    const binding = ELF_BINDINGS[info >> 4] ?? 'global';
    symbols.push({ name, address, size, section, type, binding, source: binding === 'local' ? file : undefined });
  }
  return symbols;
}

function readElf(file: Uint8Array): ObjectFile {
  const headers = parseElf(file).sections;
  const sections = headers.map(({ name, address, size, bytes, flags }) => ({
    name: printable(name),
    address,
    size,
    bytes,
    executable: (flags & SHF.EXECINSTR) !== 0,
    loaded: (flags & SHF.ALLOC) !== 0,
    compressed: (flags & SHF.COMPRESSED) !== 0,
  }));
  return { format: 'elf', sections, symbols: () => elfSymbols(headers, sections) };
}

function coffSymbols(table: Uint8Array, strings: Uint8Array, sections: readonly Section[]): FileSymbol[] {
  const symbols: FileSymbol[] = [];
  for (let at = 0; at < table.length; ) {
    const entry = decode(COFF_SYMBOL, table, at);
    at += COFF_SYMBOL.size * (1 + entry.auxiliaries);
    const section: Section | undefined = sections[entry.section - 1];
    const binding = COFF_BINDINGS[entry.class];
    // A long name is written as four zeros and its offset among the strings.
    const [first, offset] = decodeAll(u32, entry.name);
    const name = first === 0 ? nameAt(strings, offset) : nameAt(entry.name, 0);
    if (!section || !binding || !name || name === section.name) continue;
    const address = section.address + BigInt(entry.value);
    const type = entry.type === COFF_FUNCTION ? 'function' : 'label';
    symbols.push({ name, address, size: 0n, section, type, binding });
  }
  return symbols;
}

function readPe(file: Uint8Array): ObjectFile {
  const pe = parsePe(file);
  const table = file.subarray(pe.symbols.offset, pe.symbols.offset + pe.symbols.count * COFF_SYMBOL.size);
  const strings = file.subarray(pe.symbols.offset + table.length);
  const sections = pe.sections.map(({ name, address, size, bytes, executable }) => ({
    // A long name, such as `.debug_line`, is written as a slash and its offset among the strings.
    name: /^\/\d+$/.test(name) ? nameAt(strings, Number(name.slice(1))) : name,
    address: pe.base + BigInt(address),
    size: BigInt(size),
    bytes,
    executable,
    loaded: true,
    compressed: false,
  }));
  return { format: 'pe', sections, symbols: () => coffSymbols(table, strings, sections) };
}

export function readObjectFile(file: Uint8Array): ObjectFile {
  if (isElf(file)) return readElf(file);
  if (isPe(file)) return readPe(file);
  throw new ReskiError('not an ELF file or a PE image');
}
