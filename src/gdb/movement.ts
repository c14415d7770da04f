/** GDB's breakpoints and watchpoints, and its four ways to move. */

import { isVirtual } from '../debugger/expressions/memory.ts';
import { fixedPlace } from '../debugger/expressions/places.ts';
import { Breakpoints } from '../debugger/motion/breakpoints.ts';
import { type Stop, type Trigger, travel } from '../debugger/motion/travel.ts';
import type { Session } from '../debugger/session.ts';
import { SIGNALLED } from '../engine/guest.ts';
import { ReskiError } from '../errors.ts';
import { describeCall, describeOutcome } from '../recorder/execution/describe.ts';
import type { Task } from '../recorder/execution/task.ts';
import type { Direction } from '../recorder/trace/store/write-index.ts';
import { ipOfPc } from './registers.ts';

/** By the type of a `Z` packet. The two types before these are breakpoints. */
const WATCHPOINTS: Record<string, { name: string; read: boolean; write: boolean } | undefined> = {
  2: { name: 'watch', read: false, write: true },
  3: { name: 'rwatch', read: true, write: false },
  4: { name: 'awatch', read: true, write: true },
};
const MAX_BREAKPOINTS = 4096;

export const TRAPPED = 'T05';
/** Linux's signal numbers that differ in GDB. The others up to SIGTERM are the same. */
const GDB_SIGNALS: Record<number, number> = { 7: 10, 10: 30, 12: 31 };
const SIGTERM = 15;

const withDataStops = (trigger: Trigger, change: (stop: Stop) => Stop): Trigger => ({
  ...trigger,
  test(view, step) {
    const stop = trigger.test(view, step);
    return stop?.reason === 'data' ? change(stop) : stop;
  },
});

/** GDB expects to have passed over a watched access, whichever way it is going. */
const afterAccess = (trigger: Trigger): Trigger =>
  withDataStops(trigger, (stop) => ({ ...stop, moment: stop.moment + 1 }));
/** GDB knows nothing of a data breakpoint that was set with `monitor`. */
const unnumbered = (trigger: Trigger): Trigger =>
  withDataStops(trigger, ({ moment }) => ({ moment, reason: 'breakpoint' }));

export class Movement {
  private readonly points = new Breakpoints();
  /** The number that each has among `points`, by its packet. */
  private readonly numbers = new Map<string, number>();

  constructor(
    private readonly session: Session,
    private readonly print: (line: string) => void,
  ) {}

  insert(type: string, address: bigint, length: bigint): void {
    this.remove(type, address, length);
    if (this.numbers.size >= MAX_BREAKPOINTS) throw new ReskiError(`there are ${MAX_BREAKPOINTS} breakpoints already`);
    const { code, data } = this.points;
    const watch = WATCHPOINTS[type];
    const virtual = isVirtual(this.session.timeline.view, { address });
    const number = watch
      ? data.add({ virtual, start: address, end: address + length, read: watch.read, write: watch.write })
      : code.add({ places: fixedPlace(ipOfPc(address)) });
    this.numbers.set(`${type},${address},${length}`, number);
  }

  remove(type: string, address: bigint, length: bigint): void {
    const key = `${type},${address},${length}`;
    this.points[WATCHPOINTS[type] ? 'data' : 'code'].delete(this.numbers.get(key) ?? -1);
    this.numbers.delete(key);
  }

  /** Gives the stop reply. Breakpoints set with `monitor` count too. */
  *go(direction: Direction, distance: number): Task<string> {
    const { timeline, breakpoints } = this.session;
    const start = timeline.moment;
    // Watchpoints go first: only one stop is reported for a moment, and GDB notices a breakpoint by itself.
    const own = this.points.triggers(timeline).reverse();
    const monitored = breakpoints.triggers(timeline).map(unnumbered);
    const triggers = [...(direction === 'forward' ? own.map(afterAccess) : own), ...monitored];
    const stop = yield* travel(timeline, direction, triggers, distance);
    // A step onto the last moment is a step like any other; the next one meets what ended the run.
    return stop.reason === 'end' && stop.moment === start + distance ? TRAPPED : this.replyTo(stop);
  }

  private replyTo(stop: Stop): string {
    if (stop.reason === 'start') return `${TRAPPED}replaylog:begin;`;
    if (stop.reason === 'end') return this.ending();
    if (stop.reason === 'call') this.print(describeCall(stop.call));
    if (stop.reason === 'interruption') this.print(stop.description);
    const range = stop.reason === 'data' ? this.points.data.get(stop.number) : undefined;
    const watch = Object.values(WATCHPOINTS).find((each) => each?.read === range?.read && each?.write === range?.write);
    return range && watch ? `${TRAPPED}${watch.name}:${range.start.toString(16)};` : TRAPPED;
  }

  /** An exit is reported as the end of history: told that the process has gone, GDB would not go back into it. */
  private ending(): string {
    const { outcome } = this.session.timeline;
    this.print(describeOutcome(outcome));
    const signal = outcome?.kind === 'fault' ? outcome.status - SIGNALLED : 0;
    if (signal <= 0 || signal > SIGTERM) return `${TRAPPED}replaylog:end;`;
    return `T${Buffer.of(GDB_SIGNALS[signal] ?? signal).toString('hex')}`;
  }
}
