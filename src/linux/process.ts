import { CLD, pairOf, SA_NOCLDSTOP, SIGNALS, type SignalInfo, STOP_SIGNALS, setOf } from './abi/signals.ts';
import type { Termination } from './ending.ts';
import type { Kernel } from './kernel.ts';
import { Limits } from './limits.ts';
import { Actions, SignalQueue } from './signals/signals.ts';
import { Timers } from './signals/timers.ts';
import type { Thread } from './thread.ts';

/** What a process is running, as /proc shows it. */
export interface Program {
  /** On the host. */
  readonly path: string;
  readonly args: readonly Uint8Array[];
  readonly environment: readonly Uint8Array[];
}

/** A change that the parent can wait for: `code` is a CLD value, and `status` an exit status or a signal. */
export interface StateChange {
  readonly code: number;
  readonly status: number;
}

/** A group of threads. */
export class Process {
  /** The first takes the signals that are sent to the process, if it can. */
  readonly threads = new Set<Thread>();
  readonly children = new Set<Process>();
  readonly pending = new SignalQueue();
  readonly timers = new Timers(this);
  readonly limits: Limits;
  actions: Actions;
  program: Program;
  group: number;
  session: number;
  nice: number;
  /** What its parent is sent when it ends. */
  exitSignal: number = SIGNALS.SIGCHLD;
  /** Whether it has called `execve`. Until then a `vfork` parent waits, and a parent may change its group. */
  hasExecuted = false;
  stopped = false;
  termination: Termination | undefined;
  unreported: StateChange | undefined;
  /** Instructions executed by threads that have ended, and by children that have been waited for. */
  endedTime = 0n;
  childrenTime = 0n;

  /** It inherits from `parent`. The first process and orphans have none. */
  constructor(
    readonly kernel: Kernel,
    readonly pid: number,
    public parent?: Process,
  ) {
    this.limits = new Limits(parent?.limits);
    this.actions = new Actions(parent?.actions);
    this.program = parent?.program ?? { path: '', args: [], environment: [] };
    this.group = parent?.group ?? pid;
    this.session = parent?.session ?? pid;
    this.nice = parent?.nice ?? 0;
    kernel.processes.set(pid, this);
  }

  /** Nothing once the process has ended. */
  get leader(): Thread | undefined {
    return this.threads.values().next().value;
  }

  get cpuTime(): bigint {
    let time = this.endedTime;
    for (const thread of this.threads) time += thread.cpuTime;
    return time;
  }

  /** Sends a signal to one thread, or to any. Gives false if the queue is full. */
  signal(info: SignalInfo, thread?: Thread): boolean {
    const { leader, actions } = this;
    if (!leader) return true;
    const { signal } = info;
    if (signal === SIGNALS.SIGCONT && this.stopped) this.setStopped(false, signal);
    if (signal === SIGNALS.SIGKILL) this.stopped = false;
    if (!(setOf(signal) & actions.ignored & ~(thread ?? leader).signals.mask)) {
      return this.pending.add(info, this.threads.size > 1 ? thread : undefined);
    }
    // Nobody could continue a process that is alone, so it is not stopped.
    const stops = setOf(signal) & STOP_SIGNALS && actions.isDefault(signal) && this.kernel.processes.size > 1;
    if (stops && !this.stopped) this.setStopped(true, signal);
    return true;
  }

  /** Keeps the change for `wait`, and sends the parent a signal, unless that is 0. */
  report(change: StateChange, signal: number): void {
    this.unreported = change;
    const source = pairOf(this.pid, this.kernel.owner.uid);
    if (signal) this.parent?.signal({ signal, code: change.code, source, value: BigInt(change.status) });
  }

  private setStopped(stopped: boolean, signal: number): void {
    this.stopped = stopped;
    const quiet = (this.parent?.actions.get(SIGNALS.SIGCHLD).flags ?? 0n) & SA_NOCLDSTOP;
    this.report({ code: stopped ? CLD.stopped : CLD.continued, status: signal }, quiet ? 0 : SIGNALS.SIGCHLD);
  }
}
