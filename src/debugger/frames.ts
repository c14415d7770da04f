/** Moving out of calls, in either direction. */
import { ipOf } from '../engine/code.ts';
import { BUNDLE_SIZE } from '../engine/isa/instruction.ts';
import { CALL_DEPTH } from '../engine/layout.ts';
import type { Watch } from '../engine/watch.ts';
import type { Task } from '../recorder/task.ts';
import type { Timeline } from '../recorder/timeline.ts';
import { type Stop, type Trigger, travel } from './travel.ts';

const SLOTS = [0, 1, 2];

const within = (depth: number, watch: Watch): Trigger => ({
  watch,
  test: ({ callDepth, moment }) => (callDepth <= depth ? { moment, reason: 'done' } : undefined),
});

/** Goes to the first moment at which no more than `depth` calls are open. */
export function* returnTo(
  timeline: Timeline,
  depth: number,
  breakpoints: readonly Trigger[],
  from?: number,
): Task<Stop> {
  const { moment, view } = timeline;
  const calls = view.callStack().slice(view.callDepth - depth);
  const returns = calls.map((bundle) => bundle + BigInt(BUNDLE_SIZE));
  const returned = within(depth, { addresses: new Set(returns) });
  const stop = yield* travel(timeline, 'forward', [...breakpoints, returned], Infinity, { from });
  const { callDepth, ip } = timeline.view;
  const stillOpen = callDepth > depth && timeline.view.callStack()[callDepth - depth] === calls[0];
  if (stillOpen || (callDepth === depth && ip === returns[0])) return stop;
  // A longjmp has left the frame by another way. Watching every call and return finds it, but is much slower.
  const left = yield* timeline.findNext(within(depth, { cells: new Set([CALL_DEPTH]) }), moment, stop.moment);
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
  const bundle: bigint | undefined = view.callStack()[view.callDepth - depth];
  const addresses = new Set(bundle === undefined ? [] : SLOTS.map((slot) => ipOf(bundle, slot)));
  return travel(timeline, 'backward', [...breakpoints, within(depth, { addresses })], Infinity, { from });
}
