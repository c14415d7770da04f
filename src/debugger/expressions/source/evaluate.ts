/** The meaning of source expressions. */
import { ReskiError } from '../../../errors.ts';
import {
  arrayOf,
  CHAR,
  type CType,
  DOUBLE,
  INT,
  type IntegerType,
  integerType,
  LONG,
  MAX_TYPE_DEPTH,
  POINTER_BYTES,
  pointerTo,
  type StructType,
  typeName,
  UNSIGNED_LONG,
} from '../../../loader/c-types.ts';
import { u64 } from '../../../numbers.ts';
import { registerNamed } from '../names.ts';
import { quoted, suggestion } from '../suggestions.ts';
import { type Lookup, stringValue } from './lookup.ts';
import type { Node, TypeSyntax } from './syntax.ts';
import {
  addressOf,
  constant,
  elementOf,
  inMemory,
  integerInBytes,
  integerOf,
  memberOf,
  numberOf,
  readMemory,
  type Value,
  valueIn,
} from './values.ts';

const UNSIGNED_INT = integerType('unsigned int', 4, false);

type Numeric = bigint | number;

function divisor(value: bigint): bigint {
  if (value === 0n) throw new ReskiError('division by zero');
  return value;
}

/** These are given two floating-point numbers too. */
const ARITHMETIC: Record<string, (a: bigint, b: bigint) => bigint> = {
  '+': (a, b) => a + b,
  '-': (a, b) => a - b,
  '*': (a, b) => a * b,
  '/': (a, b) => a / divisor(b),
};
const INTEGER_ONLY: Record<string, (a: bigint, b: bigint) => bigint> = {
  '%': (a, b) => a % divisor(b),
  '&': (a, b) => a & b,
  '|': (a, b) => a | b,
  '^': (a, b) => a ^ b,
  '<<': (a, b) => a << (b & 127n),
  '>>': (a, b) => a >> (b & 127n),
};
const COMPARISONS: Record<string, (a: Numeric, b: Numeric) => boolean> = {
  '==': (a, b) => a === b,
  '!=': (a, b) => a !== b,
  '<': (a, b) => a < b,
  '<=': (a, b) => a <= b,
  '>': (a, b) => a > b,
  '>=': (a, b) => a >= b,
};

const truth = (holds: boolean): Value => constant(INT, BigInt(holds));
export const isTrue = (value: Value): boolean => Number(numberOf(value)) !== 0;

/** What a pointer points to, or an array holds. */
export const targetOf = (type: CType): CType | undefined =>
  type.kind === 'pointer' ? type.target() : type.kind === 'array' ? type.element : undefined;

function promoted(type: CType): IntegerType {
  if (type.kind !== 'integer') return UNSIGNED_LONG;
  if (type.size > LONG.size) return type;
  return type.size < INT.size
    ? INT
    : type.size === INT.size
      ? type.signed
        ? INT
        : UNSIGNED_INT
      : type.signed
        ? LONG
        : UNSIGNED_LONG;
}

/** C's usual arithmetic conversions. */
function commonType(a: CType, b: CType): CType {
  if (a.kind === 'float' || b.kind === 'float') return DOUBLE;
  const [left, right] = [promoted(a), promoted(b)];
  return left.size > right.size || (left.size === right.size && !left.signed) ? left : right;
}

function literalType({ value, suffix, decimal }: Node & { kind: 'integer' }): IntegerType {
  const candidates = [INT, UNSIGNED_INT, LONG].filter(
    ({ size, signed }) =>
      (size > INT.size || !suffix.includes('l')) && (suffix.includes('u') ? !signed : signed || !decimal),
  );
  return candidates.find(({ size, signed }) => value >> BigInt(8 * size - Number(signed)) === 0n) ?? UNSIGNED_LONG;
}

/** Also among the members of anonymous structures and unions. */
export function membersOf(value: Value, depth = 0): [string, Value][] {
  if (value.type.kind !== 'struct' || depth > MAX_TYPE_DEPTH / 4) return [];
  return value.type.members().flatMap((member): [string, Value][] => {
    const inner = memberOf(value, member);
    return member.name === undefined ? membersOf(inner, depth + 1) : [[member.name, inner]];
  });
}

export class Evaluator {
  constructor(readonly names: Lookup) {}

  evaluate(node: Node): Value {
    switch (node.kind) {
      case 'integer':
        return constant(literalType(node), node.value);
      case 'float':
        return constant(DOUBLE, node.value);
      case 'character':
        return constant(CHAR, BigInt(node.value));
      case 'string':
        return stringValue(node.value);
      case 'name':
        return this.names.value(node.name, node.within);
      case 'member':
        return this.member(node);
      case 'unary':
        return this.unary(node.operator, this.evaluate(node.operand));
      case 'binary':
        return this.binary(node);
      case 'choice':
        return this.evaluate(isTrue(this.evaluate(node.condition)) ? node.yes : node.no);
      case 'cast':
        return this.cast(this.type(node.type), this.evaluate(node.operand));
      default:
        return constant(UNSIGNED_LONG, BigInt(this.type(node.type).size));
    }
  }

  /** A pointer to a function points to a descriptor, whose first word is the address of the code. */
  dereference(value: Value, index = 0n): Value {
    const { type } = value;
    if (type.kind === 'array') return elementOf(value, type, Number(index));
    if (type.kind === 'function') return value;
    // As in GDB, an integer points to a long.
    const target = type.kind === 'integer' ? LONG : targetOf(type);
    if (!target || target.kind === 'void')
      throw new ReskiError(`a value of type ${typeName(type)} points to nothing that has a type; cast it`);
    const [{ view }, whole] = [this.names.frame, this.names.complete(target)];
    const address = u64(integerOf(value) + index * BigInt(whole.size));
    const place = whole.kind === 'function' ? integerInBytes(readMemory(view, address, POINTER_BYTES)) : address;
    return valueIn(whole, inMemory(view, place));
  }

  /** The structure that a value is or points to. As in GDB, `.` and `->` each do the other's work too. */
  structure(value: Value): Value & { readonly type: StructType } {
    const { type, ...place } = targetOf(value.type) ? this.dereference(value) : value;
    if (type.kind !== 'struct') throw new ReskiError(`a value of type ${typeName(value.type)} has no members`);
    return { ...place, type };
  }

  private type({ words, pointers }: TypeSyntax): CType {
    let type = this.names.type(words);
    for (let n = 0; n < pointers; n++) type = pointerTo(type);
    return type;
  }

  private member({ operand, name }: Node & { kind: 'member' }): Value {
    const register = operand.kind === 'name' && !this.names.isLocal(operand.name) && `${operand.name}.${name}`;
    if (register && registerNamed(register.replace(/^\$/, ''))) return this.names.value(register);
    const whole = this.structure(this.evaluate(operand));
    const members = new Map(membersOf(whole));
    const found = members.get(name);
    if (found) return found;
    const why = whole.type.declared ? ', as it is only declared' : suggestion(name, members.keys());
    throw new ReskiError(`${typeName(whole.type)} has no member ${quoted(name)}${why}`);
  }

  private unary(operator: string, operand: Value): Value {
    switch (operator) {
      case '*':
        return this.dereference(operand);
      case '&':
        return operand.type.kind === 'function' ? operand : constant(pointerTo(operand.type), placeOf(operand));
      case '!':
        return truth(!isTrue(operand));
      case '~':
        return constant(promoted(operand.type), ~integerOf(operand));
      case 'sizeof':
        return constant(UNSIGNED_LONG, BigInt(operand.type.size));
      default:
        return constant(commonType(operand.type, INT), operator === '-' ? -numberOf(operand) : numberOf(operand));
    }
  }

  private cast(type: CType, operand: Value): Value {
    if (type.kind === 'struct' || type.kind === 'array') return { ...operand, type, bits: undefined };
    return constant(
      type,
      type.kind === 'integer' && type.style === 'boolean' ? BigInt(isTrue(operand)) : numberOf(operand),
    );
  }

  private binary({ operator, left, right }: Node & { kind: 'binary' }): Value {
    const a = this.evaluate(left);
    if (operator === '&&') return truth(isTrue(a) && isTrue(this.evaluate(right)));
    if (operator === '||') return truth(isTrue(a) || isTrue(this.evaluate(right)));
    if (right.kind === 'string' && /^[=!]=$/.test(operator))
      return truth(this.isText(a, right.value) === (operator === '=='));
    const b = this.evaluate(right);
    if (operator === '[]') return this.dereference(a, integerOf(b));
    if (operator === '@') {
      placeOf(a);
      return { ...a, type: arrayOf(a.type, Math.max(0, Number(integerOf(b)))), bits: undefined };
    }
    if (operator in COMPARISONS) return this.compare(operator, a, b);
    return (/^[-+]$/.test(operator) && this.pointerArithmetic(operator, a, b)) || arithmetic(operator, a, b);
  }

  private compare(operator: string, a: Value, b: Value): Value {
    const code = (value: Value, other: Value): Value =>
      other.type.kind === 'function' && value.type.kind === 'pointer' && isTrue(value)
        ? this.dereference(value)
        : value;
    const type = commonType(a.type, b.type);
    const [left, right] = [code(a, b), code(b, a)].map((value) => numberOf(constant(type, numberOf(value))));
    return truth(COMPARISONS[operator](left, right));
  }

  /** Comparing with a string literal compares the text, whether its characters are bytes or wide. */
  private isText(value: Value, text: string): boolean {
    const { type } = value;
    const unit = targetOf(type);
    if (unit?.kind !== 'integer') throw new ReskiError(`a value of type ${typeName(type)} is not a string`);
    if (type.kind === 'pointer' && !isTrue(value)) return false;
    const codes = unit.size === 1 ? [...Buffer.from(text)] : Array.from(text, (character) => character.charCodeAt(0));
    const length = (type.kind === 'array' && type.length) || Infinity;
    const codeAt = (n: number): number =>
      n < length ? Number(BigInt.asUintN(8 * unit.size, integerOf(this.dereference(value, BigInt(n))))) : 0;
    return [...codes, 0].every((code, n) => codeAt(n) === code);
  }

  private pointerArithmetic(operator: string, a: Value, b: Value): Value | undefined {
    const [target, other] = [targetOf(a.type), targetOf(b.type)];
    if (!target) return other && operator === '+' ? this.pointerArithmetic(operator, b, a) : undefined;
    const size = BigInt(this.names.complete(target).size || 1);
    if (!other) return constant(pointerTo(target), ARITHMETIC[operator](integerOf(a), integerOf(b) * size));
    if (operator === '+') throw new ReskiError('two pointers cannot be added');
    return constant(LONG, (integerOf(a) - integerOf(b)) / size);
  }
}

function arithmetic(operator: string, a: Value, b: Value): Value {
  const isShift = operator === '<<' || operator === '>>';
  const type = isShift ? promoted(a.type) : commonType(a.type, b.type);
  const [left, right] = [a, b].map((value) =>
    constant(type, operator in ARITHMETIC ? numberOf(value) : integerOf(value)),
  );
  const operation = ARITHMETIC[operator] ?? INTEGER_ONLY[operator];
  return constant(type, operation(numberOf(left) as bigint, numberOf(right) as bigint));
}

/** The address of a value that must be in memory. */
export function placeOf(value: Value): bigint {
  const address = addressOf(value);
  if (address !== undefined) return address;
  const { register } = value.storage;
  throw new ReskiError(
    `the value is ${register ? `in the register ${register.name}` : 'not in memory'}, so it has no address`,
  );
}
