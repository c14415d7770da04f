/** Waiting for descriptors. */

import { array, i32, type Type, u16 } from '../../struct.ts';
import { fail } from '../abi/errno.ts';
import { POLLERR, POLLHUP, POLLIN, POLLOUT, POLLRDNORM, withNormalEvents } from '../abi/files.ts';
import { struct, word } from '../abi/layout.ts';
import { sigset } from '../abi/signals.ts';
import { milliseconds, notNegative, timespec, timeval } from '../abi/time.ts';
import { SignalFile } from '../files/event-files.ts';
import { greatest } from '../memory/areas.ts';
import { address, input, int, optional, uint } from '../parameters.ts';
import { type Blocking, type Syscall, syscall } from '../syscall.ts';
import type { Thread } from '../thread.ts';
import { waitFor } from '../wait.ts';

const pollfd = struct({ fd: i32, events: u16, revents: u16 });
const POLLPRI = 0x2;
const POLLNVAL = 0x20;
/** The events that put a descriptor in each of the three sets of `select`. */
const SELECTED = [POLLIN | POLLHUP | POLLERR, POLLOUT | POLLERR, POLLPRI];
const WORD_BITS = 64;

interface Interest {
  readonly fd: number;
  readonly events: number;
}

/** Gives the events that happened, for each interest. */
function* watch(thread: Thread, interests: readonly Interest[], timeout: bigint | undefined): Blocking<number[]> {
  const { descriptors, guest } = thread;
  const readyEvents = ({ fd, events }: Interest): number => {
    const now = fd < 0 ? 0 : (descriptors.find(fd)?.events() ?? POLLNVAL);
    return withNormalEvents(now) & events;
  };
  const keyboard = interests.some(
    ({ fd, events }) => events & (POLLIN | POLLRDNORM) && descriptors.find(fd)?.awaitsKeyboard,
  );
  const awaited = interests.some(({ fd }) => descriptors.find(fd) instanceof SignalFile) ? thread.signals.mask : 0n;
  const until = timeout === undefined ? undefined : guest.ticks + notNegative(timeout);
  yield* waitFor(thread, () => interests.some(readyEvents), { until, keyboard, awaited });
  return interests.map(readyEvents);
}

function* poll(thread: Thread, fds: bigint, count: number, timeout: bigint | undefined): Blocking<number> {
  const { memory, limits } = thread;
  if (count > limits.openFiles) fail('EINVAL');
  const entries = memory.load(array(pollfd, count), fds);
  const interests = entries.map(({ fd, events }) => ({ fd, events: events | POLLERR | POLLHUP | POLLNVAL }));
  const revents = yield* watch(thread, interests, timeout);
  memory.store(
    array(pollfd, count),
    fds,
    entries.map((entry, index) => ({ ...entry, revents: revents[index] })),
  );
  return revents.filter(Boolean).length;
}

interface Selection {
  readonly count: number;
  readonly read: bigint;
  readonly write: bigint;
  readonly except: bigint;
  readonly timeout: bigint;
}

function* select(thread: Thread, args: Selection, time: Type<bigint>): Blocking<number> {
  const { memory, descriptors, limits, guest } = thread;
  if (args.count < 0) fail('EINVAL');
  const count = Math.min(args.count, limits.openFiles);
  const set = array(word, Math.ceil(count / WORD_BITS));
  const pointers = [args.read, args.write, args.except];
  const wordOf = (fd: number): number => Math.floor(fd / WORD_BITS);
  const bitOf = (fd: number): bigint => 1n << BigInt(fd % WORD_BITS);
  const interests = pointers.flatMap((pointer, kind) => {
    if (!pointer) return [];
    const words = memory.load(set, pointer);
    const fds = Array.from({ length: count }, (_, fd) => fd).filter((fd) => words[wordOf(fd)] & bitOf(fd));
    return fds.map((fd) => ({ fd, events: SELECTED[kind], kind }));
  });
  if (interests.some(({ fd }) => !descriptors.find(fd))) fail('EBADF');

  const timeout = args.timeout ? memory.load(time, args.timeout) : undefined;
  const start = guest.ticks;
  try {
    const revents = yield* watch(thread, interests, timeout);
    const ready = interests.filter((_, index) => revents[index]);
    const results: bigint[][] = pointers.map(() => []);
    for (const { fd, kind } of ready) results[kind][wordOf(fd)] = (results[kind][wordOf(fd)] ?? 0n) | bitOf(fd);
    for (const [kind, pointer] of pointers.entries()) if (pointer) memory.store(set, pointer, results[kind]);
    return ready.length;
  } finally {
    if (timeout && timeout > 0n) memory.store(time, args.timeout, greatest(0n, start + timeout - guest.ticks));
  }
}

const selection = { count: int, read: address, write: address, except: address, timeout: address };
const polled = { fds: address, count: uint };

export const POLL_CALLS: readonly Syscall[] = [
  syscall(1090, 'poll', { ...polled, timeout: int }, (thread, { fds, count, timeout }) =>
    poll(thread, fds, count, milliseconds(timeout)),
  ),
  syscall(
    1295,
    'ppoll',
    { ...polled, timeout: optional(input(timespec)), mask: optional(input(sigset)) },
    (thread, { fds, count, timeout, mask }) => {
      if (mask !== undefined) thread.signals.suspendMask(mask);
      return poll(thread, fds, count, timeout);
    },
  ),
  syscall(1089, 'select', selection, (thread, args) => select(thread, args, timeval)),
  syscall(1294, 'pselect6', { ...selection, mask: optional(input(word)) }, (thread, args) => {
    if (args.mask) thread.signals.suspendMask(thread.memory.load(sigset, args.mask));
    return select(thread, args, timespec);
  }),
];
