/** A variable or an expression with its value, as plain data. */
import { ReskiError } from '../../../errors.ts';
import { typeName } from '../../../loader/c-types.ts';
import type { Variable } from '../../../loader/dwarf/scopes.ts';
import type { Frame } from './frame.ts';
import { orReason, type ShowOptions, showValue } from './show.ts';
import { addressOf, numberOf, type Value } from './values.ts';

export interface Printed {
  readonly name: string;
  readonly type: string;
  readonly text: string;
  /** For a number or a pointer that can be had. */
  readonly value?: bigint | number;
  readonly address?: bigint;
  readonly register?: string;
  /** The arguments in it that are optimised out, and stand for the values that they were passed. */
  readonly passed?: readonly string[];
  readonly isArgument?: boolean;
}

/** Undefined in place of a ReskiError. */
export function quietly<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch (error) {
    if (error instanceof ReskiError) return undefined;
    throw error;
  }
}

export function printed(frame: Frame, name: string, value: Value | undefined, text: string): Printed {
  if (!value) return { name, type: '?', text };
  const { type, storage } = value;
  const scalar = type.kind === 'integer' || type.kind === 'float' || type.kind === 'pointer';
  const number = scalar ? quietly(() => numberOf(value)) : undefined;
  const passed = frame.passed.size > 0 ? [...frame.passed] : undefined;
  frame.passed.clear();
  const typeText = orReason(() => typeName(type));
  return {
    name,
    type: typeText,
    text,
    value: number,
    address: addressOf(value),
    register: storage.register?.name,
    passed,
  };
}

export function printedVariable(frame: Frame, variable: Variable, options?: ShowOptions): Printed {
  const { name, isParameter: isArgument } = variable;
  let value: Value | undefined;
  const text = orReason(() => {
    value = frame.local(variable);
    return showValue(frame, value, options);
  });
  return { ...printed(frame, name, value, text), isArgument };
}

/** `n = 39`, with a note if it rests on arguments that are optimised out. */
export function describePrinted({ name, text, passed }: Printed, separator = ' = '): string {
  const note = !passed ? '' : passed.join() === name ? ' (as passed)' : ` (with ${passed.join(' and ')} as passed)`;
  return `${name}${separator}${text}${note}`;
}
