import { fail } from './abi/errno.ts';
import { O } from './abi/files.ts';
import type { Blocking, Wait } from './syscall.ts';
import type { Thread } from './thread.ts';

interface Conditions extends Omit<Wait, 'isOver'> {
  /** Whether SA_RESTART applies. */
  readonly restart?: boolean;
}

/**
 * Lets other threads run, or time pass, until `ready`. Gives false if the time ran out, and fails if a signal came
 * first. The scheduler asks `ready` again whenever it looks for a thread to run, so nobody has to wake this one.
 */
export function* waitFor(thread: Thread, ready: () => boolean, conditions: Conditions): Blocking<boolean> {
  const { guest, signals, timers } = thread;
  const { until, restart } = conditions;
  const late = (): boolean => until !== undefined && guest.ticks >= until;
  for (;;) {
    timers.expire();
    if (ready()) return true;
    if (signals.due) fail(restart ? 'ERESTARTSYS' : 'EINTR');
    if (late()) return false;
    yield { ...conditions, isOver: () => ready() || signals.due !== undefined || late() };
  }
}

/** The wait of a transfer on a file with these flags. */
export function* waitUnlessNonblocking(
  thread: Thread,
  flags: number,
  ready: () => boolean,
  awaited?: bigint,
): Blocking<void> {
  if (flags & O.O_NONBLOCK && !ready()) fail('EAGAIN');
  yield* waitFor(thread, ready, { restart: true, awaited });
}
