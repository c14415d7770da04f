/** Which signals are pending, blocked and handled. */
import { fail } from '../abi/errno.ts';
import {
  type Action,
  SA_RESTART,
  SIG_DFL,
  SIG_IGN,
  SIGNALS,
  SIGRTMAX,
  SIGRTMIN,
  type SignalInfo,
  type SignalStack,
  SS_DISABLE,
  SS_ONSTACK,
  STOP_SIGNALS,
  setOf,
} from '../abi/signals.ts';
import type { Thread } from '../thread.ts';

const { SIGCHLD, SIGCONT, SIGKILL, SIGSTOP, SIGURG, SIGWINCH } = SIGNALS;
const UNBLOCKABLE = setOf(SIGKILL, SIGSTOP);
/** Stopping and continuing happen when the signal is sent, so nothing is left to deliver. */
const IGNORED_BY_DEFAULT = setOf(SIGCHLD, SIGCONT, SIGURG, SIGWINCH) | STOP_SIGNALS;
const DEFAULT: Action = { handler: SIG_DFL, flags: 0n, mask: 0n };
const MAX_QUEUED_SIGNALS = 4096;
const MINSIGSTKSZ = 131027n;
const NO_STACK = { base: 0n, size: 0n };

/** What a process does about each signal. */
export class Actions {
  ignored: bigint;
  private readonly actions: Map<number, Action>;

  constructor(inherited?: Actions) {
    this.ignored = inherited?.ignored ?? IGNORED_BY_DEFAULT;
    this.actions = new Map(inherited?.actions);
  }

  get(signal: number): Action {
    if (signal < 1 || signal > SIGRTMAX) fail('EINVAL');
    return this.actions.get(signal) ?? DEFAULT;
  }

  isDefault(signal: number): boolean {
    return this.get(signal).handler === SIG_DFL;
  }

  set(signal: number, action: Action): void {
    const bit = setOf(signal);
    if (bit & UNBLOCKABLE) fail('EINVAL');
    this.actions.set(signal, { ...action, mask: action.mask & ~UNBLOCKABLE });
    const ignored = action.handler === SIG_IGN || (action.handler === SIG_DFL && bit & IGNORED_BY_DEFAULT);
    this.ignored = ignored ? this.ignored | bit : this.ignored & ~bit;
  }

  /** What `execve` keeps. */
  withoutHandlers(): Actions {
    const kept = new Actions();
    for (const [signal, { handler }] of this.actions)
      if (handler === SIG_IGN) kept.set(signal, { ...DEFAULT, handler });
    return kept;
  }
}

interface Pending {
  readonly info: SignalInfo;
  /** Without one, it is for the process. */
  readonly thread?: Thread;
}

/** The signals that wait for a process and for its threads. */
export class SignalQueue {
  /** By number, then by age. */
  entries: Pending[] = [];
  /** How many there have ever been. */
  added = 0;

  /** Gives false if the queue is full. */
  add(info: SignalInfo, thread?: Thread): boolean {
    const { entries } = this;
    const { signal } = info;
    if (signal < SIGRTMIN && entries.some((each) => each.info.signal === signal && each.thread === thread)) return true;
    if (signal >= SIGRTMIN && entries.length >= MAX_QUEUED_SIGNALS) return false;
    this.added++;
    entries.splice(entries.findLastIndex((each) => each.info.signal <= signal) + 1, 0, { info, thread });
    return true;
  }

  holds(info: SignalInfo): boolean {
    return this.entries.some((each) => each.info === info);
  }

  discard(signal: number): void {
    this.entries = this.entries.filter(({ info }) => info.signal !== signal);
  }

  forget(ended: Thread): void {
    this.entries = this.entries.filter(({ thread }) => thread !== ended);
  }
}

/** Signals as one thread sees them. */
export class Signals {
  private blocked = 0n;
  private stack = NO_STACK;
  /** The mask to come back to after a call that waits under another. */
  private suspendedMask: bigint | undefined;

  constructor(private readonly thread: Thread) {}

  get mask(): bigint {
    return this.blocked;
  }

  set mask(mask: bigint) {
    this.blocked = mask & ~UNBLOCKABLE;
  }

  inherit(parent: Signals, withStack: boolean): void {
    this.blocked = parent.blocked;
    if (withStack) this.stack = parent.stack;
  }

  /** Sets the mask until the call is over and its signals are delivered. */
  suspendMask(mask: bigint): void {
    this.suspendedMask = this.mask;
    this.mask = mask;
  }

  /** The mask that was in force before any `suspendMask`, which this undoes. */
  resumeMask(): bigint {
    if (this.suspendedMask !== undefined) this.mask = this.suspendedMask;
    this.suspendedMask = undefined;
    return this.mask;
  }

  /** The signals that would run a handler or end the process. */
  get deliverable(): bigint {
    return ~(this.blocked | this.thread.process.actions.ignored);
  }

  get pending(): bigint {
    return setOf(...this.queue.filter((each) => this.mayTake(each)).map(({ info }) => info.signal));
  }

  get isEmpty(): boolean {
    return this.queue.length === 0;
  }

  /** The signal to deliver next. */
  get due(): SignalInfo | undefined {
    return this.queue.length === 0 ? undefined : this.queue[this.indexOf(this.deliverable)]?.info;
  }

  /** Whether a call that the due signal interrupts starts again. */
  get restarts(): boolean {
    return !this.due || (this.action(this.due.signal).flags & SA_RESTART) !== 0n;
  }

  action(signal: number): Action {
    return this.thread.process.actions.get(signal);
  }

  setAction(signal: number, action: Action): void {
    const { actions, pending } = this.thread.process;
    actions.set(signal, action);
    if (actions.ignored & setOf(signal)) pending.discard(signal);
  }

  /** Sends to this thread. Gives false if the queue is full. */
  send(info: SignalInfo): boolean {
    return this.thread.process.signal(info, this.thread);
  }

  /** Removes the first pending signal of a set. */
  take(set: bigint): SignalInfo | undefined {
    const index = this.indexOf(set);
    return index < 0 ? undefined : this.queue.splice(index, 1)[0].info;
  }

  /** Drops ignored signals that were kept only because they were blocked. */
  dropIgnored(): void {
    while (this.queue.length > 0 && this.take(this.thread.process.actions.ignored & ~this.blocked));
  }

  /** The alternate stack, as a program with this stack pointer sees it. */
  alternateStack(stackPointer: bigint): SignalStack {
    const { base, size } = this.stack;
    const flags = stackPointer > base && stackPointer <= base + size ? SS_ONSTACK : 0;
    return { base, size, flags: size ? flags : SS_DISABLE };
  }

  setAlternateStack({ base, size, flags }: SignalStack): void {
    if (flags & SS_DISABLE) this.stack = NO_STACK;
    else if (flags & ~SS_ONSTACK) fail('EINVAL');
    else this.stack = size < MINSIGSTKSZ ? fail('ENOMEM') : { base, size };
  }

  private get queue(): Pending[] {
    return this.thread.process.pending.entries;
  }

  private indexOf(set: bigint): number {
    return this.queue.findIndex((each) => setOf(each.info.signal) & set && this.mayTake(each));
  }

  /** As on Linux, a signal for the process goes to its first thread unless that blocks it. */
  private mayTake({ info, thread }: Pending): boolean {
    if (thread) return thread === this.thread;
    const { leader = this.thread } = this.thread.process;
    return leader === this.thread || (leader.signals.blocked & setOf(info.signal)) !== 0n;
  }
}
