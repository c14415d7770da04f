/** `flock`, and the locks of `fcntl`. */
import { i16, i32 } from '../../struct.ts';
import { fail } from '../abi/errno.ts';
import { long, struct } from '../abi/layout.ts';
import type { Lock } from '../files/locks.ts';
import type { OpenFile } from '../files/open-file.ts';
import { file, flags } from '../parameters.ts';
import { type Blocking, type Syscall, syscall } from '../syscall.ts';
import type { Thread } from '../thread.ts';
import { waitFor } from '../wait.ts';

export const LOCK_COMMANDS = {
  F_GETLK: 5,
  F_SETLK: 6,
  F_SETLKW: 7,
  F_OFD_GETLK: 36,
  F_OFD_SETLK: 37,
  F_OFD_SETLKW: 38,
} as const;
const TYPE = { read: 0, write: 1, none: 2 } as const;
const LOCK = { LOCK_SH: 1, LOCK_EX: 2, LOCK_NB: 4, LOCK_UN: 8 } as const;
/** The owner that a lock of an open file description reports. */
const NO_PID = -1;

const flock = struct({ type: i16, whence: i16, start: long, length: long, pid: i32 });

function* acquire(thread: Thread, target: OpenFile, lock: Lock, waits: boolean): Blocking<void> {
  const { locks } = thread.kernel;
  const isFree = (): boolean => !locks.conflict(target, lock);
  if (!isFree() && !waits) fail('EAGAIN');
  if (!isFree()) yield* waitFor(thread, isFree, { restart: true });
  locks.lock(target, lock);
}

export function* lockRecord(thread: Thread, target: OpenFile, command: number, at: bigint): Blocking<void> {
  const { memory, kernel, descriptors, process } = thread;
  const ofFile = command >= LOCK_COMMANDS.F_OFD_GETLK;
  const plain = ofFile ? command - LOCK_COMMANDS.F_OFD_GETLK + LOCK_COMMANDS.F_GETLK : command;
  if (!kernel.revised) {
    if (ofFile) fail('EINVAL');
    return plain === LOCK_COMMANDS.F_GETLK ? memory.store(i16, at, TYPE.none) : undefined;
  }
  const { type, whence, start: distance, length } = memory.load(flock, at);
  const origin =
    [() => 0, () => target.seek((current) => current), () => target.status().size][whence] ?? fail('EINVAL');
  const first = origin() + distance;
  const [start, end] = length < 0 ? [first + length, first] : [first, first + (length || Infinity)];
  if (start < 0 || type < 0 || type > TYPE.none) fail('EINVAL');
  const holder = ofFile ? { owner: target, pid: NO_PID } : { owner: descriptors, pid: process.pid };
  const lock: Lock = { ...holder, kind: 'record', start, end, exclusive: type === TYPE.write };
  if (plain === LOCK_COMMANDS.F_GETLK) {
    const other = kernel.locks.conflict(target, lock);
    if (!other) return memory.store(i16, at, TYPE.none);
    const length = other.end === Infinity ? 0 : other.end - other.start;
    return memory.store(flock, at, { ...other, type: other.exclusive ? TYPE.write : TYPE.read, length });
  }
  if (type === TYPE.none) return kernel.locks.unlock(target, lock);
  if (!(lock.exclusive ? target.writable : target.readable)) fail('EBADF');
  yield* acquire(thread, target, lock, plain === LOCK_COMMANDS.F_SETLKW);
}

export const LOCK_CALLS: readonly Syscall[] = [
  syscall(1145, 'flock', { fd: file, operation: flags(LOCK) }, function* (thread, { fd, operation }) {
    const { locks, revised } = thread.kernel;
    const wanted = operation & ~LOCK.LOCK_NB;
    if (!revised) return;
    if (wanted !== LOCK.LOCK_SH && wanted !== LOCK.LOCK_EX && wanted !== LOCK.LOCK_UN) fail('EINVAL');
    const lock: Lock = { owner: fd, pid: NO_PID, kind: 'flock', start: 0, end: 1, exclusive: wanted === LOCK.LOCK_EX };
    locks.unlock(fd, lock);
    if (wanted !== LOCK.LOCK_UN) yield* acquire(thread, fd, lock, !(operation & LOCK.LOCK_NB));
  }),
];
