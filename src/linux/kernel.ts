import { FIRST_THREAD, type Guest } from '../engine/guest.ts';
import type { Host, Owner } from '../host/host.ts';
import type { Launch } from '../host/launch.ts';
import { has } from '../revisions.ts';
import { Console } from './files/console.ts';
import { Descriptors } from './files/descriptors.ts';
import type { TimerFile } from './files/event-files.ts';
import { Inodes } from './files/inodes.ts';
import { Locks } from './files/locks.ts';
import type { UnixSocket } from './files/socket.ts';
import { Futexes } from './futexes.ts';
import { AddressSpace } from './memory/address-space.ts';
import { MappedFiles } from './memory/mapped-files.ts';
import { ProgramCache } from './memory/program-cache.ts';
import { MemoryPool, type SharedPages } from './memory/shared-pages.ts';
import { Process } from './process.ts';
import { Random } from './random.ts';
import { Scheduler } from './scheduler.ts';
import { Thread } from './thread.ts';

/** The machine is the program's alone, so its ids are the same in every run. */
const FIRST_PID = FIRST_THREAD;
/** The parent of the first process and of orphans. It is reski itself, and reaps them at once. */
export const INIT_PID = 1;

/** All that the processes of a run have in common. */
export class Kernel {
  /** False for a stored run from before there were processes, which must meet the kernel that it met then. */
  readonly revised: boolean;
  readonly owner: Owner;
  readonly random: Random;
  readonly console = new Console(this);
  readonly inodes = new Inodes();
  readonly locks = new Locks();
  readonly futexes = new Futexes();
  readonly pool = new MemoryPool();
  readonly mappedFiles = new MappedFiles(this);
  readonly programs = new ProgramCache(this);
  gatePage: SharedPages | undefined;
  /** The open ones. */
  readonly timerFiles = new Set<TimerFile>();
  /** By name in the abstract namespace, or by the identity of a file. */
  readonly boundSockets = new Map<string, UnixSocket>();
  /** By id. A process stays until it has been waited for. */
  readonly processes = new Map<number, Process>();
  readonly threads = new Map<number, Thread>();
  /** The run ends when this does. */
  readonly first: Process;
  readonly scheduler: Scheduler;
  private lastId = FIRST_PID;
  private readonly warnings = new Set<string>();

  constructor(
    readonly guest: Guest,
    readonly host: Host,
    readonly launch: Launch,
  ) {
    this.revised = has(launch, 'processes');
    this.owner = host.files.owner();
    this.random = new Random(BigInt(Math.trunc(launch.clock)));
    this.first = new Process(this, FIRST_PID);
    const thread = new Thread(this.first, FIRST_PID, {
      memory: new AddressSpace(this),
      descriptors: new Descriptors(this),
      fs: { directory: launch.directory, umask: undefined },
    });
    this.scheduler = new Scheduler(this, thread);
  }

  get current(): Thread {
    return this.scheduler.current;
  }

  /** Nanoseconds since 1970, at moment 0. */
  get epoch(): bigint {
    return BigInt(Math.trunc(this.launch.clock)) * 1_000_000n;
  }

  /** For a process or a thread. None is used twice. */
  newId(): number {
    return ++this.lastId;
  }

  inGroup(group: number): Process[] {
    return [...this.processes.values()].filter((process) => process.group === group);
  }

  warnOnce(message: string, kind = message): void {
    if (!this.warnings.has(kind)) this.guest.warn(message);
    this.warnings.add(kind);
  }
}
