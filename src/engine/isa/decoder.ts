import { u64 } from '../../numbers.ts';
import { bitsOf, findEncoding, OPCODE, shortValue } from './encodings.ts';
import { type Field, fieldOf } from './fields.ts';
import type { Bundle, Form, Instruction, Unit } from './instruction.ts';
import { OPERANDS, type Operand, SLOT_BITS } from './table/operands.ts';
import { TEMPLATE_BITS, TEMPLATES } from './templates.ts';

type Draft = { -readonly [Key in keyof Instruction]: Instruction[Key] };

const RESERVED: Form = { name: 'reserved', completers: [], format: '' };
const ALWAYS_RESERVED: Form = { name: 'reserved', completers: ['always'], format: '' };
const IGNORED: Form = { name: 'nop', completers: [], format: 'B9' };

/** Left for more predictions, which an older processor must be able to run. */
const IGNORED_B_OPCODES = [2, 3, 6];
const B_X6: Field = [27, 6];
const IGNORED_X6 = 1;
const FIRST_BRANCH_X6 = 0x20;

/** Only the B unit has encodings that are ignored, and ones that fault whatever their predicate. */
function unassigned(unit: Unit, bits: number): Form {
  if (unit !== 'B') return RESERVED;
  const opcode = bitsOf(bits, OPCODE);
  const x6 = bitsOf(bits, B_X6);
  if (opcode === 0 && x6 < FIRST_BRANCH_X6) return x6 === IGNORED_X6 ? IGNORED : RESERVED;
  return IGNORED_B_OPCODES.includes(opcode) ? IGNORED : ALWAYS_RESERVED;
}

function blank(form: Form, unit: Unit, address: bigint, slot: number, stop: boolean, bits: number): Draft {
  // biome-ignore format: a line for each kind of operand
  return {
    form, unit, address, slot, stop, bits,
    qp: 0, r1: 0, r2: 0, r3: 0, f1: 0, f2: 0, f3: 0, f4: 0, p1: 0, p2: 0, b1: 0, b2: 0, ar3: 0, cr3: 0,
    imm: 0n, pos: 0, len: 0, count: 0, sof: 0, sol: 0, sor: 0, amask: 0, omask: 0, target: 0n,
  };
}

/** Long operands fill all 64 bits or are unsigned, so none needs its sign extended. */
function longValue({ pieces, scale }: Operand, bits: number, longBits: number): bigint {
  const both = (BigInt(longBits) << BigInt(SLOT_BITS)) | BigInt(bits);
  return pieces.reduceRight((value, piece) => (value << BigInt(piece[1])) | fieldOf(both, piece), 0n) * BigInt(scale);
}

function decode(unit: Unit, address: bigint, slot: number, stop: boolean, bits: number, longBits: number): Instruction {
  const encoding = findEncoding(unit, bits);
  const instruction = blank(encoding?.form ?? unassigned(unit, bits), unit, address, slot, stop, bits);
  if (!encoding) {
    instruction.qp = shortValue(OPERANDS.qp, bits);
    return instruction;
  }
  // Most code is decoded before this is compiled, when an iterator costs as much as the rest.
  for (let n = 0; n < encoding.operands.length; n++) {
    const operand = encoding.operands[n];
    const { key } = operand;
    if (key === 'imm' || key === 'target') {
      const value = unit === 'X' ? longValue(operand, bits, longBits) : shortValue(operand, bits);
      if (key === 'target') instruction.target = u64(address + BigInt(value));
      else if (value) instruction.imm = u64(BigInt(value));
    } else {
      const value = shortValue(operand, bits) | 0;
      if (value) instruction[key] = value;
    }
  }
  return instruction;
}

/** The 41 bits of a slot always lie within six bytes. */
function slotBits(bytes: Uint8Array, first: number, slot: number): number {
  const start = TEMPLATE_BITS + SLOT_BITS * slot;
  const at = first + (start >> 3);
  const low = bytes[at] | (bytes[at + 1] << 8) | (bytes[at + 2] << 16);
  const high = bytes[at + 3] | (bytes[at + 4] << 8) | (bytes[at + 5] << 16);
  const skipped = start & 7;
  const lowLength = 24 - skipped;
  return (high & ((1 << (SLOT_BITS - lowLength)) - 1)) * (1 << lowLength) + (low >> skipped);
}

export function decodeBundle(bytes: Uint8Array, address: bigint, at = 0): Bundle {
  const template = bytes[at] & ((1 << TEMPLATE_BITS) - 1);
  const layout = TEMPLATES[template];
  const instructions = layout
    ? layout.units.map((unit, slot) =>
        unit === 'X'
          ? decode(unit, address, slot, layout.stops[slot], slotBits(bytes, at, slot + 1), slotBits(bytes, at, slot))
          : decode(unit, address, slot, layout.stops[slot], slotBits(bytes, at, slot), 0),
      )
    : [0, 1, 2].map((slot) => blank(ALWAYS_RESERVED, 'M', address, slot, false, slotBits(bytes, at, slot)));
  return { address, template, instructions };
}
