/** The types of C. A typedef or a qualifier is the type that it stands for, under another name. */
import type { Memory } from '../struct.ts';
import type { Locator } from './dwarf/locations.ts';

interface Common {
  /** As C writes it: `size_t`, `const char`, `struct job`. Pointers, arrays and functions mostly have none. */
  readonly name?: string;
  readonly size: number;
  /** Replaces the usual way of showing a value of this type. */
  show?(bytes: Uint8Array, memory: Memory): string;
}

export interface IntegerType extends Common {
  readonly kind: 'integer';
  readonly signed: boolean;
  readonly style?: 'character' | 'boolean';
  /** For an enumeration. */
  readonly enumerators?: readonly { readonly name: string; readonly value: bigint }[];
}

/** A size of 16 holds the 80-bit format. */
export interface FloatType extends Common {
  readonly kind: 'float';
}

export interface PointerType extends Common {
  readonly kind: 'pointer';
  target(): CType;
}

export interface ArrayType extends Common {
  readonly kind: 'array';
  readonly element: CType;
  /** Missing for a flexible array, and for one of variable length that has not been looked at in its frame. */
  readonly length?: number;
  /** For an array of variable length: where its frame has its last index. */
  readonly lastIndex?: Locator;
}

export interface Member {
  /** Missing for an anonymous structure or union. */
  readonly name?: string;
  readonly type: CType;
  readonly offset: number;
  /** For a bit field: where it lies in the bytes from `offset` on. */
  readonly bits?: { readonly position: number; readonly length: number };
}

/** Also a union, or a complex number. */
export interface StructType extends Common {
  readonly kind: 'struct';
  /** For one that is only declared: the name under which to look for its definition. */
  readonly declared?: string;
  members(): readonly Member[];
}

export interface FunctionType extends Common {
  readonly kind: 'function';
  result(): CType;
  /** As C writes them between the parentheses. */
  parameters(): string;
}

export type CType =
  (Common & { readonly kind: 'void' }) | IntegerType | FloatType | PointerType | ArrayType | StructType | FunctionType;

export const POINTER_BYTES = 8;
/** Keeps a damaged type that contains itself from being followed for ever. */
export const MAX_TYPE_DEPTH = 32;

export const integerType = (
  name: string,
  size: number,
  signed: boolean,
  style?: IntegerType['style'],
): IntegerType => ({
  kind: 'integer',
  name,
  size,
  signed,
  style,
});

export const VOID: CType = { kind: 'void', name: 'void', size: 1 };
export const CHAR = integerType('char', 1, true, 'character');
export const INT = integerType('int', 4, true);
export const LONG = integerType('long', 8, true);
export const UNSIGNED_LONG = integerType('unsigned long', 8, false);
export const DOUBLE: FloatType = { kind: 'float', name: 'double', size: 8 };
export const UNKNOWN_FUNCTION: FunctionType = { kind: 'function', size: 1, result: () => VOID, parameters: () => '' };

export const pointerTo = (target: CType): PointerType => ({
  kind: 'pointer',
  size: POINTER_BYTES,
  target: () => target,
});

export const arrayOf = (element: CType, length?: number): ArrayType => ({
  kind: 'array',
  size: element.size * (length ?? 0),
  element,
  length,
});

/** `struct job *`, `char [16]`, `void (*)(int)`. `inner` is the part of the declarator that has been written. */
export function typeName(type: CType, inner = '', depth = 0): string {
  const around = (next: CType, declarator: string): string => typeName(next, declarator, depth + 1);
  const bound = inner.startsWith('*') ? `(${inner})` : inner;
  if (type.name === undefined && depth < MAX_TYPE_DEPTH) {
    if (type.kind === 'pointer') return around(type.target(), `*${inner}`);
    if (type.kind === 'array') return around(type.element, `${bound}[${type.length ?? ''}]`);
    if (type.kind === 'function') return around(type.result(), `${bound}(${type.parameters()})`);
  }
  return `${type.name ?? '?'} ${inner}`.trimEnd();
}
