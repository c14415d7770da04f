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
  setOf,
} from '../abi/signals.ts';

const { SIGCHLD, SIGCONT, SIGKILL, SIGSTOP, SIGTSTP, SIGTTIN, SIGTTOU, SIGURG, SIGWINCH } = SIGNALS;
const UNBLOCKABLE = setOf(SIGKILL, SIGSTOP);
/** No one could continue a stopped program, so stopping does nothing either. */
const IGNORED_BY_DEFAULT = setOf(SIGCHLD, SIGCONT, SIGURG, SIGWINCH, SIGSTOP, SIGTSTP, SIGTTIN, SIGTTOU);
const DEFAULT: Action = { handler: SIG_DFL, flags: 0n, mask: 0n };
const MAX_QUEUED_SIGNALS = 4096;
const MINSIGSTKSZ = 131027n;

export class Signals {
  private readonly actions = new Map<number, Action>();
  /** By number, then by age. */
  private queue: SignalInfo[] = [];
  private ignored = IGNORED_BY_DEFAULT;
  private blocked = 0n;
  private stack = { base: 0n, size: 0n };
  /** The mask to come back to after a call that waits under another. */
  private suspendedMask: bigint | undefined;

  get mask(): bigint {
    return this.blocked;
  }

  set mask(mask: bigint) {
    this.blocked = mask & ~UNBLOCKABLE;
  }

  /** Sets the mask until the call is over and its signals are delivered. */
  suspendMask(mask: bigint): void {
    this.suspendedMask = this.mask;
    this.mask = mask;
  }

  /** The mask that was in force before any `suspendMask`, which this undoes. */
  resumeMask(): bigint {
    this.mask = this.suspendedMask ?? this.mask;
    this.suspendedMask = undefined;
    return this.mask;
  }

  /** The signals that would run a handler or end the program. */
  get deliverable(): bigint {
    return ~(this.blocked | this.ignored);
  }

  get pending(): bigint {
    return setOf(...this.queue.map(({ signal }) => signal));
  }

  /** The signal to deliver next. */
  get due(): SignalInfo | undefined {
    return this.queue.find(({ signal }) => setOf(signal) & this.deliverable);
  }

  /** Whether a call that the due signal interrupts starts again. */
  get restarts(): boolean {
    return !this.due || (this.action(this.due.signal).flags & SA_RESTART) !== 0n;
  }

  action(signal: number): Action {
    if (signal < 1 || signal > SIGRTMAX) fail('EINVAL');
    return this.actions.get(signal) ?? DEFAULT;
  }

  setAction(signal: number, action: Action): void {
    const bit = setOf(signal);
    if (bit & UNBLOCKABLE) fail('EINVAL');
    this.actions.set(signal, { ...action, mask: action.mask & ~UNBLOCKABLE });
    const ignored = action.handler === SIG_IGN || (action.handler === SIG_DFL && bit & IGNORED_BY_DEFAULT);
    this.ignored = ignored ? this.ignored | bit : this.ignored & ~bit;
    if (ignored) this.queue = this.queue.filter((info) => info.signal !== signal);
  }

  /** Gives false if the queue is full. */
  send(info: SignalInfo): boolean {
    const { signal } = info;
    if (setOf(signal) & this.ignored & ~this.blocked) return true;
    if (signal < SIGRTMIN && this.pending & setOf(signal)) return true;
    if (signal >= SIGRTMIN && this.queue.length >= MAX_QUEUED_SIGNALS) return false;
    this.queue.splice(this.queue.findLastIndex((queued) => queued.signal <= signal) + 1, 0, info);
    return true;
  }

  holds(info: SignalInfo): boolean {
    return this.queue.includes(info);
  }

  /** Removes the first pending signal of a set. */
  take(set: bigint): SignalInfo | undefined {
    const index = this.queue.findIndex(({ signal }) => setOf(signal) & set);
    return index < 0 ? undefined : this.queue.splice(index, 1)[0];
  }

  /** Drops ignored signals that were kept only because they were blocked. */
  dropIgnored(): void {
    while (this.queue.length > 0 && this.take(this.ignored & ~this.blocked));
  }

  /** The alternate stack, as a program with this stack pointer sees it. */
  alternateStack(stackPointer: bigint): SignalStack {
    const { base, size } = this.stack;
    const flags = stackPointer > base && stackPointer <= base + size ? SS_ONSTACK : 0;
    return { base, size, flags: size ? flags : SS_DISABLE };
  }

  setAlternateStack({ base, size, flags }: SignalStack): void {
    if (flags & SS_DISABLE) this.stack = { base: 0n, size: 0n };
    else if (flags & ~SS_ONSTACK) fail('EINVAL');
    else this.stack = size < MINSIGSTKSZ ? fail('ENOMEM') : { base, size };
  }
}
