import type { Guest, ThreadNote } from '../engine/guest.ts';
import { THREAD_TOPICS } from '../engine/guest.ts';
import type { Host } from '../host/host.ts';
import type { Descriptors } from './files/descriptors.ts';
import type { Kernel } from './kernel.ts';
import type { Limits } from './limits.ts';
import type { AddressSpace } from './memory/address-space.ts';
import type { Process } from './process.ts';
import { Signals } from './signals/signals.ts';
import type { Timers } from './signals/timers.ts';
import type { Syscall, Wait, Work } from './syscall.ts';

export interface FileSystemState {
  directory: string;
  /** Until the program sets one, the host's mask applies. */
  umask: number | undefined;
}

/** What `clone` can share or copy. */
export interface Resources {
  readonly memory: AddressSpace;
  readonly descriptors: Descriptors;
  readonly fs: FileSystemState;
}

/** A system call that could not finish. The thread stays at its `break`, and the call goes on when that traps again. */
export interface SuspendedCall {
  readonly syscall: Syscall;
  readonly ip: bigint;
  readonly raw: readonly bigint[];
  /** As `beginCall` gave it. */
  readonly record: number;
  /** Missing until it has begun, and if it cannot wait. */
  work: Work | undefined;
  wait: Wait | undefined;
}

/** Every system call is given the thread that makes it, and reaches all else from there. */
export class Thread {
  readonly kernel: Kernel;
  readonly guest: Guest;
  readonly host: Host;
  readonly signals: Signals;
  readonly fs: FileSystemState;
  memory: AddressSpace;
  descriptors: Descriptors;
  /** What the program calls it. `execve` changes this to the process's id; the machine goes on using `id`. */
  tid: number;
  name = '';
  suspended: SuspendedCall | undefined;
  ended = false;
  /** Where to store zero and wake a futex, and the list of mutexes to mark, when it ends. */
  clearedTid = 0n;
  robustList = 0n;
  /** As PR_SET_UNALIGN has set it. */
  unalignedControl = 0;
  /** Instructions executed before its present turn. */
  earlierTime = 0;

  constructor(
    readonly process: Process,
    readonly id: number,
    { memory, descriptors, fs }: Resources,
  ) {
    this.kernel = process.kernel;
    this.guest = this.kernel.guest;
    this.host = this.kernel.host;
    this.signals = new Signals(this);
    this.memory = memory.retain();
    this.descriptors = descriptors.retain();
    this.fs = fs;
    this.tid = id;
    process.threads.add(this);
    this.kernel.threads.set(id, this);
  }

  get limits(): Limits {
    return this.process.limits;
  }

  get timers(): Timers {
    return this.process.timers;
  }

  get cpuTime(): bigint {
    const { current, turnStart } = this.kernel.scheduler;
    return BigInt(this.earlierTime + (current === this ? this.guest.moment - turnStart : 0));
  }

  /** Tells the debugger of a new thread, name or address space. */
  announce(): void {
    const { process, name, memory } = this;
    const note: ThreadNote = { process: process.pid, parent: process.parent?.pid ?? null, name, space: memory.id };
    this.guest.note(THREAD_TOPICS.threads, `${this.id}`, note);
  }
}
