/** Expands the table's patterns into encodings, a major opcode of a unit at a time, when it is first needed. */
import type { Field } from './fields.ts';
import type { Form, Unit } from './instruction.ts';
import { B_PATTERNS, X_PATTERNS } from './table/branch.ts';
import { F_PATTERNS } from './table/float.ts';
import { FORMATS, type Format, type Pattern } from './table/formats.ts';
import { A_PATTERNS, I_PATTERNS } from './table/integer.ts';
import { M_PATTERNS } from './table/memory.ts';
import { OPERANDS, type Operand } from './table/operands.ts';

export interface Encoding {
  readonly form: Form;
  readonly opcode: number;
  /** Which of the EXTENSION bits identify it, and their values. */
  readonly mask: number;
  readonly match: number;
  /** The mnemonic to print, with its hints still to be chosen. */
  readonly mnemonic: string;
  readonly syntax: string;
  readonly fields: Fields;
  readonly operands: readonly Operand[];
}

type Fields = Readonly<Record<string, readonly Field[]>>;

export const OPCODE: Field = [37, 4];
/** Every opcode extension lies in these bits, which fit a small integer. */
export const EXTENSION: Field = [6, 31];
export const HINT = /<(?:(\w+):)?([^>]*)>/g;
export const WORD = /[a-z][\w.]*/g;
const CHOICE = /\{(\w+)(?:\+(\w+))?:([^}]*)\}/;

const POWERS_OF_TWO = Array.from({ length: 64 }, (_, exponent) => 2 ** exponent);

/** A field, of at most 31 bits, of a slot. */
export const bitsOf = (slot: number, field: Field): number =>
  (slot / POWERS_OF_TWO[field[0]]) & (POWERS_OF_TWO[field[1]] - 1);

export function gather(slot: number, pieces: readonly Field[]): number {
  let value = 0;
  for (let n = pieces.length - 1; n >= 0; n--) value = value * POWERS_OF_TWO[pieces[n][1]] + bitsOf(slot, pieces[n]);
  return value;
}

/** The value of an operand that lies in one slot. */
export function shortValue(operand: Operand, bits: number): number {
  const { pieces } = operand;
  let value = gather(bits, pieces);
  if (operand.values) return operand.values[value];
  if (operand.signed) {
    let unused = 32;
    for (let n = 0; n < pieces.length; n++) unused -= pieces[n][1];
    value = (value << unused) >> unused;
  }
  return value * operand.scale + operand.bias;
}

function extensionBits(value: number, pieces: readonly Field[]): number {
  let bits = 0;
  let rest = value;
  for (const [position, length] of pieces) {
    bits |= (rest & ((1 << length) - 1)) << (position - EXTENSION[0]);
    rest >>= length;
  }
  return bits;
}

function parseFields(text: string): Fields {
  const fields: Record<string, Field[]> = {};
  for (const [, name, position, length] of text.matchAll(/(\w+):(\d+)(?::(\d+))?/g)) {
    fields[name] = [...(fields[name] ?? []), [Number(position), Number(length ?? 1)]];
  }
  return fields;
}

function expand([format, opcode, mnemonic, values = '', ownSyntax]: Pattern): Encoding[] {
  const [formatSyntax, fieldText, unpredicated]: Format = FORMATS[format];
  const syntax = ownSyntax ?? formatSyntax;
  const fields = parseFields(fieldText);
  const operands = [...(unpredicated ? [] : ['qp']), ...(syntax.match(WORD) ?? [])].flatMap(
    (word) => OPERANDS[word] ?? [],
  );
  let mask = 0;
  for (const name in fields) if (!mnemonic.includes(`<${name}:`)) mask |= extensionBits(-1, fields[name]);
  let fixed = 0;
  for (const [, name, value] of values.matchAll(/(\w+)=(\w+)/g)) {
    const pieces = fields[name] ?? OPERANDS[name].pieces;
    mask |= extensionBits(-1, pieces);
    fixed |= extensionBits(Number.parseInt(value, 16), pieces);
  }

  const choose = (text: string, match: number): Encoding[] => {
    const choice = CHOICE.exec(text);
    if (!choice) {
      const [name, ...completers] = text.replace(/<.*>|[[\]]/g, '').split('.');
      const form = { name, completers, format };
      return [{ form, opcode, mask, match, mnemonic: text.replace(/\[.*\]/, ''), syntax, fields, operands }];
    }
    const [whole, field, first = '0', options] = choice;
    return options.split('|').flatMap((option, n) => {
      if (option === '-') return [];
      return choose(text.replace(whole, option), match | extensionBits(Number.parseInt(first, 16) + n, fields[field]));
    });
  };
  return choose(mnemonic, fixed);
}

/** The encodings of each major opcode. The table never changes, so machines can share what has been expanded. */
function byOpcode(patterns: readonly Pattern[], shared?: Lookup): Lookup {
  const expanded: (readonly Encoding[] | undefined)[] = new Array(2 ** OPCODE[1]).fill(undefined);
  const load = (opcode: number): readonly Encoding[] => [
    ...patterns.filter((pattern) => pattern[1] === opcode).flatMap(expand),
    ...(shared?.(opcode) ?? []),
  ];
  return (opcode) => (expanded[opcode] ??= load(opcode));
}

type Lookup = (opcode: number) => readonly Encoding[];

const A_TYPE = byOpcode(A_PATTERNS);
const UNITS: Record<Unit, Lookup> = {
  M: byOpcode(M_PATTERNS, A_TYPE),
  I: byOpcode(I_PATTERNS, A_TYPE),
  F: byOpcode(F_PATTERNS),
  B: byOpcode(B_PATTERNS),
  X: byOpcode(X_PATTERNS),
};

export function findEncoding(unit: Unit, slot: number): Encoding | undefined {
  const extension = bitsOf(slot, EXTENSION);
  const candidates = UNITS[unit](bitsOf(slot, OPCODE));
  for (let n = 0; n < candidates.length; n++) {
    if ((extension & candidates[n].mask) === candidates[n].match) return candidates[n];
  }
  return undefined;
}

export function* encodingsOf(unit: Unit): Iterable<Encoding> {
  for (let opcode = 0; opcode < 2 ** OPCODE[1]; opcode++) {
    yield* UNITS[unit](opcode).filter(({ form }) => form.name !== 'reserved');
  }
}
