import { revised, type Syscall } from '../syscall.ts';
import { ATTRIBUTE_CALLS } from './attributes.ts';
import { CHILD_CALLS } from './children.ts';
import { DESCRIPTOR_CALLS } from './descriptors.ts';
import { DIRECTORY_CALLS } from './directories.ts';
import { EVENT_CALLS } from './events.ts';
import { EXECUTE_CALLS } from './execute.ts';
import { FUTEX_CALLS } from './futex.ts';
import { IO_CALLS } from './io.ts';
import { LOCK_CALLS } from './locks.ts';
import { MEMORY_CALLS } from './memory.ts';
import { OPEN_CALLS } from './open.ts';
import { POLL_CALLS } from './poll.ts';
import { PROCESS_CALLS } from './process.ts';
import { SIGNAL_CALLS } from './signals.ts';
import { SOCKET_CALLS } from './sockets.ts';
import { TIME_CALLS } from './time.ts';

const ALL = [
  OPEN_CALLS,
  IO_CALLS,
  DESCRIPTOR_CALLS,
  LOCK_CALLS,
  ATTRIBUTE_CALLS,
  DIRECTORY_CALLS,
  POLL_CALLS,
  MEMORY_CALLS,
  TIME_CALLS,
  SIGNAL_CALLS,
  PROCESS_CALLS,
  CHILD_CALLS,
  FUTEX_CALLS,
  revised([...EXECUTE_CALLS, ...SOCKET_CALLS, ...EVENT_CALLS]),
].flat();

const byNumber = (calls: Syscall[]): ReadonlyMap<number, Syscall> => new Map(calls.map((call) => [call.number, call]));

export const SYSCALLS = byNumber(ALL);
/** Those that a stored run from before there were processes has. */
export const FIRST_SYSCALLS = byNumber(ALL.filter((call) => !call.revised));
