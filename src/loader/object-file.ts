/** One view of ELF and PE files, for what needs only their sections and symbols. */

import { ReskiError } from '../errors.ts';
import { viewOf } from '../numbers.ts';
import { type ElfSection, isElf, parseElf } from './elf.ts';
import { isPe, parsePe } from './pe.ts';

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
}

export interface ObjectFile {
  readonly format: 'elf' | 'pe';
  readonly sections: readonly Section[];
  symbols(): FileSymbol[];
}

const SHT = { SYMTAB: 2, DYNSYM: 11 } as const;
const SHF = { ALLOC: 2, EXECINSTR: 4, COMPRESSED: 0x800 } as const;
const SHN_LORESERVE = 0xff00;
const ELF_SYMBOL = { name: 0, info: 4, section: 6, value: 8, length: 16, size: 24 } as const;
/** The other types are sections, files and thread-local variables, which have no address of their own. */
const ELF_TYPES: Record<number, FileSymbol['type']> = { 0: 'label', 1: 'object', 2: 'function', 10: 'function' };
const ELF_BINDINGS: Record<number, FileSymbol['binding']> = { 0: 'local', 2: 'weak' };

const COFF_SYMBOL = { nameOffset: 4, value: 8, section: 12, type: 14, class: 16, auxiliaries: 17, size: 18 } as const;
const COFF_FUNCTION = 0x20;
const COFF_BINDINGS: Record<number, FileSymbol['binding']> = { 2: 'global', 3: 'local', 6: 'local', 105: 'weak' };

/** Keeps a damaged string table, with no terminators, from making every name as long as the file. */
const LONGEST_NAME = 4096;

/** The string that starts at `offset`, with control characters in caret notation so that it is safe to print. */
export function nameAt(strings: Uint8Array, offset: number): string {
  const bytes = Buffer.from(strings.buffer, strings.byteOffset, strings.length).subarray(offset, offset + LONGEST_NAME);
  const end = bytes.indexOf(0);
  return printable(bytes.toString('utf8', 0, end < 0 ? undefined : end));
}

const printable = (text: string): string =>
  text.replace(/\p{Cc}/gu, (control) => `^${String.fromCharCode((control.charCodeAt(0) & 0x7f) ^ 0x40)}`);

function elfSymbols(headers: readonly ElfSection[], sections: readonly Section[]): FileSymbol[] {
  const table = headers.find(({ type }) => type === SHT.SYMTAB) ?? headers.find(({ type }) => type === SHT.DYNSYM);
  const strings = table && headers.at(table.link)?.bytes;
  if (!table || !strings) return [];
  const view = viewOf(table.bytes);
  const symbols: FileSymbol[] = [];
  for (let at = 0; at + ELF_SYMBOL.size <= view.byteLength; at += ELF_SYMBOL.size) {
    const info = view.getUint8(at + ELF_SYMBOL.info);
    const index = view.getUint16(at + ELF_SYMBOL.section, true);
    const section = index > 0 && index < SHN_LORESERVE ? sections.at(index) : undefined;
    const type = ELF_TYPES[info & 0xf];
    const name = nameAt(strings, view.getUint32(at + ELF_SYMBOL.name, true));
    if (!section || !type || !name) continue;
    const address = view.getBigUint64(at + ELF_SYMBOL.value, true);
    const size = view.getBigUint64(at + ELF_SYMBOL.length, true);
    symbols.push({ name, address, size, section, type, binding: ELF_BINDINGS[info >> 4] ?? 'global' });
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
  const view = viewOf(table);
  const symbols: FileSymbol[] = [];
  for (let at = 0; at < table.length; at += COFF_SYMBOL.size * (1 + table[at + COFF_SYMBOL.auxiliaries])) {
    const section: Section | undefined = sections[view.getInt16(at + COFF_SYMBOL.section, true) - 1];
    const binding = COFF_BINDINGS[table[at + COFF_SYMBOL.class]];
    const name =
      view.getUint32(at, true) === 0
        ? nameAt(strings, view.getUint32(at + COFF_SYMBOL.nameOffset, true))
        : nameAt(table.subarray(at, at + COFF_SYMBOL.value), 0);
    if (!section || !binding || !name || name === section.name) continue;
    const address = section.address + BigInt(view.getUint32(at + COFF_SYMBOL.value, true));
    const type = view.getUint16(at + COFF_SYMBOL.type, true) === COFF_FUNCTION ? 'function' : 'label';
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
