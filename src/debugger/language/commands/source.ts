/** Variables, frames and lines, in the program's own terms. */
import { ReskiError } from '../../../errors.ts';
import { describeFrame } from '../../../recorder/execution/describe.ts';
import type { Direction } from '../../../recorder/trace/store/write-index.ts';
import { frameRecord } from '../../expressions/source/inspector.ts';
import { describePrinted } from '../../expressions/source/printed.ts';
import {
  type Command,
  command,
  count,
  flag,
  JSON_FLAG,
  jsonOf,
  optional,
  type Parameter,
  repeating,
  type Shell,
} from './declare.ts';
import { COUNT, report, reportForward } from './moving.ts';

const EXPRESSION: Parameter<string> = {
  usage: 'EXPRESSION',
  least: 1,
  most: Infinity,
  completion: 'names',
  parse: (words) => words.join(' '),
};

/** The selected frame's line of source, if its file can be read. */
function showSource({ session, sources, print }: Shell): void {
  const { current } = session.timelines;
  const { line } = current.inspector.frame();
  const text = line && sources.lines(current, line.file)?.[line.line - 1];
  if (line && text !== undefined) print(`${String(line.line).padEnd(7)} ${text}`);
}

function showFrame(shell: Shell): void {
  const { inspector, timeline } = shell.session.timelines.current;
  shell.print(`#${inspector.selected} ${describeFrame(timeline.symbols(), inspector.frame())}`);
  showSource(shell);
}

const shifting = (name: string, sign: 1 | -1, summary: string): Command =>
  repeating(
    command(name, [COUNT], [summary], (shell, by = 1) => {
      const { inspector } = shell.session.timelines.current;
      const { selected } = inspector;
      const index = Math.max(0, Math.min(selected + sign * by, inspector.frames(selected + by + 1).length - 1));
      if (index === selected) throw new ReskiError(`this is the ${sign > 0 ? 'outermost' : 'innermost'} frame`);
      inspector.select(index);
      showFrame(shell);
    }),
  );

const stepping = (name: string, direction: Direction, into: boolean, help: Command['help']): Command =>
  repeating(
    command(name, [COUNT], help, function* (shell, lines) {
      const { session } = shell;
      yield* (direction === 'forward' ? reportForward : report)(shell, session.stepLines(direction, into, lines));
      if (session.timelines.current.inspector.selected > 0) showFrame(shell);
      else showSource(shell);
    }),
  );

export const SOURCE_COMMANDS = [
  command(
    'print',
    [JSON_FLAG, flag('/x'), EXPRESSION],
    [
      'Prints the value of a source expression, by its type.',
      'The expression is C, in the selected frame, and may have spaces. `/x` shows its integers in hexadecimal.',
    ],
    ({ session, print }, json, hex, text) => {
      const printed = session.timelines.current.inspector.print(text, { hex });
      print(json ? jsonOf(printed) : describePrinted(printed));
    },
  ),
  command(
    'locals',
    [JSON_FLAG],
    ['Lists the arguments and variables of the selected frame.'],
    ({ session, list }, json) => {
      const all = session.timelines.current.inspector.locals();
      return list(
        json ? all.map(jsonOf) : all.length > 0 ? all.map((each) => describePrinted(each)) : ['No variables'],
      );
    },
  ),
  command(
    'frame',
    [JSON_FLAG, optional(count('NUMBER'))],
    ['Selects a frame by its number in `bt`, or shows the selected one.', 'The choice lasts until the next movement.'],
    (shell, json, number) => {
      const { inspector, timeline } = shell.session.timelines.current;
      if (number !== undefined) inspector.select(number);
      if (json) shell.print(jsonOf(frameRecord(timeline.symbols(), inspector.frame(), inspector.selected)));
      else showFrame(shell);
    },
  ),
  shifting('up', 1, "Selects the selected frame's caller."),
  shifting('down', -1, 'Selects the frame that the selected one called.'),
  stepping('sline', 'forward', true, [
    'Runs to the start of another source line, into calls.',
    'A function with no source lines is stepped over.',
  ]),
  stepping('nline', 'forward', false, ['The same, over calls, whether inlined or not.']),
  stepping('rsline', 'backward', true, [
    '`sline`, backward: to the start of the previous line.',
    'From the middle of a line, it goes to the start of that line.',
  ]),
  stepping('rnline', 'backward', false, ['`nline`, backward.']),
];
