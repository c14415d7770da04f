/** GDB sees the threads of every process as threads of its one inferior. Memory is that of the selected thread. */
import { threadsAt } from '../debugger/queries/threads.ts';
import type { Session } from '../debugger/session.ts';
import { printable } from '../text.ts';
import { countOf, FAILED, type Handler, OK } from './fields.ts';

/** So that a reply stays within a packet. */
const THREADS_PER_REPLY = 1024;

/** A stop reply that names the selected thread, once there have been several. */
export const inThread = ({ timeline }: Session, reply: string): string =>
  timeline.trace.threads.several ? `${reply}thread:${timeline.view.thread.toString(16)};` : reply;

export function threadPackets(session: Session): Handler[] {
  let unlisted: number[] = [];
  const isAlive = (id: number): boolean => session.timeline.machine.threads.has(id);
  const list = (): string => {
    const ids = unlisted.splice(0, THREADS_PER_REPLY);
    return ids.length > 0 ? `m${ids.map((id) => id.toString(16)).join()}` : 'l';
  };

  function select(id: number): string {
    // 0 is any thread.
    if (id !== 0 && !isAlive(id)) return FAILED;
    if (id !== 0) session.timeline.select(id);
    return OK;
  }

  function describe(id: number): string {
    const thread = threadsAt(session.timeline).find((each) => each.id === id);
    return thread
      ? Buffer.from(printable(`${thread.name}, process ${thread.process}, ${thread.state}`)).toString('hex')
      : FAILED;
  }

  if (session.timeline.info.kind !== 'linux') return [];
  return [
    [
      'qfThreadInfo',
      () => {
        const { running, others } = session.timeline.machine.threads;
        unlisted = [running, ...others.map(({ id }) => id)];
        return list();
      },
    ],
    ['qsThreadInfo', list],
    ['qC', () => `QC${session.timeline.view.thread.toString(16)}`],
    ['H[gc]<N>', (id) => select(countOf(id))],
    ['T<N>', (id) => (isAlive(countOf(id)) ? OK : FAILED)],
    ['qThreadExtraInfo,<N>', (id) => describe(countOf(id))],
  ];
}
