/** Interval timers and POSIX timers. */
import type { Guest } from '../../engine/guest.ts';
import { fail } from '../abi/errno.ts';
import { pairOf, SI_KERNEL, SI_TIMER, SIGNALS, type SignalInfo, setOf } from '../abi/signals.ts';
import { least } from '../address-space.ts';
import type { Signals } from './signals.ts';

/** A `cpu` clock counts instructions. The others go on while the program waits. */
export interface Clock {
  readonly cpu: boolean;
  /** What it read at moment 0. */
  readonly origin: bigint;
}

export const readClock = (guest: Guest, { cpu, origin }: Clock): bigint =>
  origin + (cpu ? BigInt(guest.moment) : guest.ticks);

export interface Setting {
  readonly interval: bigint;
  /** The time left, or 0 for a timer that is off. */
  readonly value: bigint;
}

export interface Timer {
  readonly clock: Clock;
  /** 0 for none. */
  readonly signal: number;
  /** What a POSIX timer's signal carries. */
  readonly tag?: { readonly id: number; readonly value: bigint };
  interval: bigint;
  expiry: bigint;
  overrun: number;
  sent?: SignalInfo;
}

const MAX_TIMERS = 1024;
const MAX_OVERRUNS = 2 ** 31 - 1;

const intervalTimer = (signal: number, cpu: boolean): Timer => ({
  clock: { cpu, origin: 0n },
  signal,
  interval: 0n,
  expiry: 0n,
  overrun: 0,
});

export class Timers {
  /** ITIMER_REAL, ITIMER_VIRTUAL and ITIMER_PROF. */
  readonly intervalTimers = [
    intervalTimer(SIGNALS.SIGALRM, false),
    intervalTimer(SIGNALS.SIGVTALRM, true),
    intervalTimer(SIGNALS.SIGPROF, true),
  ];
  private readonly created = new Map<number, Timer>();
  private readonly running = new Set<Timer>();
  private nextId = 0;

  constructor(
    private readonly guest: Guest,
    private readonly signals: Signals,
  ) {}

  /** The tick of the next expiry, if the program does not wait before it. */
  get deadline(): bigint | undefined {
    return this.running.size > 0 ? this.earliest([...this.running]) : undefined;
  }

  /** The tick at which one of `signals` is next sent, if the program waits until then. */
  nextWhileIdle(signals: bigint): bigint | undefined {
    return this.earliest(
      [...this.running].filter(({ clock, signal }) => !clock.cpu && signal && setOf(signal) & signals),
    );
  }

  /** The signal carries the timer's id unless there is a `value`. */
  create(clock: Clock, signal: number, value?: bigint): number {
    if (this.created.size >= MAX_TIMERS) fail('EAGAIN');
    const id = this.nextId++;
    this.created.set(id, {
      clock,
      signal,
      tag: { id, value: value ?? BigInt(id) },
      interval: 0n,
      expiry: 0n,
      overrun: 0,
    });
    return id;
  }

  find(id: number): Timer {
    return this.created.get(id) ?? fail('EINVAL');
  }

  delete(id: number): void {
    this.running.delete(this.find(id));
    this.created.delete(id);
  }

  get(timer: Timer): Setting {
    this.expire();
    return { interval: timer.interval, value: this.running.has(timer) ? this.left(timer) : 0n };
  }

  /** Gives the setting that it replaces. */
  set(timer: Timer, { interval, value }: Setting, absolute = false): Setting {
    if (interval < 0n || value < 0n) fail('EINVAL');
    const old = this.get(timer);
    timer.interval = interval;
    timer.expiry = absolute ? value : readClock(this.guest, timer.clock) + value;
    if (value > 0n) this.running.add(timer);
    else this.running.delete(timer);
    this.expire();
    return old;
  }

  /** Sends the signals of the timers whose time has come. */
  expire(): void {
    for (const timer of this.running) {
      const late = -this.left(timer);
      if (late < 0n) continue;
      const periods = timer.interval ? late / timer.interval + 1n : 1n;
      timer.expiry += periods * timer.interval;
      if (!timer.interval) this.running.delete(timer);
      if (timer.signal) this.notify(timer, Number(periods));
    }
  }

  /** A timer has one signal pending at most; further expiries are counted in it. */
  private notify(timer: Timer, expiries: number): void {
    const { signal, tag, sent } = timer;
    if (!tag) {
      this.signals.send({ signal, code: SI_KERNEL });
      return;
    }
    const waiting = sent && this.signals.holds(sent);
    timer.overrun = Math.min(MAX_OVERRUNS, expiries + (waiting ? timer.overrun : -1));
    timer.sent = waiting ? sent : { signal, code: SI_TIMER, value: tag.value };
    timer.sent.source = pairOf(tag.id, timer.overrun);
    if (!waiting) this.signals.send(timer.sent);
  }

  private left({ expiry, clock }: Timer): bigint {
    return expiry - readClock(this.guest, clock);
  }

  private earliest(timers: readonly Timer[]): bigint | undefined {
    return timers.length > 0 ? this.guest.ticks + timers.map((timer) => this.left(timer)).reduce(least) : undefined;
  }
}
