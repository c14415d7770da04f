/** Commands that show the state at the cursor. */

import { PAGE_SIZE, pageAddress } from '../../../engine/architecture.ts';
import { EXECUTE, type Plain, READ, topicIn, WRITE } from '../../../engine/guest.ts';
import { compareAddresses } from '../../../loader/symbols.ts';
import { describeCallStack } from '../../../recorder/execution/describe.ts';
import type { Task } from '../../../recorder/execution/task.ts';
import type { Timeline } from '../../../recorder/timeline.ts';
import { fullHex } from '../../display/format.ts';
import { evaluate, parseExpression, VARIABLES } from '../../expressions/expression.ts';
import { radixOfRegister, registerNames } from '../../expressions/names.ts';
import { scopeOf, symbolsOf } from '../../expressions/scope.ts';
import type { Session } from '../../session.ts';
import { command, count, FILE, optional, type Shell, several, text } from './declare.ts';

const PERMISSIONS = [
  [READ, 'r'],
  [WRITE, 'w'],
  [EXECUTE, 'x'],
] as const;

function evaluated(session: Session, source: string): string {
  const expression = parseExpression(source, 16, symbolsOf(session.timeline));
  const value = evaluate(expression, scopeOf(session.timelines.current));
  const isName =
    !source.startsWith('(') &&
    (expression.kind === 'constant' ? expression.symbol : /^(register|variable)$/.test(expression.kind));
  if (!isName) return `Hex: ${value.toString(16)}   Decimal: ${value}`;
  const radix =
    expression.kind === 'variable' && source !== '$heap$'
      ? 10
      : expression.kind === 'register'
        ? radixOfRegister(source)
        : 16;
  return `${source} = ${value.toString(radix)}`;
}

/** `r0 - r127` for a numbered family. */
function internalNames({ timeline }: Session): string[] {
  const families = new Map<string, string[]>();
  for (const name of [...VARIABLES, ...registerNames(!!timeline.view.machine.system)]) {
    const family = name.replace(/^(r|f|p|b|k|ar\.k|cpuid|rr|pkr|[di]br|pm[cd]|bkr)\d+/, '$1#');
    if (family !== 'f#' && !/^cr\d/.test(name)) families.set(family, [...(families.get(family) ?? []), name]);
  }
  return [...families.values()].map((names) => (names.length > 1 ? `${names[0]} - ${names.at(-1)}` : names[0])).sort();
}

/** A note comes from a trace, so it may hold anything. */
const fieldOf = (value: Plain, name: string): Plain | undefined => (Object(value) as Record<string, Plain>)[name];

function handleLines({ trace, moment }: Timeline): string[] {
  const lines = trace.notes('handle', moment).map(({ key, value }) => {
    const [protocols, path] = [fieldOf(value, 'protocols'), fieldOf(value, 'path')];
    return `${key}  ${[protocols].flat().join(' ')}${path ? `  ${path}` : ''}`;
  });
  return lines.length > 0 ? lines : ['No handles'];
}

function memoryLines({ trace, moment, view }: Timeline): string[] {
  const row = (start: bigint, size: bigint, what: string): string =>
    `${fullHex(start)} ${fullHex(start + size - 1n)} ${String(size / BigInt(PAGE_SIZE)).padStart(8)}  ${what}`;
  const described = trace.notes(topicIn(view.space, 'memory'), moment).flatMap(({ key, value }) => {
    const pages = `${fieldOf(value, 'pages')}`;
    const valid = /^0x[\da-f]+$/.test(key) && /^\d+$/.test(pages);
    return valid ? row(BigInt(key), BigInt(pages) * BigInt(PAGE_SIZE), `${fieldOf(value, 'type')}`) : [];
  });
  const mapped = view.mappings.map(({ first, end, permissions }) =>
    row(
      pageAddress(first),
      pageAddress(end - first),
      PERMISSIONS.map(([bit, letter]) => (permissions & bit ? letter : '-')).join(''),
    ),
  );
  return [`${'Start'.padEnd(16)} ${'End'.padEnd(16)}    Pages  Type`, ...(described.length > 0 ? described : mapped)];
}

function listImages({ session: { timeline }, list }: Shell, path?: string): Task<void> {
  const rows = timeline
    .images()
    .map(
      ({ base, size, name }, n) =>
        `${String(n).padStart(2)} ${fullHex(base)} ${size.toString(16).padStart(16)}  ${name}`,
    );
  return list([` # ${'Base'.padEnd(16)} ${'Size'.padStart(16)}  Name`, ...rows], path);
}

const callStack = ({ timeline }: Session, limit?: number): string[] =>
  describeCallStack(timeline.view, timeline.symbols(), limit);

export const STATE_COMMANDS = [
  command(
    'eval',
    [several(text('EXPRESSION', 'names'))],
    [
      'Prints the values of expressions.',
      'A lone name is shown with its value; anything else, in hexadecimal and decimal.',
    ],
    ({ session, print }, expressions) => {
      for (const source of expressions) print(evaluated(session, source));
    },
  ),
  command('cstack', [optional(FILE)], ['Shows the whole call stack.'], ({ session, list }, path) =>
    list(callStack(session, Infinity), path),
  ),
  command('bt', [optional(count())], ['Shows the innermost frames of the call stack.'], ({ session, list }, limit) =>
    list(callStack(session, limit)),
  ),
  command('symlist', [optional(FILE)], ["Lists the program's symbols by address."], ({ session, list }, path) => {
    const symbols = session.timeline.symbols().symbols().sort(compareAddresses);
    return list(['Value            Name', ...symbols.map(({ address, name }) => `${fullHex(address)} ${name}`)], path);
  }),
  command('isyms', [optional(FILE)], ['Lists the names of registers and variables.'], ({ session, list }, path) =>
    list(['Name', ...internalNames(session)], path),
  ),
  command('slm', [optional(FILE)], ['The same as `images`.'], listImages),
  command('images', [], ['Lists the programs, drivers and libraries in memory.'], listImages),
  command('handles', [], ['Lists the EFI handles, with their protocols and device paths.'], ({ session, list }) =>
    list(handleLines(session.timeline)),
  ),
  command('memmap', [], ["Shows the EFI memory map, or a Linux program's mappings."], ({ session, list }) =>
    list(memoryLines(session.timeline)),
  ),
];
