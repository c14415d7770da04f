/** What the timeline shows of the whole run. It is gathered in the background, a slice at a time. */
import { Player } from '../recorder/player.ts';
import type { Task } from '../recorder/task.ts';
import type { Timeline } from '../recorder/timeline.ts';
import { unsuccessfulCalls } from './queries.ts';

const CALLS_PER_SLICE = 20_000;
/** With samples further apart than this, the states stored at the ends of spans serve, and nothing is executed. */
const LONGEST_REPLAYED_STRIDE = 1 << 19;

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
  private player: Player | undefined;

  constructor(readonly timeline: Timeline) {}

  /** How deep the call stack is in each column, as far as that is known. */
  depthsOn(scale: Scale): number[] {
    let known = 0;
    return samples(scale).map((moment) => {
      known = this.depths.get(moment) ?? known;
      return known;
    });
  }

  /** Gives whether it found anything new. */
  *gather(scale: Scale): Task<boolean> {
    const { trace, jit } = this.timeline;
    const known = this.failures.length + this.depths.size;
    for (const id of this.openCalls.splice(0)) this.examine(id, id);
    for (const count = trace.count('calls'); this.callsSeen < count; yield { moment: 0 }) {
      const last = Math.min(count, this.callsSeen + CALLS_PER_SLICE);
      this.examine(this.callsSeen + 1, last);
      this.callsSeen = last;
    }
    for (const moment of samples(scale)) {
      if (this.depths.has(moment)) continue;
      if (strideOf(scale) > LONGEST_REPLAYED_STRIDE) {
        this.depths.set(moment, trace.state(trace.spanEndingBy(moment)).calls.depth);
      } else {
        this.player ??= new Player(trace, { jit, tracking: false });
        yield* this.player.seek(moment);
        this.depths.set(moment, this.player.view.callDepth);
      }
      yield { moment };
    }
    return this.failures.length + this.depths.size > known;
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
