import { ReskiError } from '../../../errors.ts';
import type { Task } from '../../../recorder/execution/task.ts';
import type { Direction } from '../../../recorder/trace/store/write-index.ts';
import { describePosition, describeStop } from '../../display/format.ts';
import { type Expression, parseExpression } from '../../expressions/expression.ts';
import { countOfText, symbolsOf } from '../../expressions/scope.ts';
import { suggestion } from '../../expressions/suggestions.ts';
import { canRun, type Stop } from '../../motion/travel.ts';
import type { Place, Session } from '../../session.ts';
import {
  type Command,
  command,
  count,
  LOCATION,
  one,
  optional,
  type Parameter,
  repeating,
  type Shell,
  text,
} from './declare.ts';

export const COUNT = optional(one('COUNT', (word, session) => Math.max(1, count().parse([word], session)), 'names'));

const EXTENT: Parameter<number | Expression | undefined> = {
  usage: '[COUNT | until EXPRESSION]',
  least: 0,
  most: 2,
  completion: 'names',
  parse(words, session) {
    if ((words[0] === 'until') !== (words.length === 2))
      throw new ReskiError('give a COUNT, or "until" and an EXPRESSION');
    return words.length === 2
      ? parseExpression(words[1], 16, symbolsOf(session.timeline))
      : COUNT.parse(words, session);
  },
};

function placeNamed(word: string, session: Session): Place {
  const mark = session.marks.get(word);
  if (mark) return mark;
  const { branch, moment } = session.place;
  const { end } = branch.timeline;
  if (word === 'start' || word === 'end') return { branch, moment: word === 'end' ? end : 0 };
  const percent = /^(\d+(?:\.\d+)?)%$/.exec(word)?.[1];
  if (percent) return { branch, moment: Math.min(end, Math.round((end * Number(percent)) / 100)) };
  const hint = /^[a-z_]\w*$/i.test(word) && suggestion(word, ['start', 'end', ...session.marks.keys()]);
  if (hint) throw new ReskiError(`there is no mark "${word}"${hint}`);
  const [, sign, rest] = /^([+-]?)(.*)$/.exec(word) ?? [];
  const distance = countOfText(branch, /^\d[\d,_]*$/.test(rest) ? rest.replace(/[,_]/g, '') : rest);
  return { branch, moment: sign === '' ? distance : sign === '+' ? moment + distance : moment - distance };
}

/** Says why the movement stopped, and where. Like Ski, a `quiet` one says nothing if it went as far as it was asked. */
export function* report({ session, print }: Shell, movement: Task<Stop>, quiet = false): Task<void> {
  const stop = yield* movement;
  const why = describeStop(session.timeline, stop);
  if (why) print(why);
  if ((why || !quiet) && stop.reason !== 'unchanged') print(describePosition(session.timeline));
}

/** As in Ski, running an ended program is an error in a command file, so that a loop of steps comes to an end. */
export function* reportForward(shell: Shell, movement: Task<Stop>, quiet = false): Task<void> {
  if (canRun(shell.session.timeline)) return yield* report(shell, movement, quiet);
  if (shell.scripted) throw new ReskiError('Nothing to run');
  shell.print('Nothing to run');
}

function stepping(name: string, direction: Direction, help: Command['help']): Command {
  const forward = direction === 'forward';
  return command(name, [EXTENT], help, (shell, extent) => {
    const { session } = shell;
    const movement =
      typeof extent === 'object' ? session.until(direction, extent) : session[forward ? 'step' : 'back'](extent);
    return (forward ? reportForward : report)(shell, movement, true);
  });
}

const MOVEMENTS = [
  stepping('step', 'forward', [
    'Executes instructions: one, a count, or until the expression is not zero.',
    'Breakpoints stop it. In an `until`, memory that is not there reads as zero.',
  ]),
  stepping('back', 'backward', ['`step`, backward.']),
  command('cont', [COUNT], ['Runs to the next breakpoint, or to the COUNTth.'], (shell, n) =>
    reportForward(shell, shell.session.cont(n)),
  ),
  command('run', [], ['The same as `cont`.'], (shell) => reportForward(shell, shell.session.cont())),
  command(
    'rcont',
    [COUNT],
    ['Goes back to the latest earlier breakpoint, or to the COUNTth.', 'It stops at the same moments as `cont`.'],
    (shell, n) => report(shell, shell.session.rcont(n)),
  ),
  command('next', [COUNT], ['Steps, and takes a call as one step.'], (shell, n) =>
    reportForward(shell, shell.session.next(n)),
  ),
  command('rnext', [COUNT], ['`next`, backward.'], (shell, n) => report(shell, shell.session.rnext(n))),
  command('finish', [], ['Runs until this frame has returned.'], (shell) =>
    reportForward(shell, shell.session.finish()),
  ),
  command('rfinish', [], ['Goes back to the call that made this frame.'], (shell) =>
    report(shell, shell.session.rfinish()),
  ),
  command(
    'last',
    [optional(LOCATION)],
    [
      'Goes back to just before the latest change.',
      'Alone, it follows the same location further back. It ignores breakpoints.',
    ],
    (shell, location) => report(shell, shell.session.last(location)),
  ),
  command('undo', [], ['Returns to where the last movement started.'], (shell) => report(shell, shell.session.undo())),
];

export const MOTION_COMMANDS = [
  ...MOVEMENTS.map(repeating),
  command(
    'seek',
    [one('WHERE', placeNamed, 'marks')],
    [
      'Goes to a moment, `+N` or `-N` from here, `start`, `end`, `40%` or a mark.',
      '`end` is the end of what has been recorded so far; a later moment runs a live program on. It ignores breakpoints.',
    ],
    (shell, { moment, branch }) => report(shell, shell.session.seek(moment, branch)),
  ),
  command('mark', [text('NAME')], ['Names this moment of this timeline.'], ({ session }, name) => {
    if (!/^[\p{L}_][\p{L}\p{N}_.-]*$/u.test(name) || name === 'start' || name === 'end') {
      throw new ReskiError('a mark starts with a letter, and is not "start" or "end"');
    }
    session.marks.set(name, session.place);
  }),
  command('marks', [], ['Lists the marks.'], ({ session: { marks, timelines }, print }) => {
    const kept = [...marks].filter(([, { branch }]) => timelines.all.includes(branch));
    if (kept.length === 0) print('No marks set');
    for (const [name, { moment, branch }] of kept.sort(([, a], [, b]) => a.moment - b.moment)) {
      print(`${name.padEnd(16)} moment ${moment}${timelines.all.length > 1 ? ` of timeline ${branch.number}` : ''}`);
    }
  }),
  command(
    'timeline',
    [optional(count('NUMBER'))],
    ['Lists the timelines, or goes to one.', 'Timeline 0 is the original, and the seven newest forks are kept.'],
    function* (shell, number) {
      const { all, current } = shell.session.timelines;
      if (number === undefined) {
        return yield* shell.list(
          all.map((branch) => {
            const { parent, timeline } = branch;
            const from = parent ? `forked from ${parent.number} at moment ${parent.moment}` : 'the original';
            return `${branch === current ? '*' : ' '} ${branch.number}  ${from}; at ${timeline.moment} of ${timeline.end}`;
          }),
        );
      }
      const branch = all.find((each) => each.number === number);
      if (!branch) throw new ReskiError(`there is no timeline ${number}`);
      yield* report(shell, shell.session.seek(branch.timeline.moment, branch));
    },
  ),
];
