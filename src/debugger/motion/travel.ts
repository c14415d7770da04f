/** Moving until something says to stop. The moments at which a trigger stops do not depend on the direction. */
import { BUNDLE_SIZE } from '../../engine/architecture.ts';
import type { Watch } from '../../engine/tracking.ts';
import type { Task } from '../../recorder/execution/task.ts';
import type { Change } from '../../recorder/replay/changes.ts';
import type { Hit, Probe } from '../../recorder/replay/probe.ts';
import type { Timeline } from '../../recorder/timeline.ts';
import type { Call } from '../../recorder/trace/format/schema.ts';
import { anyOf, type Direction } from '../../recorder/trace/store/write-index.ts';

/** Where a movement ended, and why. `done` is having gone as far as was asked. */
export type Stop = {
  readonly moment: number;
  /** Why a breakpoint's condition could not be evaluated. */
  readonly problem?: string;
} & (
  | { readonly reason: 'done' | 'start' | 'end' | 'unchanged' | 'breakpoint' }
  | { readonly reason: 'data'; readonly number: number; readonly access: 'read' | 'write' }
  | { readonly reason: 'interruption'; readonly description: string }
  | { readonly reason: 'thread'; readonly thread: number }
  | { readonly reason: 'call'; readonly call: Call }
  | { readonly reason: 'change'; readonly change: Change }
);

/** A probe that stops a movement, at the moment of its hit or at the one before. */
export type Trigger = Probe<Stop>;

export function joinWatches(watches: readonly Watch[]): Watch {
  const addresses = new Set(watches.flatMap((watch) => [...(watch.addresses ?? [])]));
  const cells = new Set(watches.flatMap((watch) => [...(watch.cells ?? [])]));
  const ranges = watches.flatMap((watch) => watch.ranges ?? []);
  return {
    addresses: addresses.size > 0 ? addresses : undefined,
    cells: cells.size > 0 ? cells : undefined,
    ranges: ranges.length > 0 ? ranges : undefined,
  };
}

function combine(triggers: readonly Trigger[]): Probe<Stop[]> {
  const finders = triggers.flatMap(({ spans }) => spans ?? []);
  let joined: { parts: Watch[]; watch: Watch } | undefined;
  return {
    // The machine compares watches by identity, so reusing one keeps its translations.
    get watch() {
      if (triggers.length === 1) return triggers[0].watch;
      if (!joined || triggers.some(({ watch }, n) => watch !== joined?.parts[n])) {
        const parts = triggers.map(({ watch }) => watch);
        joined = { parts, watch: joinWatches(parts) };
      }
      return joined.watch;
    },
    spans: finders.length === triggers.length ? anyOf(finders) : undefined,
    everyStep: triggers.some(({ everyStep }) => everyStep),
    begin(view) {
      for (const trigger of triggers) trigger.begin?.(view);
    },
    test(view, step) {
      let stops: Stop[] | undefined;
      for (const trigger of triggers) {
        const stop = trigger.test(view, step);
        if (stop) stops = [...(stops ?? []), stop];
      }
      return stops;
    },
  };
}

/** Whether there is nothing after the cursor, recorded or still to run. */
const atEnd = ({ moment, end, live, outcome }: Timeline): boolean => moment === end && (!live || outcome !== undefined);

/** A machine with no program has nothing to run until it is given an instruction. */
export function canRun(timeline: Timeline): boolean {
  const { info, moment, view } = timeline;
  const given = (): boolean => view.read(view.ip, BUNDLE_SIZE, 'instruction')?.some((byte) => byte !== 0) ?? false;
  return !atEnd(timeline) && (info.launch.program !== '' || moment > 0 || given());
}

/** The stop for a movement towards `goal` that nothing interrupted. */
export function arrival(timeline: Timeline, goal: number): Stop {
  const { moment } = timeline;
  return { moment, reason: goal < 0 ? 'start' : goal >= moment && atEnd(timeline) ? 'end' : 'done' };
}

/**
 * Goes to the `count`th stop in a direction, or else `distance` instructions. A trigger at the moment `from` is
 * ignored. A movement made of several calls passes its own start, so that it can stop where one call ended.
 */
export function* travel(
  timeline: Timeline,
  direction: Direction,
  triggers: readonly Trigger[],
  distance = Infinity,
  { count = 1, from = timeline.moment } = {},
): Task<Stop> {
  const sign = direction === 'forward' ? 1 : -1;
  const start = timeline.moment;
  const goal = start + sign * distance;
  const passed: { moment: number; count: number; stop?: Stop } = { moment: from, count: 0 };
  const found = ({ value }: Hit<Stop[]>): boolean => {
    passed.stop = value
      .sort((a, b) => sign * (a.moment - b.moment))
      .find(({ moment }) => {
        if (sign * (moment - passed.moment) <= 0) return false;
        passed.moment = moment;
        return ++passed.count >= count;
      });
    return passed.stop !== undefined;
  };
  if (triggers.length > 0) {
    const probe = combine(triggers);
    yield* sign > 0 ? timeline.forward(probe, goal, found) : timeline.findLast(probe, goal, start, found);
  }
  yield* timeline.seek(passed.stop?.moment ?? goal);
  return passed.stop ?? arrival(timeline, goal);
}
