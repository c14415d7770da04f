/** Making threads and processes. */
import { i32 } from '../struct.ts';
import { fail } from './abi/errno.ts';
import { SIGNALS, SIGRTMAX, setOf } from './abi/signals.ts';
import { RESOURCES } from './limits.ts';
import { Process } from './process.ts';
import { SCRATCH_AREA } from './stack.ts';
import type { Blocking } from './syscall.ts';
import { Thread } from './thread.ts';

export const CLONE = {
  CLONE_VM: 0x100,
  CLONE_FS: 0x200,
  CLONE_FILES: 0x400,
  CLONE_SIGHAND: 0x800,
  CLONE_PTRACE: 0x2000,
  CLONE_VFORK: 0x4000,
  CLONE_PARENT: 0x8000,
  CLONE_THREAD: 0x1_0000,
  CLONE_SYSVSEM: 0x4_0000,
  CLONE_SETTLS: 0x8_0000,
  CLONE_PARENT_SETTID: 0x10_0000,
  CLONE_CHILD_CLEARTID: 0x20_0000,
  CLONE_DETACHED: 0x40_0000,
  CLONE_UNTRACED: 0x80_0000,
  CLONE_CHILD_SETTID: 0x100_0000,
  CLONE_IO: 0x8000_0000,
} as const;
/** The low byte of the flags is the signal for the parent. */
export const EXIT_SIGNAL = 0xff;
const KNOWN_FLAGS = Object.values(CLONE).reduce((all: number, flag) => all | flag, EXIT_SIGNAL);

/** The scheduler looks at every thread, and each checkpoint holds its registers. Zombies count as processes. */
const MAX_THREADS = 4096;
const MAX_PROCESSES = 1024;

export interface CloneArguments {
  readonly flags: number;
  /** The lowest address of the child's stack, where its backing store starts. With 0 it stays on its parent's. */
  readonly stack: bigint;
  readonly stackSize: bigint;
  readonly parentTid: bigint;
  readonly childTid: bigint;
  readonly tls: bigint;
}

function checkFlags({ kernel }: Thread, flags: number): void {
  if (flags & ~KNOWN_FLAGS) {
    kernel.warnOnce('clone fails with EINVAL: namespaces and CLONE_PIDFD are not implemented');
    fail('EINVAL');
  }
  const lacks = (flag: number, needed: number): boolean => (flags & flag) !== 0 && !(flags & needed);
  if (lacks(CLONE.CLONE_THREAD, CLONE.CLONE_SIGHAND) || lacks(CLONE.CLONE_SIGHAND, CLONE.CLONE_VM)) fail('EINVAL');
  if ((flags & EXIT_SIGNAL) > SIGRTMAX) fail('EINVAL');
}

function checkLimits({ kernel, limits }: Thread, flags: number): void {
  const { threads, processes } = kernel;
  if (threads.size >= limits.get(RESOURCES.RLIMIT_NPROC).soft) fail('EAGAIN');
  if (threads.size >= MAX_THREADS || (!(flags & CLONE.CLONE_THREAD) && processes.size >= MAX_PROCESSES)) {
    kernel.warnOnce(`clone fails with EAGAIN: a run can have ${MAX_PROCESSES} processes and ${MAX_THREADS} threads`);
    fail('EAGAIN');
  }
}

function childProcess({ process: creator, kernel }: Thread, pid: number, flags: number): Process {
  const process = new Process(kernel, pid, creator);
  process.exitSignal = flags & EXIT_SIGNAL;
  if (flags & CLONE.CLONE_SIGHAND) process.actions = creator.actions;
  if (flags & CLONE.CLONE_PARENT) process.parent = creator.parent;
  process.parent?.children.add(process);
  return process;
}

/** The child's registers are its parent's, as if the call had returned 0. */
function startChild({ guest, id }: Thread, child: Thread, { flags, stack, stackSize, tls }: CloneArguments): void {
  guest.apply(['clone', child.id, child.memory.id, stack !== 0n]);
  guest.apply(['switch', child.id]);
  guest.setRegister('r8', 0n);
  guest.setRegister('r10', 0n);
  guest.skip();
  if (stack) {
    guest.setRegister('r12', stack + stackSize - SCRATCH_AREA);
    guest.setRegister('ar.bspstore', stack);
    guest.setRegister('ar.rnat', 0n);
  }
  if (flags & CLONE.CLONE_SETTLS) guest.setRegister('r13', tls);
  guest.apply(['switch', id]);
}

export function* clone(parent: Thread, args: CloneArguments): Blocking<number> {
  const { kernel, descriptors, fs } = parent;
  const { flags } = args;
  checkFlags(parent, flags);
  checkLimits(parent, flags);
  const memory = flags & CLONE.CLONE_VM ? parent.memory : parent.memory.fork();
  const id = kernel.newId();
  const process = flags & CLONE.CLONE_THREAD ? parent.process : childProcess(parent, id, flags);
  const child = new Thread(process, id, {
    memory,
    descriptors: flags & CLONE.CLONE_FILES ? descriptors : descriptors.copy(),
    fs: flags & CLONE.CLONE_FS ? fs : { ...fs },
  });
  child.name = parent.name;
  child.unalignedControl = parent.unalignedControl;
  child.signals.inherit(parent.signals, (flags & (CLONE.CLONE_VM | CLONE.CLONE_VFORK)) !== CLONE.CLONE_VM);
  if (flags & CLONE.CLONE_CHILD_CLEARTID) child.clearedTid = args.childTid;
  startChild(parent, child, args);
  child.announce();
  kernel.scheduler.add(child);

  // As on Linux, the child exists whether or not these can be written.
  if (flags & CLONE.CLONE_PARENT_SETTID) parent.memory.storeIfWritable(i32, args.parentTid, id);
  if (flags & CLONE.CLONE_CHILD_SETTID) memory.storeIfWritable(i32, args.childTid, id);

  // The parent of a `vfork` shares its stack, so it can run no handler until the child has left.
  const isOver = (): boolean =>
    child.ended || child.memory !== memory || (parent.signals.pending & setOf(SIGNALS.SIGKILL)) !== 0n;
  while (flags & CLONE.CLONE_VFORK && !isOver()) yield { isOver };
  return id;
}
