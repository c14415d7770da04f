/** A command's declaration gives its parsing, abbreviation, help, completion and entry in the reference. */

import { homedir } from 'node:os';
import { dirname, join } from 'node:path';
import { ReskiError } from '../../../errors.ts';
import { hex } from '../../../numbers.ts';
import type { Task } from '../../../recorder/execution/task.ts';
import { jsonLine } from '../../../text.ts';
import type { Sources } from '../../display/sources.ts';
import { type Location, parseAddress } from '../../expressions/locations.ts';
import type { Address, Piece } from '../../expressions/memory.ts';
import { countOfText } from '../../expressions/scope.ts';
import type { SourceExpression } from '../../expressions/source/syntax.ts';
import type { Session } from '../../session.ts';
import type { Windows } from '../windows.ts';

/** What a command can do besides using the session. `print` and `list` are bound, so they can be destructured. */
export interface Shell {
  readonly session: Session;
  readonly windows: Windows;
  readonly sources: Sources;
  readonly commands: readonly Command[];
  /** Whether the command comes from a file. */
  readonly scripted: boolean;
  print(line: string): void;
  /** Prints many lines, or writes them to a file. */
  list(lines: Iterable<string>, path?: string): Task<void>;
  dispatch(words: readonly string[]): Task<void>;
  source(path: string): Task<void>;
  goto(label: string): void;
  quit(status: number): void;
}

/** What a word can be completed from. */
export type CompletionSource = 'names' | 'registers' | 'files' | 'commands' | 'marks' | 'calls' | readonly string[];

export interface Parameter<T> {
  readonly usage: string;
  /** How many words it takes. */
  readonly least: number;
  readonly most: number;
  readonly completion?: CompletionSource;
  /** For a flag: the one word that it takes. It is left out if the next word is another. */
  readonly flag?: string;
  /** For an optional one: the words before which it is left out. */
  readonly unless?: readonly string[];
  parse(words: readonly string[], session: Session): T;
}

export interface Command {
  readonly name: string;
  readonly parameters: readonly Parameter<unknown>[];
  /** A sentence for the list of commands, and any more for `help NAME` and the reference. */
  readonly help: readonly [summary: string, details?: string];
  /** Whether an empty line at a prompt does it again. */
  readonly repeats?: boolean;
  run(shell: Shell, ...values: unknown[]): Task<void> | void;
}

type Values<P> = { -readonly [K in keyof P]: P[K] extends Parameter<infer T> ? T : never };

export function command<const P extends readonly Parameter<unknown>[]>(
  name: string,
  parameters: P,
  help: Command['help'],
  run: (shell: Shell, ...values: Values<P>) => Task<void> | void,
): Command {
  return { name, parameters, help, run: run as Command['run'] };
}

export const repeating = (declared: Command): Command => ({ ...declared, repeats: true });

export const usageOf = ({ name, parameters }: Command): string =>
  [name, ...parameters.map(({ usage }) => usage)].join(' ');

/** The first command that the word abbreviates. */
export const findCommand = (commands: readonly Command[], word: string): Command | undefined =>
  commands.find(({ name }) => name.startsWith(word));

export function parseArguments(declared: Command, words: readonly string[], session: Session): unknown[] {
  const rest = [...words];
  const taken = declared.parameters.map(({ flag, unless, most }) =>
    rest.splice(0, (flag === undefined || rest[0] === flag) && !unless?.includes(rest[0]) ? most : 0),
  );
  if (rest.length > 0 || declared.parameters.some(({ least }, n) => taken[n].length < least)) {
    const spaces = rest.length > 0 && words.some((word) => /^[-+*/<>=!&|^%]+$/.test(word));
    throw new ReskiError(`usage: ${usageOf(declared)}${spaces ? ' (an expression has no spaces)' : ''}`);
  }
  return declared.parameters.map((parameter, n) => parameter.parse(taken[n], session));
}

export const flag = (word: string): Parameter<boolean> => ({
  usage: `[${word}]`,
  least: 0,
  most: 1,
  flag: word,
  parse: (words) => words.length > 0,
});

export const JSON_FLAG = flag('--json');

/** One line of JSON. A 64-bit value is a string: an address in hexadecimal, and a `value` in decimal. */
export const jsonOf = (record: object): string =>
  jsonLine(
    JSON.parse(
      JSON.stringify(record, (key, each) =>
        typeof each !== 'bigint' ? each : key === 'value' ? String(each) : hex(each),
      ),
    ),
  );

export function one<T>(
  usage: string,
  parse: (word: string, session: Session) => T,
  completion?: CompletionSource,
): Parameter<T> {
  return { usage, least: 1, most: 1, completion, parse: ([word], session) => parse(word, session) };
}

export const optional = <T>(parameter: Parameter<T>, ...unless: string[]): Parameter<T | undefined> => ({
  ...parameter,
  unless,
  usage: `[${parameter.usage}]`,
  least: 0,
  parse: (words, session) => (words.length > 0 ? parameter.parse(words, session) : undefined),
});

export const several = <T>(parameter: Parameter<T>): Parameter<T[]> => ({
  ...parameter,
  usage: `${parameter.usage}…`,
  most: Infinity,
  parse: (words, session) => words.map((word) => parameter.parse([word], session)),
});

export const text = (usage: string, completion?: CompletionSource): Parameter<string> =>
  one(usage, (word) => word, completion);

/** An expression whose numbers are hexadecimal. */
export const number = (usage: string): Parameter<bigint> =>
  one(usage, (word, session) => session.evaluate(word), 'names');

/** An expression whose numbers are decimal. */
export const count = (usage = 'COUNT'): Parameter<number> =>
  one(usage, (word, session) => countOfText(session.timelines.current, word), 'names');

export function choice<const T extends string>(...choices: T[]): Parameter<T> {
  const parse = (word: string): T => {
    if (!choices.includes(word as T)) throw new ReskiError(`expected ${choices.join(' or ')}, not "${word}"`);
    return word as T;
  };
  return one(choices.join('|'), parse, choices);
}

export const unquoted = (word: string): string => word.replace(/^"(.*)"$/, '$1');

/** Other users' homes are taken to lie beside this one's. */
export const pathOf = (word: string): string =>
  unquoted(word).replace(/^~([^/]*)/, (_, user: string) => (user ? join(dirname(homedir()), user) : homedir()));

export const FILE = one('FILE', pathOf, 'files');
export const ADDRESS = number('ADDRESS');
/** An address of data, which may start with `phys:`. */
export const data = (usage = 'ADDRESS'): Parameter<Address & Piece> =>
  one(usage, (word, session) => parseAddress(session.timelines.current, word), 'names');
export const LOCATION: Parameter<Location> = one('LOCATION', (word, session) => session.location(word), 'names');
export const CONDITION: Parameter<SourceExpression | undefined> = {
  usage: '[if CONDITION]',
  least: 0,
  most: Infinity,
  flag: 'if',
  completion: 'names',
  parse([keyword, ...words], session) {
    if (keyword && words.length === 0) throw new ReskiError('give a CONDITION after "if"');
    return keyword ? session.timelines.current.inspector.compile(words.join(' ')) : undefined;
  },
};
