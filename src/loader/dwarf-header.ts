/** The header of one unit of `.debug_line`, in DWARF versions 2 to 5. */
import { type Cursor, damagedDwarf } from './dwarf-cursor.ts';
import { nameAt } from './object-file.ts';

export interface LineHeader {
  readonly instructionLength: number;
  readonly operationsPerInstruction: number;
  readonly lineBase: number;
  readonly lineRange: number;
  /** How many arguments each standard opcode has, by opcode. Those beyond it are special opcodes. */
  readonly argumentCounts: readonly number[];
  readonly directories: readonly string[];
  /** By file number. */
  readonly files: string[];
}

/** The sections that a header's strings may be in. */
export interface Strings {
  readonly general: Uint8Array;
  readonly line: Uint8Array;
}

const DW_LNCT = { path: 1, directoryIndex: 2 } as const;
const DW_FORM = { string: 0x08, block: 0x09, strp: 0x0e, udata: 0x0f, data16: 0x1e, lineStrp: 0x1f } as const;
/** DW_FORM_data1, 2, 4 and 8. */
const DATA_SIZES: Record<number, number> = { 11: 1, 5: 2, 6: 4, 7: 8 };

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

function readForm(cursor: Cursor, form: number, offsetSize: number, strings: Strings): string | number {
  switch (form) {
    case DW_FORM.string:
      return cursor.string();
    case DW_FORM.strp:
      return nameAt(strings.general, cursor.unsigned(offsetSize));
    case DW_FORM.lineStrp:
      return nameAt(strings.line, cursor.unsigned(offsetSize));
    case DW_FORM.udata:
      return cursor.uleb();
    case DW_FORM.block:
      return cursor.skip(cursor.uleb());
    case DW_FORM.data16:
      return cursor.skip(16);
    default:
      if (!DATA_SIZES[form]) throw damagedDwarf(`it has a path of unknown form ${form}`);
      return cursor.unsigned(DATA_SIZES[form]);
  }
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

function readPaths(cursor: Cursor, offsetSize: number, strings: Strings): Pick<LineHeader, 'directories' | 'files'> {
  const read = (form: number): string | number => readForm(cursor, form, offsetSize, strings);
  const [compilers, ...others] = readEntries(cursor, read, []);
  const directories = [compilers, ...others.map((directory) => pathIn(compilers, directory))];
  return { directories, files: readEntries(cursor, read, directories) };
}

/** Leaves `unit` at the start of its line program. */
export function readLineHeader(unit: Cursor, offsetSize: number, strings: Strings): LineHeader {
  const version = unit.unsigned(2);
  if (version < 2 || version > 5) throw damagedDwarf(`it has version ${version}`);
  // The sizes of an address and of a segment selector, which the program itself also shows.
  if (version >= 5) unit.skip(2);
  const header = unit.take(unit.unsigned(offsetSize));
  const instructionLength = header.byte();
  const operationsPerInstruction = (version >= 4 && header.byte()) || 1;
  // default_is_stmt: every row is kept, a statement or not.
  header.skip(1);
  const lineBase = (header.byte() << 24) >> 24;
  const lineRange = header.byte();
  if (lineRange === 0) throw damagedDwarf('its line range is 0');
  const argumentCounts = [0, ...Array.from({ length: header.byte() - 1 }, () => header.byte())];
  const paths = version >= 5 ? readPaths(header, offsetSize, strings) : readOldPaths(header);
  return { instructionLength, operationsPerInstruction, lineBase, lineRange, argumentCounts, ...paths };
}
