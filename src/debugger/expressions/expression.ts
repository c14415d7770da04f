/** Ski's expressions: C's operators on unsigned 64-bit values, with no spaces. */
import type { Image } from '../../engine/guest.ts';
import type { Register } from '../../engine/registers.ts';
import { ReskiError } from '../../errors.ts';
import type { ImageSymbol } from '../../loader/symbols.ts';
import { hex, u64 } from '../../numbers.ts';
import { type Address, PHYSICAL } from './memory.ts';
import { BYTE_CODE_NAMES, needsSystem, registerNamed, registerNames, rejectUnavailableRegister } from './names.ts';
import { quoted, suggestion } from './suggestions.ts';

export const VARIABLES = ['$cycles$', '$exited$', '$heap$', '$insts$'] as const;
export type Variable = (typeof VARIABLES)[number];
export type Radix = 10 | 16;

function divisor(value: bigint): bigint {
  if (value === 0n) throw new ReskiError('division by zero');
  return value;
}

type Operation = (a: bigint, b: bigint) => bigint | boolean;

/** Loosest first. */
const LEVELS: readonly Record<string, Operation>[] = [
  { '||': (a, b) => a !== 0n || b !== 0n },
  { '&&': (a, b) => a !== 0n && b !== 0n },
  { '|': (a, b) => a | b },
  { '^': (a, b) => a ^ b },
  { '&': (a, b) => a & b },
  { '==': (a, b) => a === b, '!=': (a, b) => a !== b },
  { '<': (a, b) => a < b, '<=': (a, b) => a <= b, '>': (a, b) => a > b, '>=': (a, b) => a >= b },
  { '<<': (a, b) => a << (b & 63n), '>>': (a, b) => a >> (b & 63n) },
  { '+': (a, b) => a + b, '-': (a, b) => a - b },
  { '*': (a, b) => a * b, '/': (a, b) => a / divisor(b), '%': (a, b) => a % divisor(b) },
];
const OPERATIONS = new Map(LEVELS.flatMap((level) => Object.entries(level)));
/** Each prefix operator but `*` is a binary one with a constant on its left. */
const PREFIXES = new Map<string, [string, bigint]>([
  ['!', ['==', 0n]],
  ['~', ['^', u64(-1n)]],
  ['+', ['+', 0n]],
  ['-', ['-', 0n]],
]);

export type Expression =
  | { readonly kind: 'constant'; readonly value: bigint; readonly symbol?: ImageSymbol }
  | { readonly kind: 'register'; readonly register: Register }
  | { readonly kind: 'variable'; readonly name: Variable }
  | { readonly kind: 'memory'; readonly address: Expression; readonly physical: boolean }
  | { readonly kind: 'binary'; readonly operator: string; readonly left: Expression; readonly right: Expression };

export interface Symbols {
  /** Whether the system registers exist. */
  readonly system: boolean;
  lookup(name: string): ImageSymbol | undefined;
  /** Every symbol of that name, in the image that has the one that `lookup` gives. */
  namesakes(name: string): ImageSymbol[];
  symbols(): ImageSymbol[];
  images(): readonly Image[];
}

/** What an expression reads. */
export interface Scope {
  register(register: Register): bigint;
  variable(name: Variable): bigint;
  memory(at: Address): bigint;
}

const TOKEN = /phys:|[\p{L}\p{N}_$.@]+|<<|>>|[<>=!]=|&&|\|\||./gsu;
const NAME = /^[\p{L}\p{N}_$.@]/u;
const MAX_TOKENS = 1000;
/** Ski has no name for a whole floating register, so to it these are numbers. */
const WHOLE_FLOAT = /^f\d+$/;

function numberIn(token: string, radix: Radix): bigint | undefined {
  if (/^0(x[\da-f]+|o[0-7]+|b[01]+)$/i.test(token)) return BigInt(token);
  if (/^0d\d+$/i.test(token)) return BigInt(token.slice(2));
  if (radix === 16) return /^[\da-f]+$/i.test(token) ? BigInt(`0x${token}`) : undefined;
  return /^\d+$/.test(token) ? BigInt(token) : undefined;
}

/** A program may well have its own `isr` or `lid`, so a symbol hides a system register. */
export function registerAmong(symbols: Symbols, name: string): Register | undefined {
  const held = BYTE_CODE_NAMES.get(name);
  const register = registerNamed(held && !symbols.lookup(name) ? held : name);
  return register && needsSystem(register) && (!symbols.system || symbols.lookup(name)) ? undefined : register;
}

/** An image goes by the name that it was loaded under, and by the last part of that. */
export const namesOfImage = ({ name }: Image): string[] => [name, name.replace(/.*[/\\]/, '')];

/** `count@2` is the second of several symbols named `count`. Of static variables, the user must say which is meant. */
function symbolNamed(token: string, symbols: Symbols): ImageSymbol | undefined {
  const [, name, number] = /^(.+)@(\d+)$/.exec(token) ?? [];
  if (name) return symbols.namesakes(name)[Number(number) - 1];
  const symbol = symbols.lookup(token);
  const all = symbol?.kind === 'data' && !symbol.global ? symbols.namesakes(token) : [];
  if (all.length < 2) return symbol;
  const choices = all.map(
    ({ address, source }, n) => `${token}@${n + 1} (${source ? `${source}, ` : ''}${hex(address)})`,
  );
  throw new ReskiError(`${quoted(token)} names ${all.length} variables; which is meant: ${choices.join(', ')}?`);
}

/** Turns each `IMAGE+0x…`, as addresses with no symbol are printed, into a sum of two numbers. */
function withImageBases(text: string, symbols: Symbols): string {
  if (!text.includes('+0x')) return text;
  return text.replace(/(?<=^|[(*:=<>!&|,])([^(*:=<>!&|,]+?)(?=\+0x)/g, (name) => {
    const hidden = registerAmong(symbols, name) || symbols.lookup(name);
    const image = hidden ? undefined : symbols.images().find((each) => namesOfImage(each).includes(name));
    return image ? hex(image.base) : name;
  });
}

function operand(token: string, radix: Radix, symbols: Symbols): Expression {
  const variable = VARIABLES.find((name) => name === token);
  if (variable) return { kind: 'variable', name: variable };
  const isWord = !/^\d/.test(token);
  const register = isWord && !WHOLE_FLOAT.test(token) ? registerAmong(symbols, token) : undefined;
  if (register) return { kind: 'register', register };
  const symbol = isWord ? symbolNamed(token, symbols) : undefined;
  if (symbol) return { kind: 'constant', value: symbol.address, symbol };
  const value = numberIn(token, radix);
  if (value !== undefined && value !== u64(value)) throw new ReskiError(`${quoted(token)} does not fit in 64 bits`);
  if (value !== undefined) return { kind: 'constant', value };
  if (!isWord) throw new ReskiError(`${quoted(token)} is not a ${radix === 10 ? 'decimal' : 'hexadecimal'} number`);
  rejectUnavailableRegister(token);
  const names = [...symbols.symbols().map(({ name }) => name), ...VARIABLES, ...registerNames(symbols.system)];
  throw new ReskiError(`there is no symbol or register ${quoted(token)}${suggestion(token, names)}`);
}

const apply = (operator: string, a: bigint, b: bigint): bigint =>
  u64(BigInt((OPERATIONS.get(operator) as Operation)(a, b)));

/** Constants are folded, so that a search can see what `*(table+8)` reads. */
function binary(operator: string, left: Expression, right: Expression): Expression {
  if (left.kind !== 'constant' || right.kind !== 'constant') return { kind: 'binary', operator, left, right };
  return { kind: 'constant', value: apply(operator, left.value, right.value) };
}

/** `radix` is that of the numbers with no prefix. */
export function parseExpression(text: string, radix: Radix, symbols: Symbols): Expression {
  const tokens: string[] = (withImageBases(text, symbols).match(TOKEN) ?? []).reverse();
  if (tokens.length > MAX_TOKENS) throw new ReskiError(`the expression ${quoted(text)} is too long`);
  const fail = (token: string | undefined): never => {
    const why = token === undefined ? 'ends too soon (an expression has no spaces)' : `has a stray ${quoted(token)}`;
    throw new ReskiError(`the expression ${quoted(text)} ${why}`);
  };

  function unary(): Expression {
    const token = tokens.pop() ?? fail(undefined);
    const prefix = PREFIXES.get(token);
    if (prefix) return binary(prefix[0], { kind: 'constant', value: prefix[1] }, unary());
    if (token === '*') {
      const physical = tokens.at(-1) === PHYSICAL && tokens.pop() !== undefined;
      return { kind: 'memory', address: unary(), physical };
    }
    if (token === PHYSICAL) throw new ReskiError(`${PHYSICAL} goes after *, or first in an address of data`);
    if (token !== '(') return NAME.test(token) ? operand(token, radix, symbols) : fail(token);
    const inner = from(0);
    const closing = tokens.pop();
    return closing === ')' ? inner : fail(closing);
  }

  function from(loosest: number): Expression {
    for (let left = unary(); ; ) {
      const level = LEVELS.findIndex((operators) => Object.hasOwn(operators, tokens.at(-1) ?? ''));
      if (level < loosest) return left;
      left = binary(tokens.pop() as string, left, from(level + 1));
    }
  }

  const expression = from(0);
  return tokens.length === 0 ? expression : fail(tokens.pop());
}

export function evaluate(expression: Expression, scope: Scope): bigint {
  switch (expression.kind) {
    case 'constant':
      return expression.value;
    case 'register':
      return scope.register(expression.register);
    case 'variable':
      return scope.variable(expression.name);
    case 'memory':
      return scope.memory({ address: evaluate(expression.address, scope), physical: expression.physical });
    default: {
      const { operator } = expression;
      const left = evaluate(expression.left, scope);
      const settled = operator === '&&' ? left === 0n : operator === '||' && left !== 0n;
      return apply(operator, left, settled ? left : evaluate(expression.right, scope));
    }
  }
}

/** The expression and all of its parts. */
export function termsOf(expression: Expression): Expression[] {
  if (expression.kind === 'memory') return [expression, ...termsOf(expression.address)];
  if (expression.kind === 'binary') return [expression, ...termsOf(expression.left), ...termsOf(expression.right)];
  return [expression];
}
