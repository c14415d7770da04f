import { LAST_TICK } from '../engine/guest.ts';
import { fail } from './abi/errno.ts';
import { least } from './address-space.ts';
import { RunEnd } from './ending.ts';
import type { Process } from './process.ts';
import type { Blocking } from './syscall.ts';

interface Wait {
  /** The tick at which to give up. */
  readonly until?: bigint;
  /** Whether typing can make it ready. */
  readonly keyboard?: boolean;
  /** Blocked signals that can make it ready. */
  readonly awaited?: bigint;
  /** Whether SA_RESTART applies. */
  readonly restart?: boolean;
}

/** Lets time pass until `ready`. Gives false if the time ran out, and fails if a signal came first. */
export function* waitFor(process: Process, ready: () => boolean, wait: Wait): Blocking<boolean> {
  const { guest, host, signals, timers } = process;
  const { until, keyboard, awaited = 0n, restart } = wait;
  for (;;) {
    timers.expire();
    if (ready()) return true;
    if (signals.due) fail(restart ? 'ERESTARTSYS' : 'EINTR');
    if (until !== undefined && guest.ticks >= until) return false;

    const ends = [until, timers.nextWhileIdle(signals.deliverable | awaited)].filter((tick) => tick !== undefined);
    const end = ends.reduce(least, LAST_TICK);
    const limit = end < LAST_TICK ? end - guest.ticks : null;
    if (limit === null && !keyboard) {
      throw new RunEnd({ kind: 'input-ended', status: 1, message: 'the program waits, and nothing can ever wake it' });
    }
    let passed = host.terminal.wait(keyboard ? 'line' : 'none', limit);
    while (passed === 'later') {
      yield;
      passed = host.terminal.wait(keyboard ? 'line' : 'none', limit);
    }
    if (passed === 'ended') process.console.endInput();
    else if (passed > 0n) guest.idle(passed);
  }
}
