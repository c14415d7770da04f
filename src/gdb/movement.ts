/** GDB's breakpoints and watchpoints, and its four ways to move. */

import { isVirtual } from '../debugger/expressions/memory.ts';
import { fixedPlace } from '../debugger/expressions/places.ts';
import { Breakpoints } from '../debugger/motion/breakpoints.ts';
import { type Stop, type Trigger, travel } from '../debugger/motion/travel.ts';
import { stepInTurn } from '../debugger/motion/turns.ts';
import type { Session } from '../debugger/session.ts';
import { SIGNALLED } from '../engine/guest.ts';
import { ReskiError } from '../errors.ts';
import { describeCall, describeOutcome } from '../recorder/execution/describe.ts';
import type { Task } from '../recorder/execution/task.ts';
import type { Direction } from '../recorder/trace/store/write-index.ts';
import { ipOfPc } from './registers.ts';
import { Deliveries, gdbSignal } from './signals.ts';
import { inThread } from './threads.ts';

/** By the type of a `Z` packet. The two types before these are breakpoints. */
const WATCHPOINTS: Record<string, { name: string; read: boolean; write: boolean } | undefined> = {
  2: { name: 'watch', read: false, write: true },
  3: { name: 'rwatch', read: true, write: false },
  4: { name: 'awatch', read: true, write: true },
};
const MAX_BREAKPOINTS = 4096;

export const TRAPPED = 'T05';

const signalled = (signal: number): string => `T${Buffer.of(signal).toString('hex')}`;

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

interface Range {
  readonly start: bigint;
  readonly end: bigint;
}

/** Stops when a thread is outside a range of instructions, or has ended. That spares GDB a packet for each. */
const leaving = (id: number, { start, end }: Range): Trigger => ({
  watch: {},
  everyStep: true,
  test: ({ ip, moment, thread, machine }) =>
    (thread === id ? ip < start || ip >= end : !machine.threads.has(id)) ? { moment, reason: 'done' } : undefined,
});

export class Movement {
  /** The signals that GDB has said it need not hear of. */
  passed: ReadonlySet<number> = new Set();
  private deliveries: Deliveries | undefined;
  /** The moment at which the last movement stopped for a signal. */
  private signalledAt: number | undefined;
  private program: string | undefined;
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
    const { view } = this.session.timeline;
    const virtual = isVirtual(view, { address });
    const start = view.machine.system ? address : (view.physical(address) ?? address);
    const number = watch
      ? data.add({ virtual, start, given: address, end: start + length, read: watch.read, write: watch.write })
      : code.add({ places: fixedPlace(ipOfPc(address)) });
    this.numbers.set(`${type},${address},${length}`, number);
  }

  remove(type: string, address: bigint, length: bigint): void {
    const key = `${type},${address},${length}`;
    this.points[WATCHPOINTS[type] ? 'data' : 'code'].delete(this.numbers.get(key) ?? -1);
    this.numbers.delete(key);
  }

  /** Gives the stop reply. A step is one of `thread`, by default the selected one; within `range`, it goes on. */
  *go(direction: Direction, distance: number, thread?: number, range?: Range): Task<string> {
    if (thread && this.session.timeline.machine.threads.has(thread)) this.session.timeline.select(thread);
    return inThread(
      this.session,
      yield* range
        ? this.move(direction, Infinity, [leaving(this.session.timeline.view.thread, range)])
        : this.move(direction, distance),
    );
  }

  /** Breakpoints set with `monitor` count too. */
  private *move(direction: Direction, distance: number, more: readonly Trigger[] = []): Task<string> {
    const { timeline, breakpoints } = this.session;
    const start = timeline.moment;
    // Watchpoints go first: only one stop is reported for a moment, and GDB notices a breakpoint by itself.
    const own = this.points
      .triggers(this.session.timelines.current)
      .map((each) => this.inOwnProgram(each))
      .reverse();
    const monitored = breakpoints.triggers(this.session.timelines.current).map(unnumbered);
    const signals = new Map<Stop, number>();
    const triggers = [
      ...this.onSignals(direction, signals),
      ...(direction === 'forward' ? own.map(afterAccess) : own),
      ...monitored,
      ...more,
    ];
    const inTurn = distance === 1 && timeline.trace.threads.several;
    const stop = yield* inTurn
      ? stepInTurn(timeline, direction, triggers, start)
      : travel(timeline, direction, triggers, distance);
    const signal = signals.get(stop);
    if (signal && direction === 'forward') yield* timeline.seek(stop.moment - 1);
    this.signalledAt = signal && timeline.moment;
    if (signal) return signalled(signal);
    // A step onto the last moment is a step like any other; the next one meets what ended the run.
    return stop.reason === 'end' && stop.moment === start + distance ? TRAPPED : this.replyTo(stop);
  }

  /** GDB's addresses mean nothing in a process that runs another program. */
  private inOwnProgram(trigger: Trigger): Trigger {
    const { timeline } = this.session;
    if (timeline.info.kind !== 'linux') return trigger;
    this.program ??= timeline.trace.images(0)[0]?.name;
    return {
      ...trigger,
      test: (view, step) => {
        const stop = trigger.test(view, step);
        return stop?.reason !== 'breakpoint' || timeline.trace.images(view.moment)[0]?.name === this.program
          ? stop
          : undefined;
      },
    };
  }

  /**
   * A signal is reported before its handler is entered. Going forward, the stop is a moment later and `go` steps back,
   * so that a signal is also found at the moment where the movement starts.
   */
  private onSignals(direction: Direction, signals: Map<Stop, number>): Trigger[] {
    const { timeline } = this.session;
    if (timeline.info.kind !== 'linux') return [];
    if (this.deliveries?.timeline !== timeline) this.deliveries = new Deliveries(timeline);
    const trigger = this.deliveries.trigger((signal, after) => {
      if (this.passed.has(signal) || (after - 1 === this.signalledAt && direction === 'forward')) return undefined;
      const stop: Stop = { moment: direction === 'forward' ? after : after - 1, reason: 'done' };
      signals.set(stop, signal);
      return stop;
    });
    return [trigger];
  }

  private replyTo(stop: Stop): string {
    if (stop.reason === 'start') return `${TRAPPED}replaylog:begin;`;
    if (stop.reason === 'end') return this.ending();
    if (stop.reason === 'call') this.print(describeCall(stop.call));
    if (stop.reason === 'interruption') this.print(stop.description);
    const range = stop.reason === 'data' ? this.points.data.get(stop.number) : undefined;
    const watch = Object.values(WATCHPOINTS).find((each) => each?.read === range?.read && each?.write === range?.write);
    return range && watch ? `${TRAPPED}${watch.name}:${(range.given ?? range.start).toString(16)};` : TRAPPED;
  }

  /** An exit is reported as the end of history: told that the process has gone, GDB would not go back into it. */
  private ending(): string {
    const { outcome } = this.session.timeline;
    this.print(describeOutcome(outcome));
    const signal = outcome?.kind === 'fault' ? outcome.status - SIGNALLED : 0;
    return signal > 0 ? signalled(gdbSignal(signal)) : `${TRAPPED}replaylog:end;`;
  }
}
