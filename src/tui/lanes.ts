/** Which thread ran when, by the columns of the timeline. */
import type { Timeline } from '../recorder/timeline.ts';
import { columnOf, type Scale } from './overview.ts';

export interface Lane {
  readonly label: string;
  readonly threads: ReadonlySet<number>;
  /** For each column: `━` if it ran, `·` if it was alive, and otherwise a space. */
  readonly cells: readonly string[];
}

interface Activity {
  readonly id: number;
  readonly cells: string[];
  instructions: number;
}

const [RAN, ALIVE] = ['━', '·'];

export class Lanes {
  private known: { timeline: Timeline; key: string; busiestFirst: Activity[] } | undefined;

  /** None for a run with one thread. Where they do not all fit, the current and the busiest have a lane, and the rest share one. */
  on(timeline: Timeline, scale: Scale, room: number, current: number): Lane[] {
    if (!timeline.trace.threads.several) return [];
    const key = [scale.start, scale.end, scale.columns].join();
    if (this.known?.timeline !== timeline || this.known.key !== key)
      this.known = { timeline, key, busiestFirst: activities(timeline, scale) };
    const all = this.known.busiestFirst.toSorted((a, b) => Number(b.id === current) - Number(a.id === current));
    const own = all.splice(0, all.length > room ? room - 1 : room).sort((a, b) => a.id - b.id);
    const lanes = own.map(({ id, cells }) => ({ label: `${id}`, threads: new Set([id]), cells }));
    if (all.length === 0) return lanes;
    const cells = own[0].cells.map(
      (_, n) => [RAN, ALIVE].find((mark) => all.some((each) => each.cells[n] === mark)) ?? ' ',
    );
    return [...lanes, { label: `+${all.length}`, threads: new Set(all.map(({ id }) => id)), cells }];
  }
}

function activities({ trace: { threads } }: Timeline, scale: Scale): Activity[] {
  const mark = (cells: string[], from: number, to: number, cell: string): string[] =>
    cells.fill(cell, columnOf(scale, Math.max(scale.start, from)), columnOf(scale, Math.min(scale.end, to)) + 1);
  const byId = new Map<number, Activity>();
  for (const { id, start, end = Infinity } of threads.all()) {
    if (start > scale.end || end <= scale.start) continue;
    byId.set(id, { id, cells: mark(new Array(scale.columns).fill(' '), start, end - 1, ALIVE), instructions: 0 });
  }
  for (const { from, to, thread } of threads.turns(scale.start, scale.end + 1)) {
    const activity = byId.get(thread);
    if (!activity) continue;
    mark(activity.cells, from, to - 1, RAN);
    activity.instructions += Math.min(scale.end, to) - Math.max(scale.start, from);
  }
  return [...byId.values()].sort((a, b) => b.instructions - a.instructions);
}
