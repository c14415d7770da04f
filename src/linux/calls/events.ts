/** `epoll`, and the descriptors that stand for counters, timers and signals. */
import { array, u32 } from '../../struct.ts';
import { fail } from '../abi/errno.ts';
import { O } from '../abi/files.ts';
import { struct, word } from '../abi/layout.ts';
import { SIGNALS, setOf, sigset } from '../abi/signals.ts';
import { itimerspec, milliseconds, notNegative, timespec } from '../abi/time.ts';
import { Epoll } from '../files/epoll.ts';
import { EventFile, SignalFile, TimerFile } from '../files/event-files.ts';
import { type OpenFile, SeekableFile } from '../files/open-file.ts';
import { address, choice, file, flags, input, int, optional, output, uint } from '../parameters.ts';
import { type Blocking, type Parameter, type Syscall, syscall } from '../syscall.ts';
import type { Thread } from '../thread.ts';
import { waitFor } from '../wait.ts';
import { absoluteFlag, clock, TIMER_ABSTIME } from './time.ts';

const EPOLL_CTL = { EPOLL_CTL_ADD: 1, EPOLL_CTL_DEL: 2, EPOLL_CTL_MOD: 3 } as const;
const EFD_SEMAPHORE = 1;
const FILE_FLAGS = O.O_CLOEXEC | O.O_NONBLOCK;

const epollEvent = struct({ events: u32, data: word });

function fileOf<T extends OpenFile>(kind: abstract new (...args: never[]) => T): Parameter<T> {
  return {
    show: file.show,
    decode(raw, thread) {
      const open = file.decode(raw, thread);
      return open instanceof kind ? open : fail('EINVAL');
    },
  };
}

function create({ descriptors }: Thread, flags: number, allowed: number, open: () => OpenFile): number {
  return flags & ~allowed ? fail('EINVAL') : descriptors.add(open, flags);
}

function control(thread: Thread, args: { set: Epoll; operation: number; fd: number; event: bigint }): void {
  const { set, operation, fd } = args;
  const target = thread.descriptors.get(fd);
  if (target instanceof SeekableFile) fail('EPERM');
  if (target === set || !Object.values<number>(EPOLL_CTL).includes(operation)) fail('EINVAL');
  if (set.has(fd, target) === (operation === EPOLL_CTL.EPOLL_CTL_ADD)) fail(set.has(fd, target) ? 'EEXIST' : 'ENOENT');
  if (operation === EPOLL_CTL.EPOLL_CTL_DEL) set.remove(fd, target);
  else set.add(fd, target, thread.memory.load(epollEvent, args.event));
}

function* awaitEvents(
  thread: Thread,
  { set, events, most, mask }: { set: Epoll; events: bigint; most: number; mask?: bigint },
  timeout: bigint | undefined,
): Blocking<number> {
  if (most <= 0) fail('EINVAL');
  const until = timeout === undefined ? undefined : thread.guest.ticks + notNegative(timeout);
  if (mask !== undefined) thread.signals.suspendMask(mask);
  yield* waitFor(thread, () => set.events() !== 0, {
    until,
    keyboard: set.awaitsKeyboard,
    awaited: thread.signals.mask,
  });
  const ready = set.take(most);
  thread.memory.store(array(epollEvent, ready.length), events, ready);
  return ready.length;
}

function eventfd(thread: Thread, { count, flags = 0 }: { count: number; flags?: number }): number {
  const open = (): OpenFile =>
    new EventFile(thread.kernel, flags & FILE_FLAGS, BigInt(count), !!(flags & EFD_SEMAPHORE));
  return create(thread, flags, FILE_FLAGS | EFD_SEMAPHORE, open);
}

function signalfd(thread: Thread, { fd, mask, flags = 0 }: { fd: number; mask: bigint; flags?: number }): number {
  const number = fd === -1 ? create(thread, flags, FILE_FLAGS, () => new SignalFile(thread.kernel, flags)) : fd;
  fileOf(SignalFile).decode(BigInt(number), thread).mask = mask & ~setOf(SIGNALS.SIGKILL, SIGNALS.SIGSTOP);
  return number;
}

const waiting = { set: fileOf(Epoll), events: address, most: int };
const mask = optional(input(sigset));
const signalSet = { fd: int, mask: input(sigset), setSize: int };

export const EVENT_CALLS: readonly Syscall[] = [
  syscall(1243, 'epoll_create', { size: int }, (thread, { size }) =>
    size > 0 ? create(thread, 0, 0, () => new Epoll(thread.kernel)) : fail('EINVAL'),
  ),
  syscall(1315, 'epoll_create1', { flags: flags(O) }, (thread, { flags }) =>
    create(thread, flags, O.O_CLOEXEC, () => new Epoll(thread.kernel)),
  ),
  syscall(1244, 'epoll_ctl', { set: fileOf(Epoll), operation: choice(EPOLL_CTL), fd: int, event: address }, control),
  syscall(1245, 'epoll_wait', { ...waiting, timeout: int }, (thread, args) =>
    awaitEvents(thread, args, milliseconds(args.timeout)),
  ),
  syscall(1305, 'epoll_pwait', { ...waiting, timeout: int, mask }, (thread, args) =>
    awaitEvents(thread, args, milliseconds(args.timeout)),
  ),
  syscall(1465, 'epoll_pwait2', { ...waiting, timeout: optional(input(timespec)), mask }, (thread, args) =>
    awaitEvents(thread, args, args.timeout),
  ),
  syscall(1309, 'eventfd', { count: uint }, eventfd),
  syscall(1314, 'eventfd2', { count: uint, flags: flags({ ...O, EFD_SEMAPHORE }) }, eventfd),
  syscall(1307, 'signalfd', signalSet, signalfd),
  syscall(1313, 'signalfd4', { ...signalSet, flags: flags(O) }, signalfd),
  syscall(1310, 'timerfd_create', { clock, flags: flags(O) }, (thread, { clock, flags }) =>
    clock.cpu ? fail('EINVAL') : create(thread, flags, FILE_FLAGS, () => new TimerFile(thread.kernel, flags, clock)),
  ),
  syscall(
    1311,
    'timerfd_settime',
    { fd: fileOf(TimerFile), flags: absoluteFlag, setting: input(itimerspec), old: optional(output(itimerspec)) },
    (_, { fd, flags, setting, old }) => {
      old?.(fd.setting);
      fd.arm(setting, (flags & TIMER_ABSTIME) !== 0);
    },
  ),
  syscall(1312, 'timerfd_gettime', { fd: fileOf(TimerFile), setting: output(itimerspec) }, (_, { fd, setting }) =>
    setting(fd.setting),
  ),
];
