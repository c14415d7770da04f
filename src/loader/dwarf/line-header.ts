/** The header of one unit of `.debug_line`, in DWARF versions 2 to 5. */
import { nameAt } from '../object-file.ts';
import { FORM } from './constants.ts';
import { type Cursor, damagedDwarf } from './cursor.ts';
import { type Encoding, isBlock, readBlock, readNumber } from './forms.ts';
import type { DebugSections } from './sections.ts';

export interface LineHeader {
  readonly instructionLength: number;
  readonly operationsPerInstruction: number;
  readonly startsAsStatement: boolean;
  readonly lineBase: number;
  readonly lineRange: number;
  /** How many arguments each standard opcode has, by opcode. Those beyond it are special opcodes. */
  readonly argumentCounts: readonly number[];
  readonly directories: readonly string[];
  /** By file number. */
  readonly files: string[];
}

const DW_LNCT = { path: 1, directoryIndex: 2 } as const;

const pathIn = (directory: string | undefined, name: string): string =>
  !directory || directory === '.' || name.startsWith('/') ? name : `${directory}/${name}`;

/** A file entry from before version 5, or undefined at the end of a list of them. */
export function readOldFile(cursor: Cursor, directories: readonly string[]): string | undefined {
  const name = cursor.string();
  if (!name) return undefined;
  const [directory] = [cursor.uleb(), cursor.uleb(), cursor.uleb()];
  return pathIn(directories[directory], name);
}

/** Entry 0 of both lists is in `.debug_info` only, so names stay relative to the compiler's directory. */
function readOldPaths(cursor: Cursor): Pick<LineHeader, 'directories' | 'files'> {
  const directories = [''];
  for (let name = cursor.string(); name; name = cursor.string()) directories.push(name);
  const files = [''];
  for (let file = readOldFile(cursor, directories); file; file = readOldFile(cursor, directories)) files.push(file);
  return { directories, files };
}

function readForm(cursor: Cursor, form: number, encoding: Encoding, sections: DebugSections): string | number {
  if (form === FORM.string) return cursor.string();
  if (isBlock(form)) return readBlock(cursor, form).length;
  const number = readNumber(cursor, form, encoding);
  if (form !== FORM.strp && form !== FORM.line_strp) return number;
  return nameAt(sections.get(form === FORM.strp ? 'str' : 'line_str'), number);
}

function readEntries(cursor: Cursor, read: (form: number) => string | number, directories: string[]): string[] {
  const columns = Array.from({ length: cursor.byte() }, () => ({ content: cursor.uleb(), form: cursor.uleb() }));
  const count = cursor.uleb();
  if (count > cursor.remaining) throw damagedDwarf(`it claims ${count} paths`);
  return Array.from({ length: count }, () => {
    const entry = new Map(columns.map(({ content, form }) => [content, read(form)]));
    return pathIn(directories[Number(entry.get(DW_LNCT.directoryIndex) ?? 0)], String(entry.get(DW_LNCT.path) ?? ''));
  });
}

function readPaths(
  cursor: Cursor,
  encoding: Encoding,
  sections: DebugSections,
): Pick<LineHeader, 'directories' | 'files'> {
  const read = (form: number): string | number => readForm(cursor, form, encoding, sections);
  const [compilers, ...others] = readEntries(cursor, read, []);
  const directories = [compilers, ...others.map((directory) => pathIn(compilers, directory))];
  return { directories, files: readEntries(cursor, read, directories) };
}

/** Leaves `unit` at the start of its line program. */
export function readLineHeader(unit: Cursor, offsetSize: number, sections: DebugSections): LineHeader {
  const version = unit.unsigned(2);
  if (version < 2 || version > 5) throw damagedDwarf(`a line table has version ${version}`);
  // The sizes of an address and of a segment selector, which the program itself also shows.
  if (version >= 5) unit.skip(2);
  const header = unit.take(unit.unsigned(offsetSize));
  const instructionLength = header.byte();
  const operationsPerInstruction = (version >= 4 && header.byte()) || 1;
  const startsAsStatement = header.byte() !== 0;
  const lineBase = (header.byte() << 24) >> 24;
  const lineRange = header.byte();
  if (lineRange === 0) throw damagedDwarf('a line range is 0');
  const argumentCounts = [0, ...Array.from({ length: header.byte() - 1 }, () => header.byte())];
  const paths =
    version >= 5 ? readPaths(header, { version, offsetSize, addressSize: 8 }, sections) : readOldPaths(header);
  return {
    instructionLength,
    operationsPerInstruction,
    startsAsStatement,
    lineBase,
    lineRange,
    argumentCounts,
    ...paths,
  };
}
