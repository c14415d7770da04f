/** Moving over and out of calls, in either direction. */

import { BUNDLE_SIZE, ipOf } from '../../engine/architecture.ts';
import type { Watch } from '../../engine/tracking.ts';
import { CALL_DEPTH } from '../../engine/tracking.ts';
import { ReskiError } from '../../errors.ts';
import { alignDown } from '../../numbers.ts';
import type { Task } from '../../recorder/execution/task.ts';
import type { Timeline } from '../../recorder/timeline.ts';
import type { Direction } from '../../recorder/trace/store/write-index.ts';
import { byteCodeAt, holdsByteCode } from '../expressions/byte-code.ts';
import { backInThread, callers, interrupted, leaving, resuming, stepInThread, takesInterruptions } from './threads.ts';
import { type Stop, type Trigger, travel } from './travel.ts';
import { ending, stepInTurn } from './turns.ts';

const SLOTS = [0, 1, 2];

const bundleOf = (ip: bigint): bigint => alignDown(ip, BigInt(BUNDLE_SIZE));

/** Stops where the selected thread, or one that it was forked from, has no more than `depth` calls open. */
function within({ trace, view }: Timeline, depth: number, watch: Watch): Trigger {
  const isOwn = trace.threads.lineage(view.thread);
  return {
    watch,
    test: ({ callDepth, moment, thread }) =>
      callDepth <= depth && isOwn(thread, moment) ? { moment, reason: 'done' } : undefined,
  };
}

/** Goes to the first moment at which no more than `depth` calls are open. */
function* returnTo(timeline: Timeline, depth: number, breakpoints: readonly Trigger[], from?: number): Task<Stop> {
  const { moment, view } = timeline;
  const { thread } = view;
  if (takesInterruptions(view)) {
    return yield* travel(timeline, 'forward', [...breakpoints, resuming(callers(view, depth))], Infinity, { from });
  }
  const calls = view.callStack().slice(view.callDepth - depth);
  const symbols = timeline.symbols();
  const returns = calls.map((call) =>
    holdsByteCode(view, symbols, call)
      ? call + BigInt(byteCodeAt(view, call).length)
      : bundleOf(call) + BigInt(BUNDLE_SIZE),
  );
  const returned = within(timeline, depth, { addresses: new Set(returns) });
  const leftAnyhow = within(timeline, depth, { cells: new Set([CALL_DEPTH]) });
  const stop = yield* travel(timeline, 'forward', [...breakpoints, returned, ending(thread)], Infinity, { from });
  const isAsExpected = (): boolean => {
    const { callDepth, ip } = timeline.view;
    const stillOpen = callDepth > depth && timeline.view.callStack()[callDepth - depth] === calls[0];
    return stillOpen || (callDepth === depth && ip === returns[0]);
  };
  const { threads } = timeline.machine;
  if (threads.has(thread) && threads.visit(thread, isAsExpected)) return stop;
  // A longjmp has left the frame by another way. Watching every call and return finds it, but is much slower.
  const left = yield* timeline.findNext(leftAnyhow, moment, stop.moment);
  if (!left || left.moment === stop.moment) return stop;
  yield* timeline.seek(left.moment);
  return left.value;
}

/** Goes back to the call instruction that took the number of open calls above `depth`. */
export function backToCall(
  timeline: Timeline,
  depth: number,
  breakpoints: readonly Trigger[],
  from?: number,
): Task<Stop> {
  const { view } = timeline;
  const [frame] = takesInterruptions(view) ? callers(view, depth) : [];
  if (frame) return travel(timeline, 'backward', [...breakpoints, leaving(frame, true)], Infinity, { from });
  const call: bigint | undefined = view.callStack()[view.callDepth - depth];
  const addresses = new Set(call === undefined ? [] : [call, ...SLOTS.map((slot) => ipOf(bundleOf(call), slot))]);
  return travel(timeline, 'backward', [...breakpoints, within(timeline, depth, { addresses })], Infinity, { from });
}

const LEAVE = { forward: returnTo, backward: backToCall };

/** Out of this call, or out of this interruption's handler. */
export function leaveFrame(timeline: Timeline, direction: Direction, breakpoints: readonly Trigger[]): Task<Stop> {
  const frame = interrupted(timeline.view);
  if (frame) {
    const arrived = direction === 'forward' ? resuming([frame]) : leaving(frame, false);
    return travel(timeline, direction, [...breakpoints, arrived]);
  }
  const { callDepth } = timeline.view;
  if (callDepth === 0) throw new ReskiError('this is the outermost frame');
  return LEAVE[direction](timeline, callDepth - 1, breakpoints);
}

/** Tells a call from a thread switch or a handler's `cover`, which also change the call depth. */
const isBranch = ({ view }: Timeline): boolean => /^brl?$/.test(view.machine.instruction?.form.name ?? '');

export function* stepOver(
  timeline: Timeline,
  direction: Direction,
  count: number,
  breakpoints: readonly Trigger[],
): Task<Stop> {
  const from = timeline.moment;
  for (let done = 1; ; done++) {
    const [depth, threaded, branches] = [
      timeline.view.callDepth,
      takesInterruptions(timeline.view),
      isBranch(timeline),
    ];
    const { thread } = timeline.view;
    let stop = yield* threaded
      ? (direction === 'forward' ? stepInThread : backInThread)(timeline, breakpoints, from)
      : stepInTurn(timeline, direction, breakpoints, from);
    const branched = direction === 'forward' ? branches : isBranch(timeline);
    const called = threaded ? branched : timeline.view.thread === thread;
    if (stop.reason === 'done' && called && timeline.view.callDepth > depth)
      stop = yield* LEAVE[direction](timeline, depth, breakpoints, from);
    if (stop.reason !== 'done' || done >= count) return stop;
    yield { moment: stop.moment };
  }
}
