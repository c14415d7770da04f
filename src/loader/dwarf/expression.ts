/** DWARF's stack machine, which computes where a value is. */
import { ReskiError } from '../../errors.ts';
import { hex, u64 } from '../../numbers.ts';
import { AT, ATE, OP } from './constants.ts';
import { Cursor, damagedDwarf } from './cursor.ts';
import type { Unit } from './entries.ts';

/** An expression can branch backward, so a damaged one is cut off. */
const MAX_OPERATIONS = 10_000;
const MAX_NESTING = 4;
/** There are this many each of `lit`, `reg` and `breg`. */
const NUMBERED = 32;
const STACK_POINTER = 12;

/** A value that the program no longer has, or never computed. The reason is shown in its place. */
export class Unavailable extends ReskiError {
  constructor(readonly reason: string) {
    super(`a value that is needed is <${reason}>`);
  }
}

export const optimisedOut = (): Unavailable => new Unavailable('optimized out');

/** What an expression can ask of its frame. Registers go by DWARF's numbers. Each throws for what it cannot give. */
export interface FrameState {
  /** What is added to the file's addresses. */
  readonly bias: bigint;
  register(number: number): bigint;
  floatRegister(number: number, size: number): number;
  read(address: bigint, length: number): Uint8Array;
  frameBase(): bigint;
  threadAddress(offset: bigint): bigint;
  /** The frame as it was at its function's first instruction. */
  atEntry(): FrameState;
  /** What the caller would have passed for a parameter that the compiler removed, given by the offset of its entry. */
  removedArgument(offset: number): bigint;
}

/** A value, or the next `bits` of one. */
export type Piece = { readonly bits?: number; readonly skippedBits?: number } & (
  | { readonly kind: 'memory'; readonly address: bigint }
  | { readonly kind: 'register'; readonly number: number }
  | { readonly kind: 'number'; readonly value: bigint | number }
  | { readonly kind: 'bytes'; readonly bytes: Uint8Array }
  | { readonly kind: 'missing'; readonly reason?: string }
);

/** The generic type, which is an address, has no `encoding`. */
interface BaseType {
  readonly size: number;
  readonly encoding?: number;
}

interface Item {
  readonly value: bigint | number;
  readonly type: BaseType;
}

const GENERIC: BaseType = { size: 8 };

const isSigned = ({ encoding }: BaseType): boolean => encoding === ATE.signed || encoding === ATE.signed_char;

function item(value: bigint | number | boolean, type = GENERIC): Item {
  if (type.encoding === ATE.float) return { value: type.size === 4 ? Math.fround(Number(value)) : Number(value), type };
  if (typeof value === 'number' && !Number.isFinite(value)) throw optimisedOut();
  const whole = BigInt(typeof value === 'number' ? Math.trunc(value) : value);
  return { value: isSigned(type) ? BigInt.asIntN(8 * type.size, whole) : BigInt.asUintN(8 * type.size, whole), type };
}

function fromBytes(bytes: Uint8Array, type: BaseType): Item {
  if (type.encoding !== ATE.float) return item(new Cursor(bytes).big(bytes.length), type);
  if (bytes.length !== 4 && bytes.length !== 8) throw optimisedOut();
  return item(Buffer.from(bytes)[bytes.length === 4 ? 'readFloatLE' : 'readDoubleLE'](), type);
}

function toBytes({ value, type }: Item): Uint8Array {
  const numbers =
    typeof value === 'bigint'
      ? BigUint64Array.of(value)
      : type.size === 4
        ? Float32Array.of(value)
        : Float64Array.of(value);
  return new Uint8Array(numbers.buffer).subarray(0, type.size);
}

function nonZero(divisor: bigint): bigint {
  if (!divisor) throw optimisedOut();
  return divisor;
}

/** These are given two floating-point numbers too. */
const ARITHMETIC: Record<number, (a: bigint, b: bigint) => bigint> = {
  [OP.plus]: (a, b) => a + b,
  [OP.minus]: (a, b) => a - b,
  [OP.mul]: (a, b) => a * b,
  [OP.div]: (a, b) => a / nonZero(b),
};
const BITWISE: Record<number, (a: bigint, b: bigint, bits: number) => bigint> = {
  [OP.and]: (a, b) => a & b,
  [OP.or]: (a, b) => a | b,
  [OP.xor]: (a, b) => a ^ b,
  [OP.mod]: (a, b) => a % nonZero(b),
  [OP.shl]: (a, b, bits) => (u64(b) < bits ? a << b : 0n),
  [OP.shr]: (a, b, bits) => BigInt.asUintN(bits, a) >> u64(b),
  [OP.shra]: (a, b, bits) => BigInt.asIntN(bits, a) >> u64(b),
};
const COMPARISONS: Record<number, (a: bigint | number, b: bigint | number) => boolean> = {
  [OP.eq]: (a, b) => a === b,
  [OP.ne]: (a, b) => a !== b,
  [OP.lt]: (a, b) => a < b,
  [OP.le]: (a, b) => a <= b,
  [OP.gt]: (a, b) => a > b,
  [OP.ge]: (a, b) => a >= b,
};

/** The generic type is signed for comparisons and division. */
const signedValue = ({ value, type }: Item): bigint | number =>
  type === GENERIC ? BigInt.asIntN(64, value as bigint) : value;

function integerOf({ value }: Item): bigint {
  if (typeof value !== 'bigint') throw damagedDwarf('an expression uses a floating-point number as an integer');
  return value;
}

function binary(operation: number, a: Item, b: Item): Item {
  if (operation in BITWISE) return item(BITWISE[operation](integerOf(a), integerOf(b), 8 * a.type.size), a.type);
  const [left, right] = [signedValue(a), signedValue(b)];
  if (typeof left !== typeof right) throw damagedDwarf('an expression mixes types');
  if (operation in COMPARISONS) return item(COMPARISONS[operation](left, right));
  return item(ARITHMETIC[operation](left as bigint, right as bigint), a.type);
}

class Evaluation {
  private readonly stack: Item[] = [];
  private readonly pieces: Piece[] = [];
  /** The location that the last operation named, if it is not an address on the stack. */
  private named: Piece | undefined;

  constructor(
    private readonly unit: Unit,
    private readonly code: Cursor,
    private readonly frame: FrameState,
    private readonly nesting: number,
  ) {}

  run(): Piece[] {
    this.executeAll();
    return this.pieces.length > 0 ? this.pieces : [this.takeLocation()];
  }

  private executeAll(): void {
    for (let count = 0; this.code.remaining > 0; count++) {
      if (count > MAX_OPERATIONS) throw damagedDwarf('an expression does not end');
      const result = this.execute(this.code.byte());
      if (result) this.stack.push(result);
    }
  }

  private takeLocation(): Piece {
    const { named } = this;
    this.named = undefined;
    return (
      named ?? (this.stack.length > 0 ? { kind: 'memory', address: u64(integerOf(this.pop())) } : { kind: 'missing' })
    );
  }

  private peek(depth: number): Item {
    const found = this.stack.at(-1 - depth);
    if (!found) throw damagedDwarf('an expression takes from an empty stack');
    return found;
  }

  private pop(): Item {
    this.peek(0);
    return this.stack.pop() as Item;
  }

  private baseType(): BaseType {
    const offset = this.code.uleb();
    if (offset === 0) return GENERIC;
    const entry = this.unit.entryAt(this.unit.offset + offset);
    const size = entry.number(AT.byte_size) ?? 0;
    if (size < 1 || size > 16) throw damagedDwarf(`an expression has a type of ${size} bytes`);
    return { size, encoding: entry.number(AT.encoding) };
  }

  private load(size: number, type: BaseType): Item {
    return fromBytes(this.frame.read(u64(integerOf(this.pop())), size), type);
  }

  private entryValue(): Item {
    if (this.nesting > MAX_NESTING) throw damagedDwarf('entry values are nested');
    const entry = this.frame.atEntry();
    const inner = new Evaluation(this.unit, this.code.take(this.code.uleb()), entry, this.nesting + 1);
    inner.executeAll();
    return inner.named?.kind === 'register' ? item(entry.register(inner.named.number)) : inner.pop();
  }

  private name(piece: Piece): undefined {
    this.named = piece;
    return undefined;
  }

  private branch(taken: boolean): undefined {
    const distance = Number(BigInt.asIntN(16, this.code.big(2)));
    if (taken) this.code.at += distance;
    return undefined;
  }

  /** Gives what the operation pushes. */
  private execute(operation: number): Item | undefined {
    const { code, frame, stack, unit } = this;
    const isAmong = (first: number): boolean => operation >= first && operation < first + NUMBERED;
    if (isAmong(OP.lit0)) return item(operation - OP.lit0);
    if (isAmong(OP.reg0)) return this.name({ kind: 'register', number: operation - OP.reg0 });
    if (isAmong(OP.breg0)) return item(frame.register(operation - OP.breg0) + code.bigSleb());
    if (operation >= OP.const1u && operation <= OP.const8s) {
      const size = 1 << ((operation - OP.const1u) >> 1);
      const bits = code.big(size);
      return item(operation & 1 ? BigInt.asIntN(8 * size, bits) : bits);
    }
    if (operation in ARITHMETIC || operation in BITWISE || operation in COMPARISONS) {
      const right = this.pop();
      return binary(operation, this.pop(), right);
    }
    switch (operation) {
      case OP.addr:
        return item(code.big(unit.addressSize) + frame.bias);
      case OP.addrx:
        return item(unit.addressAt(code.uleb()) + frame.bias);
      case OP.constx:
        return item(unit.addressAt(code.uleb()));
      case OP.constu:
        return item(code.bigUleb());
      case OP.consts:
        return item(code.bigSleb());
      case OP.fbreg:
        return item(frame.frameBase() + code.bigSleb());
      case OP.bregx:
        return item(frame.register(code.uleb()) + code.bigSleb());
      case OP.call_frame_cfa:
        return item(frame.atEntry().register(STACK_POINTER));
      case OP.form_tls_address:
      case OP.GNU_push_tls_address:
        return item(frame.threadAddress(integerOf(this.pop())));
      case OP.deref:
        return this.load(unit.addressSize, GENERIC);
      case OP.deref_size:
        return this.load(code.byte(), GENERIC);
      case OP.deref_type:
      case OP.GNU_deref_type:
        return this.load(code.byte(), this.baseType());
      case OP.dup:
        return this.peek(0);
      case OP.over:
        return this.peek(1);
      case OP.pick:
        return this.peek(code.byte());
      case OP.drop:
        return void this.pop();
      case OP.swap:
      case OP.rot: {
        const below = operation === OP.swap ? 1 : 2;
        this.peek(below);
        const top = this.pop();
        return void stack.splice(stack.length - below, 0, top);
      }
      case OP.abs:
      case OP.neg: {
        const operand = this.pop();
        const value = signedValue(operand);
        return item(operation === OP.neg || value < 0 ? -value : value, operand.type);
      }
      case OP.not:
        return binary(OP.xor, this.pop(), item(-1));
      case OP.plus_uconst:
        return binary(OP.plus, this.pop(), item(code.bigUleb()));
      case OP.skip:
        return this.branch(true);
      case OP.bra:
        return this.branch(integerOf(this.pop()) !== 0n);
      case OP.entry_value:
      case OP.GNU_entry_value:
        return this.entryValue();
      case OP.const_type:
      case OP.GNU_const_type: {
        const type = this.baseType();
        return fromBytes(code.block(code.byte()), type);
      }
      case OP.regval_type:
      case OP.GNU_regval_type: {
        const [number, type] = [code.uleb(), this.baseType()];
        return item(
          type.encoding === ATE.float ? frame.floatRegister(number, type.size) : frame.register(number),
          type,
        );
      }
      case OP.convert:
      case OP.GNU_convert:
        return item(this.pop().value, this.baseType());
      case OP.reinterpret:
      case OP.GNU_reinterpret:
        return fromBytes(toBytes(this.pop()), this.baseType());
      case OP.regx:
        return this.name({ kind: 'register', number: code.uleb() });
      case OP.stack_value:
        return this.name({ kind: 'number', value: this.pop().value });
      case OP.implicit_value:
        return this.name({ kind: 'bytes', bytes: code.block(code.uleb()) });
      case OP.implicit_pointer:
      case OP.GNU_implicit_pointer:
        code.skip(unit.version === 2 ? unit.addressSize : unit.offsetSize);
        code.sleb();
        return this.name({ kind: 'missing', reason: 'synthetic pointer' });
      case OP.piece:
        return void this.pieces.push({ ...this.takeLocation(), bits: 8 * code.uleb() });
      case OP.bit_piece:
        return void this.pieces.push({ ...this.takeLocation(), bits: code.uleb(), skippedBits: code.uleb() });
      case OP.nop:
      case OP.GNU_uninit:
        return undefined;
      case OP.GNU_parameter_ref:
        return item(frame.removedArgument(unit.offset + code.unsigned(4)));
      case OP.GNU_variable_value:
        throw optimisedOut();
      default:
        throw new ReskiError(`the DWARF operation ${hex(operation)} is not supported`);
    }
  }
}

export const evaluateLocation = (unit: Unit, expression: Uint8Array, frame: FrameState): Piece[] =>
  new Evaluation(unit, new Cursor(expression), frame, 0).run();
