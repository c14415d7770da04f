/** The part of a condition that translated code can test at a function's entry, so that most calls need not stop. */
import type { Guard } from '../../engine/instrumentation.ts';
import type { MachineView } from '../../engine/view.ts';
import { ones } from '../../numbers.ts';
import type { Inspector } from '../expressions/source/inspector.ts';
import { quietly } from '../expressions/source/printed.ts';

/** A leading zero would make the number octal. */
const COMPARISON = /^\s*([A-Za-z_]\w*)\s*(==|<=?|>=?)\s*(0x[\da-f]+|[1-9]\d*|0)\s*$/i;
/** With any of these, the terms between `&&` need not all hold. */
const NO_PLAIN_CONJUNCTION = /\|\||[?,()"']/;
const ARGUMENT_REGISTER = /^r(3[2-9])$/;

function guardOfTerm(inspector: Inspector, view: MachineView, term: string): Guard | undefined {
  const [, name, operator, digits] = COMPARISON.exec(term) ?? [];
  const value = name ? quietly(() => inspector.evaluator(view).evaluate(inspector.compile(name).root)) : undefined;
  const register = ARGUMENT_REGISTER.exec(value?.storage.register?.name ?? '')?.[1];
  if (!value || !register || value.offset !== 0 || value.storage.register?.asOf !== undefined) return undefined;
  const { type } = value;
  if ((type.kind !== 'integer' && type.kind !== 'pointer') || type.size > 8) return undefined;
  const mask = ones(8 * type.size);
  const [least, most] = type.kind === 'integer' && type.signed ? [-(mask >> 1n) - 1n, mask >> 1n] : [0n, mask];
  const number = BigInt(digits);
  // A larger constant could be unsigned, and change how the argument is compared.
  if (number > most || (operator !== '==' && number >= 2n ** 31n)) return undefined;
  const [low, high] = [operator.startsWith('<') ? least : number, operator.startsWith('>') ? most : number];
  return { register: Number(register), mask, low: low & mask, span: high - low };
}

/** A test that every call passes for which the condition holds, if one of its terms compares an argument with a number. */
export function guardOf(inspector: Inspector, view: MachineView, condition: string): Guard | undefined {
  const terms = NO_PLAIN_CONJUNCTION.test(condition) ? [] : condition.split('&&');
  const guards = terms.flatMap((term) => guardOfTerm(inspector, view, term) ?? []);
  return guards.sort((a, b) => Number(a.span - b.span))[0];
}
