/** Interval timers and POSIX timers. */
import { fail } from '../abi/errno.ts';
import { pairOf, SI_KERNEL, SI_TIMER, SIGNALS, type SignalInfo, setOf } from '../abi/signals.ts';
import { least } from '../memory/areas.ts';
import type { Process } from '../process.ts';
import type { Thread } from '../thread.ts';

export interface Clock {
  /** Whether it counts instructions. The others go on while the program waits. */
  readonly cpu: boolean;
  read(): bigint;
}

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
  /** Without one, the signal is for the process. */
  readonly thread?: Thread;
  interval: bigint;
  expiry: bigint;
  overrun: number;
  sent?: SignalInfo;
}

const MAX_TIMERS = 1024;
const MAX_OVERRUNS = 2 ** 31 - 1;

const stoppedTimer = (clock: Clock, signal: number): Timer => ({ clock, signal, interval: 0n, expiry: 0n, overrun: 0 });

export class Timers {
  /** ITIMER_REAL, ITIMER_VIRTUAL and ITIMER_PROF. */
  readonly intervalTimers = [
    stoppedTimer({ cpu: false, read: () => this.ticks }, SIGNALS.SIGALRM),
    stoppedTimer({ cpu: true, read: () => this.process.cpuTime }, SIGNALS.SIGVTALRM),
    stoppedTimer({ cpu: true, read: () => this.process.cpuTime }, SIGNALS.SIGPROF),
  ];
  private readonly created = new Map<number, Timer>();
  private readonly running = new Set<Timer>();
  private nextId = 0;

  constructor(private readonly process: Process) {}

  /** The tick of the next expiry, if the program does not wait before it. */
  get deadline(): bigint | undefined {
    return this.running.size > 0 ? this.earliest([...this.running]) : undefined;
  }

  /** The tick at which one of `signals` is next sent, if the program waits until then. */
  nextWhileIdle(signals: bigint): bigint | undefined {
    if (this.running.size === 0) return undefined;
    return this.earliest(
      [...this.running].filter(({ clock, signal }) => !clock.cpu && signal && setOf(signal) & signals),
    );
  }

  /** The signal carries the timer's id unless there is a `value`. */
  create(clock: Clock, signal: number, value?: bigint, thread?: Thread): number {
    if (this.created.size >= MAX_TIMERS) fail('EAGAIN');
    const id = this.nextId++;
    this.created.set(id, { ...stoppedTimer(clock, signal), tag: { id, value: value ?? BigInt(id) }, thread });
    return id;
  }

  find(id: number): Timer {
    return this.created.get(id) ?? fail('EINVAL');
  }

  delete(id: number): void {
    this.running.delete(this.find(id));
    this.created.delete(id);
  }

  deleteCreated(): void {
    for (const id of this.created.keys()) this.delete(id);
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
    timer.expiry = absolute ? value : timer.clock.read() + value;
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
      this.process.signal({ signal, code: SI_KERNEL });
      return;
    }
    const waiting = sent && this.process.pending.holds(sent);
    timer.overrun = Math.min(MAX_OVERRUNS, expiries + (waiting ? timer.overrun : -1));
    timer.sent = waiting ? sent : { signal, code: SI_TIMER, value: tag.value };
    timer.sent.source = pairOf(tag.id, timer.overrun);
    if (!waiting && !timer.thread?.ended) this.process.signal(timer.sent, timer.thread);
  }

  private get ticks(): bigint {
    return this.process.kernel.guest.ticks;
  }

  private left({ expiry, clock }: Timer): bigint {
    return expiry - clock.read();
  }

  private earliest(timers: readonly Timer[]): bigint | undefined {
    return timers.length > 0 ? this.ticks + timers.map((timer) => this.left(timer)).reduce(least) : undefined;
  }
}
