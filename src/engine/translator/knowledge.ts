import type { Flag, Word } from '../ops.ts';

/**
 * What translated code need not read from memory at some point in it. Every write goes to memory at once, so
 * forgetting is always safe, and leaving translated code takes no work.
 */
export class Knowledge {
  constructor(
    /** By place: a constant, or the local that holds the value. */
    readonly values = new Map<number, Word | Flag>(),
    /** The frame has at least this many registers. */
    public frameSize = 0,
  ) {}

  clone(): Knowledge {
    return new Knowledge(new Map(this.values), this.frameSize);
  }

  /** Keeps what also holds on another path. A path that is never taken is `undefined`. */
  static meet(a: Knowledge | undefined, b: Knowledge | undefined): Knowledge | undefined {
    if (!a || !b) return a ?? b;
    for (const [place, value] of a.values) if (b.values.get(place) !== value) a.values.delete(place);
    a.frameSize = Math.min(a.frameSize, b.frameSize);
    return a;
  }
}
