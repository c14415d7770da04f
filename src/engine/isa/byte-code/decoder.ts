/** EFI byte code (EBC), the instruction set of portable drivers: from its bytes to what each instruction does. */
import { hex, u64 } from '../../../numbers.ts';

type Size = 1 | 2 | 4 | 8;

/** The size of a pointer, which byte code calls a natural value. */
export const NATURAL_SIZE = 8;
export const MAX_BYTE_CODE_LENGTH = 18;

/** A natural index: an offset of so many pointers and so many bytes, which suits processors of any width. */
export interface Index {
  readonly negative: boolean;
  readonly naturals: bigint;
  readonly constant: bigint;
}

/** A register plus `offset`, or with `indirect` the memory there. With no register, it is the offset alone. */
export interface Operand {
  readonly register?: number;
  readonly indirect: boolean;
  readonly offset: bigint;
  /** How the offset was encoded, if it was. */
  readonly encoded?: Index | 'immediate' | 'address';
}

// biome-ignore format: in the order of their opcodes
const ARITHMETIC = [
  'NOT', 'NEG', 'ADD', 'SUB', 'MUL', 'MULU', 'DIV', 'DIVU', 'MOD', 'MODU', 'AND', 'OR', 'XOR', 'SHL', 'SHR', 'ASHR',
  'EXTNDB', 'EXTNDW', 'EXTNDD',
] as const;
const RELATIONS = ['eq', 'lte', 'gte', 'ulte', 'ugte'] as const;
export type Arithmetic = (typeof ARITHMETIC)[number];
export type Relation = (typeof RELATIONS)[number];

interface Data {
  readonly size: Size;
  readonly first: Operand;
  readonly second: Operand;
}

interface Transfer {
  readonly target: Operand;
  /** Whether the target is still to be added to the address of the next instruction. */
  readonly relative: boolean;
}

type Operation =
  | { readonly kind: 'invalid'; readonly reason: string }
  | { readonly kind: 'break'; readonly code: number }
  | { readonly kind: 'return' }
  /** With a `condition`, it jumps only if the condition flag equals that. */
  | ({ readonly kind: 'jump'; readonly condition?: boolean } & Transfer)
  | ({ readonly kind: 'call'; readonly native: boolean } & Transfer)
  | ({ readonly kind: 'move' } & Data)
  | ({ readonly kind: 'arithmetic'; readonly operator: Arithmetic } & Data)
  | ({ readonly kind: 'compare'; readonly relation: Relation } & Data)
  | { readonly kind: 'push' | 'pop'; readonly size: Size; readonly first: Operand }
  | { readonly kind: 'loadFlags' | 'storeFlags' | 'storeIp'; readonly first: Operand };

type Decoded = Operation & { readonly mnemonic: string };
export type ByteCode = Decoded & { readonly address: bigint; readonly length: number };

const OPCODE_MASK = 0x3f;
const [BIT_4, BIT_5, BIT_6, BIT_7] = [0x10, 0x20, 0x40, 0x80];
const SUFFIXES: Record<Size, string> = { 1: 'b', 2: 'w', 4: 'd', 8: 'q' };
const SIZES: readonly Size[] = [1, 2, 4, 8];

class BadEncoding {
  constructor(readonly reason: string) {}
}

function reject(why: string): never {
  throw new BadEncoding(`instruction encoding: ${why}`);
}

/** Reads one instruction: an opcode byte, a byte of operands, and then its indexes and immediates in order. */
class Reader {
  length = 0;
  readonly opcode: number;
  readonly operands: number;

  constructor(
    private readonly bytes: Uint8Array,
    private readonly address: bigint,
  ) {
    this.opcode = Number(this.unsigned(1));
    this.operands = Number(this.unsigned(1));
  }

  /** The size of the data, for an instruction that has a 32-bit and a 64-bit form. */
  get size(): 4 | 8 {
    return this.opcode & BIT_6 ? 8 : 4;
  }

  signed(size: Size): bigint {
    return BigInt.asIntN(8 * size, this.unsigned(size));
  }

  /** From the top: a sign, three bits that give the width of the last field, a constant, and a count of pointers. */
  index(size: Size): Pick<Operand, 'offset' | 'encoded'> {
    const [bits, fieldBits] = [this.unsigned(size), 8 * size - 4];
    const naturalBits = Number((bits >> BigInt(fieldBits)) & 7n) * size;
    if (naturalBits > fieldBits) reject('an index has no room for its natural units');
    const negative = bits >> BigInt(8 * size - 1) === 1n;
    const naturals = BigInt.asUintN(naturalBits, bits);
    const constant = BigInt.asUintN(fieldBits, bits) >> BigInt(naturalBits);
    const distance = naturals * BigInt(NATURAL_SIZE) + constant;
    return { offset: negative ? -distance : distance, encoded: { negative, naturals, constant } };
  }

  /** Operand 1 or 2. With a `size`, data follows: an index if it is indirect or `always`, or else an immediate. */
  operand(which: 1 | 2, size?: Size | false, always = false): Operand {
    const field = which === 1 ? this.operands : this.operands >> 4;
    const [register, indirect] = [field & 7, (field & 8) !== 0];
    if (!size) return { register, indirect, offset: 0n };
    if (indirect || always) return { register, indirect, ...this.index(size) };
    return { register, indirect, offset: this.signed(size), encoded: 'immediate' };
  }

  /** Operand 1, where only an indirect one may have an index. */
  destination(size: Size | false): Operand {
    const operand = this.operand(1, size);
    return size && !operand.indirect ? reject('a direct operand has an index') : operand;
  }

  /** To be called once the whole instruction has been read. */
  relative(distance: bigint): Operand {
    return { indirect: false, offset: u64(this.address + BigInt(this.length) + distance), encoded: 'address' };
  }

  private unsigned(size: Size): bigint {
    if (this.length + size > this.bytes.length) reject('it runs past the end of memory');
    let value = 0n;
    for (let at = this.length + size - 1; at >= this.length; at--) value = (value << 8n) | BigInt(this.bytes[at]);
    this.length += size;
    return value;
  }
}

type Decode = (reader: Reader) => Decoded;

const immediate = (offset: bigint): Operand => ({ indirect: false, offset, encoded: 'immediate' });
const register = (number: number): Operand => ({ register: number & 7, indirect: false, offset: 0n });
const conditionIn = (byte: number): boolean | undefined => (byte & BIT_7 ? (byte & BIT_6) !== 0 : undefined);
const conditionSuffix = (condition?: boolean): string => (condition === undefined ? '' : condition ? 'cs' : 'cc');

/** In the target of a jump or call, R0 stands for zero. */
function transfer(reader: Reader, relative: boolean): Transfer {
  const hasData = (reader.opcode & BIT_7) !== 0;
  if (reader.size === 8 && !hasData) reject('a 64-bit transfer has no address');
  const written = reader.size === 8 ? immediate(reader.signed(8)) : reader.operand(1, hasData && 4);
  if (written.register) return { target: written, relative };
  const target: Operand = { ...written, register: undefined };
  if (target.indirect) return { target, relative };
  return { target: relative ? reader.relative(target.offset) : { ...target, encoded: 'address' }, relative: false };
}

const jump: Decode = (reader) => {
  const [condition, relative] = [conditionIn(reader.operands), (reader.operands & BIT_4) !== 0];
  const mnemonic = `JMP${8 * reader.size}${conditionSuffix(condition)}${relative ? '' : 'a'}`;
  return { kind: 'jump', mnemonic, condition, ...transfer(reader, relative) };
};

const shortJump: Decode = (reader) => {
  const condition = conditionIn(reader.opcode);
  const target = reader.relative(2n * BigInt.asIntN(8, BigInt(reader.operands)));
  return { kind: 'jump', mnemonic: `JMP8${conditionSuffix(condition)}`, condition, target, relative: false };
};

/** The address of a 64-bit call is always absolute. */
const call: Decode = (reader) => {
  const [native, relative] = [(reader.operands & BIT_5) !== 0, reader.size === 4 && (reader.operands & BIT_4) !== 0];
  const mnemonic = `CALL${8 * reader.size}${native ? 'EX' : ''}${relative ? '' : 'a'}`;
  return { kind: 'call', mnemonic, native, ...transfer(reader, relative) };
};

const compare =
  (relation: Relation): Decode =>
  (reader) => {
    const { size, opcode, operands } = reader;
    const [first, second] = [register(operands), reader.operand(2, (opcode & BIT_7) !== 0 && 2)];
    return { kind: 'compare', mnemonic: `CMP${8 * size}${relation}`, relation, size, first, second };
  };

const compareImmediate =
  (relation: Relation): Decode =>
  (reader) => {
    const { size, opcode, operands } = reader;
    const [first, width] = [reader.destination((operands & BIT_4) !== 0 && 2), opcode & BIT_7 ? 4 : 2] as const;
    // As in Intel's interpreter, the immediate of an unsigned comparison is extended to 32 bits only.
    const value = reader.signed(width);
    const second = immediate(relation.startsWith('u') ? BigInt.asUintN(32, value) : value);
    return { kind: 'compare', mnemonic: `CMPI${8 * size}${SUFFIXES[width]}${relation}`, relation, size, first, second };
  };

const arithmetic =
  (operator: Arithmetic): Decode =>
  (reader) => {
    const { size, opcode } = reader;
    const [first, second] = [reader.operand(1), reader.operand(2, (opcode & BIT_7) !== 0 && 2)];
    return { kind: 'arithmetic', mnemonic: `${operator}${8 * size}`, operator, size, first, second };
  };

/** Only MOVsn adds an immediate, and not an index, to a direct source. */
const move =
  (name: string, size: Size, indexSize: Size): Decode =>
  (reader) => {
    const first = reader.destination((reader.opcode & BIT_7) !== 0 && indexSize);
    const second = reader.operand(2, (reader.opcode & BIT_6) !== 0 && indexSize, name !== 'sn');
    return { kind: 'move', mnemonic: `MOV${name}${SUFFIXES[indexSize]}`, size, first, second };
  };

const moveConstant =
  (name: 'I' | 'In' | 'REL'): Decode =>
  (reader) => {
    const first = reader.destination((reader.operands & BIT_6) !== 0 && 2);
    const width = SIZES[reader.opcode >> 6 || reject('an immediate has no width')];
    const size = name === 'I' ? SIZES[(reader.operands >> 4) & 3] : NATURAL_SIZE;
    const sources = {
      I: (): Operand => immediate(reader.signed(width)),
      In: (): Operand => ({ indirect: false, ...reader.index(width) }),
      REL: (): Operand => reader.relative(reader.signed(width)),
    };
    const mnemonic = `MOV${name}${name === 'I' ? SUFFIXES[size] : ''}${SUFFIXES[width]}`;
    return { kind: 'move', mnemonic, size, first, second: sources[name]() };
  };

const stack =
  (kind: 'push' | 'pop', natural: boolean): Decode =>
  (reader) => ({
    kind,
    mnemonic: `${kind.toUpperCase()}${natural ? 'n' : 8 * reader.size}`,
    size: natural ? NATURAL_SIZE : reader.size,
    first: reader.operand(1, (reader.opcode & BIT_7) !== 0 && 2),
  });

const loadDedicated: Decode = ({ operands }) =>
  operands & 7
    ? reject('LOADSP can set only the flags')
    : { kind: 'loadFlags', mnemonic: 'LOADSP', first: register(operands >> 4) };

const storeDedicated: Decode = ({ operands }) => {
  const kind = (['storeFlags', 'storeIp'] as const)[(operands >> 4) & 7] ?? reject('STORESP of a reserved register');
  return { kind, mnemonic: 'STORESP', first: register(operands) };
};

const RESERVED = undefined;

const BY_OPCODE: readonly (Decode | undefined)[] = [
  ({ operands }) => ({ kind: 'break', mnemonic: 'BREAK', code: operands }),
  jump,
  shortJump,
  call,
  () => ({ kind: 'return', mnemonic: 'RET' }),
  ...RELATIONS.map(compare), // 0x05
  ...ARITHMETIC.map(arithmetic), // 0x0a
  ...SIZES.map((size) => move(SUFFIXES[size], size, 2)), // 0x1d
  ...SIZES.map((size) => move(SUFFIXES[size], size, 4)), // 0x21
  move('sn', NATURAL_SIZE, 2),
  move('sn', NATURAL_SIZE, 4),
  RESERVED,
  move('q', 8, 8), // 0x28
  loadDedicated,
  storeDedicated,
  stack('push', false),
  stack('pop', false),
  ...RELATIONS.map(compareImmediate), // 0x2d
  move('n', NATURAL_SIZE, 2),
  move('n', NATURAL_SIZE, 4),
  RESERVED,
  stack('push', true), // 0x35
  stack('pop', true),
  moveConstant('I'),
  moveConstant('In'),
  moveConstant('REL'),
];

/** The instruction that `bytes` start with. Whatever is none is `invalid`, and two bytes long. */
export function decodeByteCode(bytes: Uint8Array, address: bigint): ByteCode {
  try {
    const reader = new Reader(bytes, address);
    const decode = BY_OPCODE[reader.opcode & OPCODE_MASK];
    if (!decode) throw new BadEncoding(`invalid opcode ${hex(reader.opcode & OPCODE_MASK)}`);
    return Object.assign(decode(reader), { address, length: reader.length });
  } catch (error) {
    if (!(error instanceof BadEncoding)) throw error;
    return { kind: 'invalid', mnemonic: '(bad)', reason: error.reason, address, length: 2 };
  }
}
