/** Stepping within one thread of a program, past the turns of the others. */

import type { Task } from '../../recorder/execution/task.ts';
import type { Timeline } from '../../recorder/timeline.ts';
import { isCall } from '../../recorder/trace/store/threads.ts';
import type { Direction } from '../../recorder/trace/store/write-index.ts';
import { type Stop, type Trigger, travel } from './travel.ts';

/** Stops where a thread has ended, so that nothing waits for it in vain. */
export const ending = (thread: number): Trigger => ({
  watch: {},
  test: ({ machine, moment }) => (machine.threads.has(thread) ? undefined : { moment, reason: 'thread', thread }),
});

/** Goes on until a thread has the processor. */
function* toTurn(timeline: Timeline, thread: number, breakpoints: readonly Trigger[], from: number): Task<Stop> {
  const { moment, machine } = timeline;
  if (machine.threads.running === thread) return { moment, reason: 'done' };
  if (!machine.threads.has(thread)) return { moment, reason: 'thread', thread };
  const running: Trigger = {
    watch: {},
    test: (view) => (view.thread === thread ? { moment: view.moment, reason: 'done' } : undefined),
  };
  return yield* travel(timeline, 'forward', [...breakpoints, running, ending(thread)], Infinity, { from });
}

function* stepForward(timeline: Timeline, breakpoints: readonly Trigger[], from: number): Task<Stop> {
  const { thread } = timeline.view;
  let stop = yield* toTurn(timeline, thread, breakpoints, from);
  while (stop.reason === 'done') {
    const { ip } = timeline.view;
    const trapped = timeline.view.machine.instruction?.form.name === 'break';
    stop = yield* travel(timeline, 'forward', breakpoints, 1, { from });
    if (stop.reason !== 'done' || timeline.view.thread === thread) break;
    stop = yield* toTurn(timeline, thread, breakpoints, from);
    // A call that had to wait is still at its `break`.
    if (!trapped || timeline.view.ip !== ip) break;
  }
  return stop;
}

function* stepBackward(timeline: Timeline, breakpoints: readonly Trigger[], from: number): Task<Stop> {
  const { threads } = timeline.trace;
  const { thread } = timeline.view;
  for (;;) {
    const distance = timeline.moment - threads.lastRan(thread, timeline.moment);
    const stop = yield* travel(timeline, 'backward', breakpoints, distance, { from });
    const { moment, view } = timeline;
    const switchedIn = stop.reason === 'done' && view.thread === thread && threads.runningAt(moment - 1) !== thread;
    // A call that had to wait began at an earlier `break`.
    if (!switchedIn || !isCall(threads.stateOf(thread, moment - 1))) return stop;
  }
}

/** One instruction of the selected thread. A call that waits is one step, and before a thread's first comes its `clone`. */
export const stepInTurn = (
  timeline: Timeline,
  direction: Direction,
  breakpoints: readonly Trigger[],
  from: number,
): Task<Stop> => (direction === 'forward' ? stepForward : stepBackward)(timeline, breakpoints, from);
