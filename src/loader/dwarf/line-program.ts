/** Runs one line program of `.debug_line`. */
import { BUNDLE_SIZE } from '../../engine/architecture.ts';
import type { Cursor } from './cursor.ts';
import { type LineHeader, readOldFile } from './line-header.ts';

/** The source of the instructions from `address` up to the next row. Line 0 is for those that have none. */
export interface LineRow {
  /** As `ip` is written: the bundle's address plus 4 times the slot. */
  readonly address: bigint;
  readonly file: string;
  readonly line: number;
  /** Whether the compiler recommends it as a place to stop for its line. */
  readonly isStatement: boolean;
}

const DW_LNS = {
  extended: 0,
  copy: 1,
  advancePc: 2,
  advanceLine: 3,
  setFile: 4,
  negateStatement: 6,
  constAddPc: 8,
  fixedAdvancePc: 9,
};
const DW_LNE = { endSequence: 1, setAddress: 2, defineFile: 3 } as const;
const LAST_OPCODE = 255;

/** The GNU tools add the slot to the bundle's address. Others count it in `op_index`. */
function ipOf(address: bigint, operation: number): bigint {
  const inBundle = address % BigInt(BUNDLE_SIZE);
  return address - inBundle + 4n * BigInt(Math.min(Number(inBundle) + operation, 2));
}

/** Runs the program up to the end of a sequence, whose last row marks that end. */
export function readSequence(program: Cursor, header: LineHeader): LineRow[] {
  const { argumentCounts, lineRange, operationsPerInstruction } = header;
  const rows: LineRow[] = [];
  let [address, operation, file, line, isStatement] = [0n, 0, 1, 1, header.startsAsStatement];
  const emit = (): void => {
    rows.push({
      address: ipOf(address, operation),
      file: header.files[file] ?? '',
      line: Math.max(line, 0),
      isStatement,
    });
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
      if (extended === DW_LNE.setAddress) [address, operation] = [body.big(body.remaining), 0];
      if (extended === DW_LNE.defineFile) header.files.push(readOldFile(body, header.directories) ?? '');
    } else if (opcode === DW_LNS.copy) emit();
    else if (opcode === DW_LNS.advancePc) advance(program.uleb());
    else if (opcode === DW_LNS.advanceLine) line += program.sleb();
    else if (opcode === DW_LNS.setFile) file = program.uleb();
    else if (opcode === DW_LNS.negateStatement) isStatement = !isStatement;
    else if (opcode === DW_LNS.constAddPc) advanceAs(LAST_OPCODE);
    else if (opcode === DW_LNS.fixedAdvancePc) [address, operation] = [address + program.big(2), 0];
    else for (let n = 0; n < argumentCounts[opcode]; n++) program.uleb();
  }
  [line, isStatement] = [0, false];
  emit();
  // Rows at the very end cover no instruction.
  const { address: end } = rows[rows.length - 1];
  return rows.filter((row) => row.address !== end || row.line === 0);
}
