/** Command files, help, and whole programs and states. */
import { ReskiError } from '../../../errors.ts';
import type { Task } from '../../../recorder/execution/task.ts';
import { quoted, suggestion } from '../../expressions/suggestions.ts';
import {
  type Command,
  command,
  count,
  FILE,
  findCommand,
  number,
  optional,
  type Parameter,
  type Shell,
  several,
  text,
  unquoted,
  usageOf,
} from './declare.ts';

const BRANCHES: Parameter<[then: string[], otherwise: string[]]> = {
  usage: 'COMMAND [: COMMAND]',
  least: 1,
  most: Infinity,
  parse(words) {
    const colon = words.includes(':') ? words.indexOf(':') : words.length;
    return [words.slice(0, colon), words.slice(colon + 1)];
  },
};

const plain = (markdown: string): string => markdown.replaceAll('`', '');

export function* restore({ session, print }: Shell, path: string): Task<void> {
  yield* session.timelines.restore(path);
  if (!session.timelines.current.reachesFiles)
    print(`${path} is a copy or comes from a trace, so it runs on without host files`);
}

export const CONTROL_COMMANDS = [
  command('.', [FILE], ['Executes a file of commands.'], (shell, path) => shell.source(path)),
  command('goto', [text('LABEL')], ['Goes on from the line `LABEL:` of this file.'], (shell, label) =>
    shell.goto(label),
  ),
  command(
    'if',
    [number('EXPRESSION'), BRANCHES],
    ['Executes the first command if the expression is not zero, and otherwise the second.'],
    (shell, condition, branches) => {
      const words = branches[condition === 0n ? 1 : 0];
      return words.length > 0 ? shell.dispatch(words) : undefined;
    },
  ),
  command('quit', [optional(count('STATUS'))], ['Ends reski, by default with status 0.'], (shell, status = 0) =>
    shell.quit(status % 256),
  ),
  command(
    'help',
    [optional(text('COMMAND', 'commands'))],
    ['Lists the commands, or describes one.'],
    ({ commands, list }, word) => {
      if (word === undefined) {
        return list([
          'Command  Description',
          ...commands.map(({ name, help }) => `${name.padEnd(8)} ${plain(help[0])}`),
        ]);
      }
      const found = findCommand(commands, word);
      if (!found)
        throw new ReskiError(
          `there is no command ${quoted(word)}${suggestion(
            word,
            commands.map(({ name }) => name),
          )}`,
        );
      return list([usageOf(found), ...found.help.flatMap((line) => (line ? `  ${plain(line)}` : []))]);
    },
  ),
  command(
    'load',
    [FILE, optional(several(text('ARGUMENT')))],
    ['Starts again with another program, or opens a trace.'],
    ({ session }, path, args) => session.timelines.load(path, args?.map(unquoted) ?? []),
  ),
  command(
    'save',
    [FILE],
    [
      'Saves the whole state at this moment, firmware and open files included.',
      'The file is a trace of the run so far. It replaces an earlier state, and no other file.',
    ],
    ({ session }, path) => session.timelines.save(path),
  ),
  command(
    'rest',
    [FILE],
    [
      'Restores a saved state, with its past.',
      'Only the very file that `save` made runs on with host files; a copy, or any other trace, runs without them.',
    ],
    restore,
  ),
];

const unsupported = (names: string, why: string): Command[] =>
  names.split(' ').map((name) =>
    command(name, [{ ...optional(several(text(''))), usage: '…' }], [`Not supported: ${why}.`], () => {
      throw new ReskiError(`${name} is not supported: ${why}`);
    }),
  );

/** These stay in the table, so that Ski's abbreviations keep their meanings. */
export const UNSUPPORTED_COMMANDS = [
  ...unsupported('iar iabs iaload', 'reski does not run IA-32 code'),
  ...unsupported('itr.d itr.i', 'only the program inserts translations'),
  ...unsupported('=i =t', 'reski has no assembler; use =8'),
  ...unsupported('trace trfile', 'every run is recorded; see deltas'),
  ...unsupported('fwload', 'the firmware is built in'),
  ...unsupported('symdel', 'symbols come and go with their images'),
  ...unsupported('!', 'a command file cannot run other programs'),
];
