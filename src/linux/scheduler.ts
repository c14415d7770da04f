/** One processor for all threads. Turns are counted in instructions, so a run's schedule never depends on the host. */
import { LAST_TICK, THREAD_TOPICS } from '../engine/guest.ts';
import { RunEnd } from './ending.ts';
import type { Kernel } from './kernel.ts';
import { least } from './memory/areas.ts';
import { Random } from './random.ts';
import type { Thread } from './thread.ts';

/** Ending a turn at an exact moment costs as much as some 100,000 instructions; a woken thread may wait this long. */
const TURN_INSTRUCTIONS = 10_000_000n;
/** With a seed, a turn is from 2^3 up to 2^15 instructions, and as likely to be of one power of two as of another. */
const SEEDED_TURN_BITS = { least: 3, most: 15 };

export class Scheduler {
  /** The moment at which the current thread got the processor. */
  turnStart = 0;
  /** Set while the run is paused because every thread waits, and the terminal could not yet say for how long. */
  idling = false;
  private turnEnd = 0n;
  private polled: Thread | undefined;
  /** The threads that wait for the processor or for anything else, with the one that has waited longest first. */
  private readonly others = new Set<Thread>();
  private readonly random: Random | undefined;

  constructor(
    private readonly kernel: Kernel,
    public current: Thread,
  ) {
    const { schedule } = kernel.launch;
    this.random = schedule === undefined ? undefined : new Random(BigInt(schedule));
  }

  /** The thread whose wait is being looked at. */
  get asking(): Thread {
    return this.polled ?? this.current;
  }

  /** The tick at which to call `preempt`. */
  get deadline(): bigint | undefined {
    const timer = this.current.timers.deadline;
    if (this.others.size === 0) return timer;
    return timer === undefined ? this.turnEnd : least(timer, this.turnEnd);
  }

  add(thread: Thread): void {
    this.others.add(thread);
    if (this.others.size === 1) this.startTurn(true);
  }

  /** The machine forgets the running thread only once another has taken its place. */
  remove(thread: Thread): void {
    if (this.others.delete(thread)) this.kernel.guest.apply(['exit', thread.id]);
  }

  endTurn(): void {
    this.turnEnd = this.kernel.guest.ticks;
  }

  /** A call may have woken a thread, and races gather around calls, so a seeded turn is drawn again after each. */
  afterCall(): void {
    if (this.random && this.others.size > 0) this.turnEnd = least(this.turnEnd, this.seededEnd(this.random));
  }

  /** Gives the processor to another thread if this one's turn is over. Says whether it did. */
  preempt(): boolean {
    if (this.others.size === 0 || this.kernel.guest.ticks < this.turnEnd) return false;
    if (this.switchToRunnable()) return true;
    this.startTurn(false);
    return false;
  }

  /** Says whether there was another thread that can run. */
  switchToRunnable(): boolean {
    const next = this.nextRunnable();
    if (next) this.switchTo(next);
    return next !== undefined;
  }

  /** Leaves a thread that has ended or been stopped. If all the others wait, time passes in the call of one of them. */
  leave(): void {
    if (this.switchToRunnable()) return;
    const waiting = [...this.others].find(({ process }) => !process.stopped);
    if (!waiting) throw this.deadlock();
    this.switchTo(waiting);
  }

  /** Lets time pass while no thread can run. Gives false if the run must pause for the terminal. */
  idle(): boolean {
    const { guest, host, console } = this.kernel;
    const threads = [this.current, ...this.others].filter(({ process }) => !process.stopped);
    const keyboard = threads.some(({ suspended }) => suspended?.wait?.keyboard);
    const end = this.nextWakeUp(threads);
    const limit = end < LAST_TICK ? end - guest.ticks : null;
    if (limit === null && !keyboard) throw this.deadlock();
    const passed = host.terminal.wait(keyboard ? 'line' : 'none', limit);
    this.idling = passed === 'later';
    if (passed === 'ended') console.endInput();
    else if (passed !== 'later' && passed > 0n) guest.idle(passed);
    return !this.idling;
  }

  private canRun(thread: Thread): boolean {
    const { process, suspended } = thread;
    process.timers.expire();
    if (process.stopped) return false;
    this.polled = thread;
    const over = suspended?.wait?.isOver() ?? true;
    this.polled = undefined;
    return over;
  }

  private nextRunnable(): Thread | undefined {
    if (this.random) {
      const runnable = [...this.others].filter((thread) => this.canRun(thread));
      return runnable.length > 0 ? runnable[this.random.below(runnable.length)] : undefined;
    }
    for (const thread of this.others) if (this.canRun(thread)) return thread;
    return undefined;
  }

  private switchTo(next: Thread): void {
    const { guest } = this.kernel;
    const previous = this.current;
    previous.earlierTime += guest.moment - this.turnStart;
    this.turnStart = guest.moment;
    this.others.delete(next);
    this.current = next;
    guest.apply(['switch', next.id]);
    guest.note(THREAD_TOPICS.running, '', next.id);
    if (previous.ended) guest.apply(['exit', previous.id]);
    else {
      this.others.add(previous);
      const reason = previous.process.stopped ? 'stopped' : (previous.suspended?.syscall.name ?? 'ready');
      guest.note(THREAD_TOPICS.waiting, `${previous.id}`, reason);
    }
    this.startTurn(true);
  }

  /** A turn also ends when a sleeping thread is due. Unless it is `contested`, no other thread can run before that. */
  private startTurn(contested: boolean): void {
    const { guest } = this.kernel;
    const end = this.random && contested ? this.seededEnd(this.random) : guest.ticks + TURN_INSTRUCTIONS;
    this.turnEnd = least(end, this.nextWakeUp(this.others));
  }

  private seededEnd(random: Random): bigint {
    const shortest = 1 << (SEEDED_TURN_BITS.least + random.below(SEEDED_TURN_BITS.most - SEEDED_TURN_BITS.least));
    return this.kernel.guest.ticks + BigInt(shortest + random.below(shortest));
  }

  /** The first tick to come at which a timeout or a timer may wake one of these threads. */
  private nextWakeUp(threads: Iterable<Thread>): bigint {
    const { guest, timerFiles } = this.kernel;
    const { ticks } = guest;
    let first = LAST_TICK;
    const consider = (tick: bigint | undefined): void => {
      if (tick !== undefined && tick > ticks && tick < first) first = tick;
    };
    for (const { suspended, signals, timers } of threads) {
      consider(suspended?.wait?.until);
      consider(timers.nextWhileIdle(signals.deliverable | (suspended?.wait?.awaited ?? 0n)));
    }
    for (const file of timerFiles) consider(file.readyAt);
    return first;
  }

  private deadlock(): RunEnd {
    if (this.others.size > 0)
      return new RunEnd({ kind: 'deadlock', status: 1, message: 'every thread waits for ever' });
    return new RunEnd({ kind: 'input-ended', status: 1, message: 'the program waits, and nothing can ever wake it' });
  }
}
