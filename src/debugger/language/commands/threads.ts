/** Commands on the threads and processes of a Linux program. */

import { describeAddress } from '../../../recorder/execution/describe.ts';
import type { Timeline } from '../../../recorder/timeline.ts';
import { isCall } from '../../../recorder/trace/store/threads.ts';
import { printable } from '../../../text.ts';
import { describePosition } from '../../display/format.ts';
import { threadsAt } from '../../queries/threads.ts';
import { command, count, optional } from './declare.ts';

/** Long enough for the name of any call that waits. */
const STATE_WIDTH = 18;
const NAME_WIDTH = 15;

function threadLines(timeline: Timeline): string[] {
  const row = (mark: string, [id, process, parent, name, state, place]: string[]): string =>
    `${mark} ${id.padStart(6)} ${process.padStart(8)} ${parent.padStart(7)}  ${name.padEnd(NAME_WIDTH)} ${state.padEnd(STATE_WIDTH)} ${place}`;
  const rows = threadsAt(timeline).map(({ id, process, parent, name, state, ip }) => {
    const place = describeAddress(timeline.symbols(timeline.moment, id), ip);
    const doing = isCall(state) ? `in ${state}` : state;
    return printable(
      row(id === timeline.view.thread ? '*' : ' ', [`${id}`, `${process}`, `${parent ?? '-'}`, name, doing, place]),
    );
  });
  return [row(' ', ['Thread', 'Process', 'Parent', 'Name', 'State', 'Place']), ...rows];
}

export const THREAD_COMMANDS = [
  command(
    'thread',
    [optional(count('NUMBER'))],
    [
      'Selects a thread, by default the running one, until the next movement.',
      "Registers, addresses and symbols are then that thread's, and `next` and `finish` follow it.",
    ],
    ({ session: { timeline }, print }, thread = timeline.machine.threads.running) => {
      timeline.select(thread);
      print(describePosition(timeline));
    },
  ),
  command('threads', [], ['Lists the threads and processes at this moment.'], ({ session, list }) =>
    list(threadLines(session.timeline)),
  ),
];
