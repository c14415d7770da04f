/** Instructions as GNU objdump writes them. */
import { hex, s64, u64 } from '../../numbers.ts';
import { disassembleByteCode } from './byte-code/disassembler.ts';
import { type Encoding, findEncoding, gather, HINT, shortValue, WORD } from './encodings.ts';
import { AR } from './fields.ts';
import type { Instruction } from './instruction.ts';
import { type Spelling, spell, UNKNOWN } from './pseudo-ops.ts';
import { HINT_OPERANDS, OPERANDS } from './table/operands.ts';
import { TEMPLATES } from './templates.ts';

export type AddressText = (address: bigint) => string;

// biome-ignore format: in rows of related registers
const CR = {
  dcr: 0, itm: 1, iva: 2, pta: 8,
  ipsr: 16, isr: 17, iip: 19, ifa: 20, itir: 21, iipa: 22, ifs: 23, iim: 24, iha: 25, iib0: 26, iib1: 27,
  lid: 64, ivr: 65, tpr: 66, eoi: 67, irr0: 68, irr1: 69, irr2: 70, irr3: 71, itv: 72, pmv: 73, cmcv: 74,
  lrr0: 80, lrr1: 81,
};

function registerName(file: string, names: Record<string, number>, number: number): string {
  const name = Object.keys(names).find((each) => names[each] === number);
  return name ? `${file}.${name}` : `${file}${number}`;
}

const BYTE_ORDERS: Record<number, string> = { 0: '@brcst', 8: '@mix', 9: '@shuf', 10: '@alt', 11: '@rev' };
const HEXADECIMAL = /^(imm(21|24|44|62|64)|mask17|mhtype8|fclass9|.mask7)$/;

function operandText(word: string, i: Instruction, addressText: AddressText): string {
  if (word === 'file') return i.form.completers[0];
  if (HINT_OPERANDS[word]) return `${word === 'dahr3' ? 'dahr' : ''}${shortValue(HINT_OPERANDS[word], i.bits)}`;
  const operand = OPERANDS[word];
  if (!operand) return word;
  const { key } = operand;
  if (/^[rfpb]\d$/.test(key)) return `${key[0]}${i[key]}`;
  if (key === 'ar3') return registerName('ar', AR, i.ar3);
  if (key === 'cr3') return registerName('cr', CR, i.cr3);
  if (key === 'target') return addressText(i.target);
  if (word.startsWith('tag')) return addressText(u64(i.address + i.imm));
  if (word === 'mbtype4') return BYTE_ORDERS[Number(i.imm)] ?? hex(i.imm);
  return HEXADECIMAL.test(word) ? hex(i[key]) : String(s64(BigInt(i[key])));
}

function withHints({ mnemonic, fields, syntax }: Encoding, bits: number): Spelling {
  const choose = (_: string, field: string | undefined, options: string): string =>
    field ? options.split('|')[gather(bits, fields[field])] : options;
  return { mnemonic: mnemonic.replace(HINT, choose), syntax };
}

function spellingOf(i: Instruction): Spelling | undefined {
  const encoding = i.form.format ? findEncoding(i.unit, i.bits) : undefined;
  const spelling = encoding && spell(i, withHints(encoding, i.bits));
  return spelling?.mnemonic.includes(UNKNOWN) ? undefined : spelling;
}

const rawText = (bits: number): string => `data8 ${bits ? '0x' : '00'}${bits.toString(16).padStart(9, '0')}`;

/** The parts of an instruction's line, for laying out in columns. */
interface InstructionText {
  /** `(p06)`, or empty. */
  readonly predicate: string;
  /** The mnemonic and operands, and `;;` for a stop. */
  readonly text: string;
}

export function disassembleParts(i: Instruction, addressText: AddressText = hex): InstructionText {
  if (i.byteCode) return { predicate: '', text: disassembleByteCode(i.byteCode, addressText) };
  const spelling = spellingOf(i);
  if (!spelling) return { predicate: '', text: rawText(i.bits) };
  const operands = spelling.syntax.replace(WORD, (word) => operandText(word, i, addressText));
  return {
    predicate: i.qp ? `(p${String(i.qp).padStart(2, '0')})` : '',
    text: `${spelling.mnemonic}${operands && ' '}${operands}${i.stop ? ';;' : ''}`,
  };
}

/** `(p06) br.cond.sptk.few 0x1060;;`. `addressText` writes the whole of a branch's target. */
export function disassemble(i: Instruction, addressText?: AddressText): string {
  const { predicate, text } = disassembleParts(i, addressText);
  return predicate ? `${predicate} ${text}` : text;
}

/** `MII`, or `-3-` and the like for a reserved template. */
export const templateName = (template: number): string =>
  TEMPLATES[template]?.name.replaceAll(';', '') ?? `-${(template >> 1).toString(16)}-`;
