/** Ski's window commands. Where there is no screen, each prints its window. */
import { ReskiError } from '../../../errors.ts';
import { hex } from '../../../numbers.ts';
import { dataLines, programLines, REGISTER_SETS, type RegisterSet, registerLines } from '../../display/dumps.ts';
import type { Address } from '../../expressions/memory.ts';
import type { WindowName, Windows } from '../windows.ts';
import {
  type Command,
  command,
  count,
  data,
  FILE,
  one,
  optional,
  type Parameter,
  repeating,
  type Shell,
} from './declare.ts';

const MAX_DUMP_BYTES = 1n << 32n;

const CODE = (usage: string): Parameter<Address> =>
  one(usage, (word, session) => ({ address: session.evaluate(word) }), 'names');
const PLACES = { program: CODE, data };

const jumping = (name: string, window: 'program' | 'data'): Command =>
  command(
    name,
    [optional(PLACES[window]('ADDRESS'))],
    [`Shows an address in the ${window} window, or the one it showed before.`],
    ({ windows }, address) => {
      windows[window].jump(address);
      windows.show(window);
    },
  );

function scrolling(letter: string, window: WindowName, unit: string): Command[] {
  const way = (suffix: string, direction: 1 | -1, word: string): Command =>
    command(
      letter + suffix,
      [optional(count())],
      [`Moves the ${window} window ${word} by a windowful, or by COUNT ${unit}.`],
      ({ windows }, n) => {
        windows.scroll(window, direction, n);
        windows.show(window);
      },
    );
  return [way('f', 1, 'forward'), way('b', -1, 'back')].map(repeating);
}

const setting = (name: string, window: WindowName, summary: string, settings: Partial<Windows>): Command =>
  command(name, [], [summary], ({ windows }) => Object.assign(windows, settings).show(window));

const registers = (name: string, registerSet: RegisterSet, what: string): Command =>
  setting(name, 'registers', `Shows the ${what}.`, { registerSet, registerLine: 0 });

const dumping = (
  name: string,
  window: keyof typeof PLACES,
  summary: string,
  lines: (shell: Shell, first: Address, last: bigint) => Iterable<string>,
): Command =>
  command(
    name,
    [PLACES[window]('FIRST'), PLACES[window]('LAST'), optional(FILE)],
    [summary],
    (shell, first, { address: last }, path) => {
      if (last < first.address) throw new ReskiError(`the last address, ${hex(last)}, is below the first`);
      if (last - first.address >= MAX_DUMP_BYTES) throw new ReskiError('a dump covers at most 4 GiB');
      return shell.list(lines(shell, first, last), path);
    },
  );

export const WINDOW_COMMANDS = [
  jumping('pj', 'program'),
  ...scrolling('p', 'program', 'bundles'),
  setting('pa', 'program', 'Shows only instructions in the program window.', { mixed: false }),
  setting('pm', 'program', 'Shows source lines among the instructions.', { mixed: true }),
  dumping('pd', 'program', 'Disassembles the bundles from one address to another.', ({ session }, first, last) =>
    programLines(session.timeline, first.address, last),
  ),
  jumping('dj', 'data'),
  ...scrolling('d', 'data', 'lines'),
  setting('dh', 'data', 'Shows data as hexadecimal words and text.', { dataFormat: 'hex' }),
  setting('dbndl', 'data', 'Shows data as the template and slots of bundles.', { dataFormat: 'bundles' }),
  dumping(
    'dd',
    'data',
    'Dumps the memory from one address to another, as `dh` or `dbndl` chose.',
    ({ session, windows }, first, last) => dataLines(session.timeline, first, last, windows.dataFormat),
  ),
  registers('gr', 'general', 'general registers'),
  registers('fr', 'floating', 'floating-point registers'),
  registers('ur', 'user', 'predicate, branch and application registers'),
  registers('sr', 'system', 'system registers'),
  ...scrolling('r', 'registers', 'lines'),
  command('rd', [optional(FILE)], ['Dumps all the registers.'], ({ session, list }, path) => {
    const sets = Object.entries(REGISTER_SETS) as [RegisterSet, string][];
    return list(
      sets.flatMap(([set, title]) => [title, ...registerLines(session.timeline, set)]),
      path,
    );
  }),
];
