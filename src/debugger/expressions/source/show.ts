/** Values as text, as GDB writes them. */
import { specifiedTypes } from '../../../efi/specified-types.ts';
import { Fault } from '../../../engine/architecture.ts';
import { ReskiError } from '../../../errors.ts';
import { type ArrayType, type CType, type IntegerType, POINTER_BYTES, typeName } from '../../../loader/c-types.ts';
import { Unavailable } from '../../../loader/dwarf/expression.ts';
import { hex, u64 } from '../../../numbers.ts';
import type { Memory } from '../../../struct.ts';
import { floatText } from './floats.ts';
import type { Frame } from './frame.ts';
import {
  addressOf,
  bytesOf,
  elementOf,
  inMemory,
  integerInBytes,
  integerOf,
  memberOf,
  readMemory,
  type Value,
  valueIn,
} from './values.ts';

/** These are GDB's defaults. */
const MAX_ELEMENTS = 200;
const MAX_DEPTH = 20;
const MIN_REPEATS = 10;
/** How many numbers and characters are looked at for one value, however its arrays nest or repeat. */
const MAX_ITEMS_READ = 1 << 16;
const ESCAPES: Record<number, string> = { 7: 'a', 8: 'b', 9: 't', 10: 'n', 11: 'v', 12: 'f', 13: 'r', 92: '\\' };

function characterText(code: number, quote: string, wide: boolean): string {
  if (code in ESCAPES) return `\\${ESCAPES[code]}`;
  if (code === quote.charCodeAt(0)) return `\\${quote}`;
  const shows = (code >= 0x20 && code < 0x7f) || (wide && code >= 0xa0 && code < 0xd800);
  return shows
    ? String.fromCharCode(code)
    : code < 0x200
      ? `\\${code.toString(8).padStart(3, '0')}`
      : `\\x${code.toString(16)}`;
}

const prefixOf = ({ size }: CType): string => (size > 1 ? 'L' : '');
const isCharacter = (type: CType): type is IntegerType => type.kind === 'integer' && type.style === 'character';
const codeOf = (value: Value): number => Number(BigInt.asUintN(8 * value.type.size, integerOf(value)));
const quotedCharacter = (code: number, type: CType): string =>
  `${prefixOf(type)}'${characterText(code, "'", type.size > 1)}'`;

/** Long runs of one character stand apart from the text around them. */
function stringText(codes: readonly number[], type: CType, more: boolean): string {
  const parts: string[] = [];
  let [text, shown, at] = ['', 0, 0];
  const flush = (): unknown => text && parts.push(`${prefixOf(type)}"${text}"`);
  while (at < codes.length && shown < MAX_ELEMENTS) {
    let count = 1;
    while (codes[at + count] === codes[at]) count++;
    if (count > MIN_REPEATS) {
      flush();
      parts.push(`${quotedCharacter(codes[at], type)} <repeats ${count} times>`);
      text = '';
    } else text += characterText(codes[at], '"', type.size > 1).repeat(count);
    shown += count;
    at += count;
  }
  flush();
  return (parts.join(', ') || `${prefixOf(type)}""`) + (more || at < codes.length ? '...' : '');
}

/** An enumeration whose values share no bits is shown as the flags that are set. */
function enumerationText(value: bigint, enumerators: NonNullable<IntegerType['enumerators']>): string {
  const exact = enumerators.find((each) => each.value === value);
  if (exact) return exact.name;
  const isFlags = enumerators.every((each) => each.value >= 0n && (each.value & (each.value - 1n)) === 0n);
  if (!isFlags || value === 0n) return String(value);
  const set = enumerators.filter((each) => each.value & value);
  const rest = set.reduce((bits, each) => bits & ~each.value, value);
  return `(${[...set.map(({ name }) => name), ...(rest ? [`unknown: ${hex(rest)}`] : [])].join(' | ')})`;
}

/** What stands for a value that cannot be had. */
export function orReason(text: () => string): string {
  try {
    return text();
  } catch (error) {
    if (!(error instanceof ReskiError)) throw error;
    return error instanceof Unavailable ? `<${error.reason}>` : `<error: ${error.message}>`;
  }
}

export interface ShowOptions {
  readonly hex?: boolean;
  /** Whether a pointer that is not a string has its type before it, as at the top of what `print` shows. */
  readonly typed?: boolean;
  /** Whether text ends at its first zero, even in an array that goes on. */
  readonly brief?: boolean;
  /** Whether a pointer is shown without the text that it points to. */
  readonly shallow?: boolean;
}

class Printer {
  private budget = MAX_ITEMS_READ;
  private elements = 0;

  constructor(
    private readonly frame: Pick<Frame, 'view' | 'symbols'>,
    private readonly options: ShowOptions,
  ) {}

  text(value: Value, depth: number): string {
    const { type } = value;
    this.budget--;
    const special = this.options.hex ? undefined : this.special(value);
    if (special !== undefined) return special;
    switch (type.kind) {
      case 'integer':
        return this.integer(value, type);
      case 'float':
        return floatText(bytesOf(value));
      case 'pointer':
        return this.pointer(integerOf(value), type, type.target(), depth);
      case 'function':
        return `{${typeName(type)}} ${this.address(integerOf(value))}`;
      case 'array':
        return depth >= MAX_DEPTH ? '{...}' : this.array(value, type, depth);
      case 'struct': {
        if (type.declared) return '<incomplete type>';
        if (depth >= MAX_DEPTH || this.budget < 0) return '{...}';
        const parts = type.members().map((member) => {
          return `${member.name === undefined ? '' : `${member.name} = `}${this.part(memberOf(value, member), depth)}`;
        });
        return parts.length > 0 && parts.every((part) => part.endsWith('<optimized out>'))
          ? '<optimized out>'
          : `{${parts.join(', ')}}`;
      }
      default:
        return 'void';
    }
  }

  private part(value: Value, depth: number): string {
    return orReason(() => this.text(value, depth + 1));
  }

  /** EFI's own types have names for their values, even where the program's debug information declares them. */
  private special(value: Value): string | undefined {
    const { name, size, show } = value.type;
    const specified = name?.startsWith('EFI_') ? specifiedTypes().get(name) : undefined;
    const shows = show ?? (specified?.size === size ? specified.show : undefined);
    const memory: Memory = { read: (address, length) => readMemory(this.frame.view, address, length), write() {} };
    try {
      return shows?.(bytesOf(value), memory);
    } catch (error) {
      if (error instanceof Fault) return undefined;
      throw error;
    }
  }

  private integer(value: Value, type: IntegerType): string {
    const number = integerOf(value);
    if (this.options.hex) return hex(BigInt.asUintN(8 * type.size, number));
    if (type.enumerators) return enumerationText(number, type.enumerators);
    if (type.style === 'boolean' && (number === 0n || number === 1n)) return String(number === 1n);
    return type.style === 'character' ? `${number} ${quotedCharacter(codeOf(value), type)}` : String(number);
  }

  private address(address: bigint): string {
    const found = this.frame.symbols.at(address);
    const named = found && (found.offset === 0n || found.symbol.size > 0n || found.symbol.kind === 'code');
    return named ? `${hex(address)} <${found.symbol.name}${found.offset ? `+${found.offset}` : ''}>` : hex(address);
  }

  private pointer(address: bigint, type: CType, target: CType, depth: number): string {
    const { view } = this.frame;
    if (this.options.hex) return hex(address);
    if (isCharacter(target) && !this.options.shallow)
      return address === 0n
        ? '0x0'
        : `${this.address(address)} ${this.terminated(valueIn(target, inMemory(view, address)))}`;
    const prefix = this.options.typed && depth === 0 ? `(${typeName(type)}) ` : '';
    // A pointer to a function points to a descriptor, whose first word is the address of the code.
    const descriptor = target.kind === 'function' && address !== 0n && view.read(address, POINTER_BYTES);
    const wild = descriptor && !this.frame.symbols.imageAt(integerInBytes(descriptor));
    if (wild) return prefix + this.address(address);
    return (
      prefix + (descriptor ? `@${hex(address)}: ${this.address(integerInBytes(descriptor))}` : this.address(address))
    );
  }

  private terminated(first: Value): string {
    const codes: number[] = [];
    const failure = orReason(() => {
      for (let n = 0; n <= MAX_ELEMENTS && codes.at(-1) !== 0; n++)
        codes.push(codeOf({ ...first, offset: first.offset + n * first.type.size }));
      return '';
    });
    this.budget -= codes.length;
    if (failure) return (codes.length > 0 ? stringText(codes, first.type, false) : '') + failure;
    return stringText(codes.slice(0, -1), first.type, codes.at(-1) !== 0);
  }

  private array(value: Value, type: ArrayType, depth: number): string {
    const { length, element } = type;
    const at = (index: number): Value => elementOf(value, type, index);
    const isText = isCharacter(element) && !this.options.hex;
    if (!length) {
      const address = addressOf(value);
      return address === undefined ? '{}' : `${hex(u64(address))}${isText ? ` ${this.terminated(at(0))}` : ''}`;
    }
    if (isText) {
      const codes = Array.from({ length: Math.max(0, Math.min(length, this.budget)) }, (_, n) => codeOf(at(n)));
      this.budget -= codes.length;
      // Zeros that only pad the text are left out.
      const padding = codes.length === length ? codes.findLastIndex((code) => code !== 0) + 1 : -1;
      const end = this.options.brief ? codes.indexOf(0) : padding;
      return stringText(end < 0 ? codes : codes.slice(0, end), element, end < 0 && codes.length < length);
    }
    const parts: string[] = [];
    let index = 0;
    while (index < length && this.elements < MAX_ELEMENTS && this.budget > 0) {
      const before = this.elements;
      const text = this.part(at(index), depth);
      const count = this.repeats(at, index, length);
      const folds = count > MIN_REPEATS;
      parts.push(folds ? `${text} <repeats ${count} times>` : text);
      index += folds ? count : 1;
      this.elements = Math.max(this.elements, before + (folds ? MIN_REPEATS : 1));
    }
    return `{${parts.join(', ')}${index < length ? '...' : ''}}`;
  }

  /** How many elements from `first` on have the same bytes. */
  private repeats(at: (index: number) => Value, first: number, length: number): number {
    const key = (index: number): string => orReason(() => Buffer.from(bytesOf(at(index))).toString('latin1'));
    const own = key(first);
    let count = 1;
    while (first + count < length && this.budget-- > 0 && key(first + count) === own) count++;
    return count;
  }
}

/** Throws if the value as a whole cannot be had. Parts that cannot are shown with their reasons. */
export const showValue = (frame: Pick<Frame, 'view' | 'symbols'>, value: Value, options: ShowOptions = {}): string =>
  new Printer(frame, options).text(value, 0);
