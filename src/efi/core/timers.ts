/** Timer events, the watchdog, and the passing of idle time. All times are in ticks, which are nanoseconds. */
import { LAST_TICK, TICKS_PER_SECOND } from '../../engine/guest.ts';
import { hex } from '../../numbers.ts';
import type { Task } from '../abi/task.ts';
import type { Core } from './core.ts';
import { EVT, type Event } from './events.ts';

/** Timers fire on this interrupt, so a program gets to run between callbacks however short its timers are. */
const INTERRUPT_PERIOD_TICKS = TICKS_PER_SECOND / 1000n;

interface Timer {
  trigger: bigint;
  readonly period?: bigint;
}

/** The first interrupt after `time`. */
const interruptAfter = (time: bigint): bigint => (time / INTERRUPT_PERIOD_TICKS + 1n) * INTERRUPT_PERIOD_TICKS;

export function earlier(a: bigint | undefined, b: bigint): bigint;
export function earlier(a: bigint | undefined, b: bigint | undefined): bigint | undefined;
export function earlier(a: bigint | undefined, b: bigint | undefined): bigint | undefined {
  return a === undefined || (b !== undefined && b < a) ? b : a;
}

export class Timers {
  private readonly timers = new Map<Event, Timer>();
  private watchdog: { readonly trigger: bigint; readonly code: bigint } | undefined;

  constructor(private readonly core: Core) {}

  /** When a timer next does something that the guest would notice, if it is waiting for `awaited`. */
  next(awaited: readonly Event[] | 'all' = []): bigint | undefined {
    let next = this.watchdog?.trigger;
    for (const [event, { trigger }] of this.timers) {
      const noticed = event.type & EVT.NOTIFY_SIGNAL || event.group || awaited === 'all' || awaited.includes(event);
      if (noticed && !event.signalled) next = earlier(next, interruptAfter(trigger));
    }
    return next;
  }

  /** Whether the watchdog or a timer that fires only once is pending. */
  get hasOneShot(): boolean {
    return this.watchdog !== undefined || [...this.timers.values()].some(({ period }) => period === undefined);
  }

  isSet(event: Event): boolean {
    return this.timers.has(event);
  }

  set(event: Event, delay: bigint, periodic: boolean): void {
    this.timers.set(event, { trigger: this.core.guest.ticks + delay, period: periodic ? delay : undefined });
  }

  cancel(event: Event): void {
    this.expire();
    this.timers.delete(event);
  }

  /** A delay of 0 turns it off. */
  setWatchdog(delay: bigint, code: bigint): void {
    this.watchdog = delay > 0n ? { trigger: this.core.guest.ticks + delay, code } : undefined;
  }

  stop(): void {
    this.timers.clear();
    this.watchdog = undefined;
  }

  /** Signals the timers whose time has come. A timer with no notification function is only brought up to date here. */
  expire(): void {
    const now = this.core.guest.ticks;
    const due = [...this.timers].filter(([, { trigger }]) => interruptAfter(trigger) <= now);
    for (const [event, timer] of due.sort(([, a], [, b]) => Number(a.trigger - b.trigger))) {
      const { period } = timer;
      if (period === undefined) this.timers.delete(event);
      else timer.trigger = period < INTERRUPT_PERIOD_TICKS ? now : now - ((now - timer.trigger) % period) + period;
      this.core.events.signal(event);
    }
  }

  /** Ends the run if the watchdog has run out, and says whether it did. */
  checkWatchdog(): boolean {
    const { watchdog, core } = this;
    if (!watchdog || watchdog.trigger > core.guest.ticks) return false;
    this.stop();
    core.guest.end({
      kind: 'exit',
      status: 1,
      stuck: true,
      message: `the watchdog timer ran out (code ${hex(watchdog.code)})`,
    });
    return true;
  }

  /** Lets time pass until `until`, or until wanted input comes. False if only input could end it, and none will. */
  *idle(until: bigint | undefined, input: 'none' | 'line'): Task<boolean> {
    const { guest, host, events } = this.core;
    const never = until === undefined || until >= LAST_TICK;
    if (never && input === 'none') {
      yield* this.core.end({ kind: 'exit', status: 1, stuck: true, message: 'the program is waiting for centuries' });
    }
    const ticks = never ? null : until > guest.ticks ? until - guest.ticks : 0n;
    let passed = host.terminal.wait(input, ticks);
    for (; passed === 'later'; passed = host.terminal.wait(input, ticks)) yield { kind: 'pause' };
    if (passed === 'ended') return false;
    if (passed > 0n) guest.idle(passed);
    if (this.checkWatchdog()) yield { kind: 'halt' };
    this.expire();
    yield* events.dispatch();
    return true;
  }

  *stall(ticks: bigint): Task<void> {
    const { guest } = this.core;
    const end = guest.ticks + ticks;
    while (guest.ticks < end) yield* this.idle(earlier(end, this.next()), 'none');
  }
}
