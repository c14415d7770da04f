/** The simulator's sources of external interrupts, which a program connects to vectors. */

import { fieldOf, LID_FIELDS } from '../../engine/architecture.ts';
import type { Guest } from '../../engine/guest.ts';
import { MESSAGE, sendInterrupt } from '../ipi.ts';

export const SOURCE = { disk: 1n, keyboard: 3n } as const;
const SOURCES = 16n;
/** How often a connected keyboard is polled: each millisecond. */
const KEYBOARD_PERIOD_TICKS = 1_000_000n;
/** A shorter period would leave no time for a handler, and fill the trace. */
const MIN_PERIOD_TICKS = 1000n;

export class Sources {
  private readonly vectors = new Map<bigint, bigint>();
  private readonly timers = new Map<bigint, { period: bigint; due: bigint }>();

  constructor(private readonly guest: Guest) {}

  get deadline(): bigint | undefined {
    let first: bigint | undefined;
    for (const { due } of this.timers.values()) if (first === undefined || due < first) first = due;
    return first;
  }

  /** This, `setPeriod` and `raise` return false if there is no such source. */
  connect(source: bigint, vector: bigint): boolean {
    if (source >= SOURCES) return false;
    this.vectors.set(source, fieldOf(vector, MESSAGE.vector));
    return source !== SOURCE.keyboard || this.setPeriod(source, KEYBOARD_PERIOD_TICKS);
  }

  /** In nanoseconds. Zero stops it. */
  setPeriod(source: bigint, given: bigint): boolean {
    if (source >= SOURCES) return false;
    const period = given < MIN_PERIOD_TICKS ? MIN_PERIOD_TICKS : given;
    if (given === 0n) this.timers.delete(source);
    else this.timers.set(source, { period, due: this.guest.ticks + period });
    return true;
  }

  raise(source: bigint): boolean {
    const vector = this.vectors.get(source);
    const self = this.guest.register('cr.lid') >> BigInt(LID_FIELDS.eid[0]);
    if (vector !== undefined) sendInterrupt(this.guest, self, vector);
    return source < SOURCES;
  }

  tick(hasKey: () => boolean): void {
    const { ticks } = this.guest;
    for (const [source, timer] of this.timers) {
      if (timer.due > ticks) continue;
      timer.due = ticks + timer.period;
      if (source !== SOURCE.keyboard || hasKey()) this.raise(source);
    }
  }
}
