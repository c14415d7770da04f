/** What the timeline shows of the whole run. It is computed in the background, a slice at a time. */

import type { Task } from '../recorder/execution/task.ts';
import { Player } from '../recorder/replay/player.ts';
import type { Timeline } from '../recorder/timeline.ts';
import { callsBefore, unsuccessfulCalls } from './queries.ts';

const CALLS_PER_SLICE = 20_000;
/** A longer stretch is not replayed for its call depths, but uses those stored at the ends of spans. */
const MAX_REPLAYED_INSTRUCTIONS = 1 << 27;

/** The moments from `start` to `end`, cut into columns. */
export interface Scale {
  readonly start: number;
  readonly end: number;
  readonly columns: number;
}

export const momentAt = ({ start, end, columns }: Scale, column: number): number =>
  start + Math.ceil(((end - start) * column) / Math.max(1, columns - 1));

export const columnOf = ({ start, end, columns }: Scale, moment: number): number =>
  end > start ? Math.floor(((moment - start) * (columns - 1)) / (end - start)) : 0;

export class Overview {
  /** When calls that failed were made, in no order. */
  readonly failures: number[] = [];
  private callsSeen = 0;
  private openCalls: number[] = [];
  private readonly depths = new Map<number, number>();
  private readonly approximateDepths = new Map<number, number>();
  private counted: { key: string; calls: number[] } | undefined;
  private player: Player | undefined;

  constructor(readonly timeline: Timeline) {}

  /** How many calls are made in each column. */
  callsOn(scale: Scale): number[] {
    const { trace } = this.timeline;
    const key = [scale.start, scale.end, scale.columns, trace.count('calls')].join();
    if (this.counted?.key !== key) {
      const totals = Array.from({ length: scale.columns + 1 }, (_, column) =>
        callsBefore(trace, column < scale.columns ? momentAt(scale, column) : scale.end + 1),
      );
      this.counted = { key, calls: totals.slice(1).map((total, column) => total - totals[column]) };
    }
    return this.counted.calls;
  }

  /** How deep the call stack is in each column, as far as that is known. */
  depthsOn(scale: Scale): number[] {
    return samples(scale).map((moment) => this.depths.get(moment) ?? this.approximateDepths.get(moment) ?? 0);
  }

  /** Gives whether it found anything new. */
  *update(scale: Scale, mayReplay: boolean): Task<boolean> {
    const { trace, jit } = this.timeline;
    const known = this.size;
    for (const id of this.openCalls.splice(0)) this.examine(id, id);
    for (const count = trace.count('calls'); this.callsSeen < count; yield { moment: 0 }) {
      const last = Math.min(count, this.callsSeen + CALLS_PER_SLICE);
      this.examine(this.callsSeen + 1, last);
      this.callsSeen = last;
    }
    for (const moment of samples(scale).filter((each) => !this.approximateDepths.has(each))) {
      this.approximateDepths.set(moment, trace.state(trace.spanEndingBy(moment)).calls.depth);
      yield { moment };
    }
    const exact = mayReplay && scale.end - scale.start <= MAX_REPLAYED_INSTRUCTIONS ? samples(scale) : [];
    for (const moment of exact.filter((each) => !this.depths.has(each))) {
      this.player ??= new Player(trace, { jit, tracking: false });
      yield* this.player.seek(moment);
      this.depths.set(moment, this.player.view.callDepth);
      yield { moment };
    }
    return this.size > known;
  }

  private get size(): number {
    return this.failures.length + this.depths.size + this.approximateDepths.size;
  }

  private examine(first: number, last: number): void {
    for (const { id, at, failed } of unsuccessfulCalls(this.timeline.trace, first, last)) {
      if (failed) this.failures.push(at);
      else this.openCalls.push(id);
    }
  }
}

/** A power of two, so that samples stay useful when the run grows or the scale changes. */
const strideOf = ({ start, end, columns }: Scale): number =>
  2 ** Math.max(0, Math.floor(Math.log2((end - start) / columns)));

function samples(scale: Scale): number[] {
  const stride = strideOf(scale);
  return Array.from({ length: scale.columns }, (_, column) => Math.floor(momentAt(scale, column) / stride) * stride);
}
