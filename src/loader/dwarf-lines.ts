/** Runs the line programs of `.debug_line`. */

import { inflateSync } from 'node:zlib';
import { BUNDLE_SIZE } from '../engine/architecture.ts';
import { ReskiError } from '../errors.ts';
import { Cursor, damagedDwarf } from './dwarf-cursor.ts';
import { type LineHeader, readLineHeader, readOldFile } from './dwarf-header.ts';
import { COMPRESSION_HEADER } from './elf-format.ts';
import { readObjectFile, type Section } from './object-file.ts';
import { compareAddresses } from './symbols.ts';

/** The source of the instructions from `address` up to the next row. Line 0 is for those that have none. */
export interface LineRow {
  /** As `ip` is written: the bundle's address plus 4 times the slot. */
  readonly address: bigint;
  readonly file: string;
  readonly line: number;
}

const DW_LNS = { extended: 0, copy: 1, advancePc: 2, advanceLine: 3, setFile: 4, constAddPc: 8, fixedAdvancePc: 9 };
const DW_LNE = { endSequence: 1, setAddress: 2, defineFile: 3 } as const;
const LAST_OPCODE = 255;
const DWARF64 = 0xffff_ffff;
const MAX_SECTION_BYTES = 1 << 28;

/** The GNU tools add the slot to the bundle's address. Others count it in `op_index`. */
function ipOf(address: bigint, operation: number): bigint {
  const inBundle = address % BigInt(BUNDLE_SIZE);
  return address - inBundle + 4n * BigInt(Math.min(Number(inBundle) + operation, 2));
}

/** Runs the program up to the end of a sequence, whose last row marks that end. */
function readSequence(program: Cursor, header: LineHeader): LineRow[] {
  const { argumentCounts, lineRange, operationsPerInstruction } = header;
  const rows: LineRow[] = [];
  let [address, operation, file, line] = [0n, 0, 1, 1];
  const emit = (): void => {
    const row = { address: ipOf(address, operation), file: header.files[file] ?? '', line: Math.max(line, 0) };
    // Of several rows for one instruction, the last is the one in force when it runs.
    if (rows.at(-1)?.address === row.address) rows.pop();
    rows.push(row);
  };
  const advance = (operations: number): void => {
    address += BigInt(header.instructionLength * Math.floor((operation + operations) / operationsPerInstruction));
    operation = (operation + operations) % operationsPerInstruction;
  };
  const advanceAs = (opcode: number): void => advance(Math.floor((opcode - argumentCounts.length) / lineRange));

  for (;;) {
    const opcode = program.byte();
    if (opcode >= argumentCounts.length) {
      advanceAs(opcode);
      line += header.lineBase + ((opcode - argumentCounts.length) % lineRange);
      emit();
    } else if (opcode === DW_LNS.extended) {
      const body = program.take(program.uleb());
      const extended = body.byte();
      if (extended === DW_LNE.endSequence) break;
      if (extended === DW_LNE.setAddress) [address, operation] = [body.address(body.remaining), 0];
      if (extended === DW_LNE.defineFile) header.files.push(readOldFile(body, header.directories) ?? '');
    } else if (opcode === DW_LNS.copy) emit();
    else if (opcode === DW_LNS.advancePc) advance(program.uleb());
    else if (opcode === DW_LNS.advanceLine) line += program.sleb();
    else if (opcode === DW_LNS.setFile) file = program.uleb();
    else if (opcode === DW_LNS.constAddPc) advanceAs(LAST_OPCODE);
    else if (opcode === DW_LNS.fixedAdvancePc) [address, operation] = [address + program.address(2), 0];
    else for (let n = 0; n < argumentCounts[opcode]; n++) program.uleb();
  }
  line = 0;
  emit();
  return rows;
}

function contents(section: Section | undefined): Uint8Array {
  if (!section?.compressed) return section?.bytes ?? new Uint8Array();
  try {
    return inflateSync(section.bytes.subarray(COMPRESSION_HEADER.size), { maxOutputLength: MAX_SECTION_BYTES });
  } catch {
    throw damagedDwarf(`${section.name} is not compressed with zlib`);
  }
}

/** Damage loses the rest of its unit, and no more while the units' lengths are sound. */
function untilDamage(read: () => void): void {
  try {
    read();
  } catch (error) {
    if (!(error instanceof ReskiError)) throw error;
  }
}

/** In order of address; empty for a file with no line table. Throws a ReskiError if the file itself is damaged. */
export function readLines(file: Uint8Array): LineRow[] {
  const { sections } = readObjectFile(file);
  const section = (name: string): Uint8Array => contents(sections.find((each) => each.name === name));
  const strings = { general: section('.debug_str'), line: section('.debug_line_str') };
  const table = new Cursor(section('.debug_line'));
  const sequences: LineRow[][] = [];
  untilDamage(() => {
    while (table.remaining > 0) {
      const length = table.unsigned(4);
      const unit = table.take(length === DWARF64 ? table.unsigned(8) : length);
      untilDamage(() => {
        const header = readLineHeader(unit, length === DWARF64 ? 8 : 4, strings);
        while (unit.remaining > 0) sequences.push(readSequence(unit, header));
      });
    }
  });
  // The linker leaves the sequences of discarded functions at address 0, where there is no code.
  const isCode = ({ address }: LineRow): boolean =>
    sections.some((each) => each.executable && each.address <= address && address < each.address + each.size);
  return sequences
    .filter((rows) => isCode(rows[0]))
    .flat()
    .sort((a, b) => compareAddresses(a, b) || Math.sign(a.line) - Math.sign(b.line))
    .filter((row, index, rows) => rows[index + 1]?.address !== row.address);
}
