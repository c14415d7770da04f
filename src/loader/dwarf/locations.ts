/** Where a variable is at each address of its function. */
import { once } from '../../lazy.ts';
import { concat } from '../../struct.ts';
import { AT, FORM, OP } from './constants.ts';
import type { Entry, Unit } from './entries.ts';
import { evaluateLocation, type FrameState, type Piece } from './expression.ts';
import { covers, locationsOf } from './lists.ts';

export interface Locator {
  /** Whether the place depends on the address. If not, it is right only once the prologue has put the value there. */
  readonly isList: boolean;
  /** Whether it has one address for the whole run, or one for each thread. */
  readonly isStatic: boolean;
  /** Nothing, where the value is optimised out. `pc` is an address of the file's, as in a location list. */
  locate(pc: bigint, frame: FrameState): readonly Piece[] | undefined;
}

const STATIC_STARTS: readonly number[] = [OP.addr, OP.addrx];
const STATIC_ENDS: readonly number[] = [OP.form_tls_address, OP.GNU_push_tls_address];

function constantOf(entry: Entry): Piece {
  const form = entry.form(AT.const_value);
  const bytes =
    form === FORM.string || form === FORM.strp
      ? Buffer.from(`${entry.string(AT.const_value)}\0`)
      : entry.block(AT.const_value);
  return bytes ? { kind: 'bytes', bytes } : { kind: 'number', value: entry.constant(AT.const_value) ?? 0n };
}

export function locatorOf(entry: Entry, attribute: number = AT.location): Locator {
  // A static variable of an inlined function has its place, and a constant its value, in the abstract entry.
  const holder = entry.has(AT.const_value) ? entry : entry.inheriting(attribute);
  const only = holder.block(attribute);
  const list = once(() => locationsOf(holder, attribute));
  return {
    isList: !only,
    isStatic: !!only && (STATIC_STARTS.includes(only[0]) || STATIC_ENDS.includes(only[only.length - 1])),
    locate(pc, frame) {
      const constant = holder.has(attribute) ? undefined : entry.inheriting(AT.const_value);
      if (constant?.has(AT.const_value)) return [constantOf(constant)];
      const expression = list().find((range) => covers(range, pc))?.expression;
      return expression?.length ? evaluateLocation(holder.unit, expression, frame) : undefined;
    },
  };
}

/** For an expression that computes a value, and not its place. */
export const locatorOfValue = (unit: Unit, expression: Uint8Array): Locator => ({
  isList: false,
  isStatic: false,
  locate: (_, frame) => evaluateLocation(unit, concat(expression, Uint8Array.of(OP.stack_value)), frame),
});
