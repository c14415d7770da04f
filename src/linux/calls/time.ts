/** Clocks, sleeping and timers. */
import { TICKS_PER_SECOND } from '../../engine/guest.ts';
import { array, i32 } from '../../struct.ts';
import { Errno, fail } from '../abi/errno.ts';
import { long, struct, word } from '../abi/layout.ts';
import { SIGNALS, SIGRTMAX } from '../abi/signals.ts';
import { CLOCK_TICKS_PER_SECOND, itimerspec, notNegative, rusage, timespec, timeval } from '../abi/time.ts';
import { greatest } from '../memory/areas.ts';
import { choice, flags, input, int, optional, output, type Store } from '../parameters.ts';
import type { Clock, Timer } from '../signals/timers.ts';
import { type Blocking, type Parameter, type Syscall, syscall } from '../syscall.ts';
import type { Thread } from '../thread.ts';
import { waitFor } from '../wait.ts';

const CLOCKS = {
  CLOCK_REALTIME: 0,
  CLOCK_MONOTONIC: 1,
  CLOCK_PROCESS_CPUTIME_ID: 2,
  CLOCK_THREAD_CPUTIME_ID: 3,
  CLOCK_MONOTONIC_RAW: 4,
  CLOCK_REALTIME_COARSE: 5,
  CLOCK_MONOTONIC_COARSE: 6,
  CLOCK_BOOTTIME: 7,
  CLOCK_TAI: 11,
} as const;
const CALENDAR_CLOCKS: readonly number[] = [CLOCKS.CLOCK_REALTIME, CLOCKS.CLOCK_REALTIME_COARSE, CLOCKS.CLOCK_TAI];
const CPU_CLOCK = { perThread: 4, ownerShift: 3 } as const;
export const TIMER_ABSTIME = 1;
const SIGEV = { signal: 0, none: 1, thread: 4 } as const;
const USAGE = { RUSAGE_CHILDREN: -1, RUSAGE_SELF: 0, RUSAGE_THREAD: 1 } as const;

const itimerval = struct({ interval: timeval, value: timeval });
const sigevent = struct({ value: word, signal: i32, notify: i32, tid: i32 });
const tms = struct({ user: long, system: long, children: long, _childrenInSystem: long });

/** The C library makes a negative id for a CPU clock: the complement of its owner's id, above three bits of kind. */
function ownerOfClock(thread: Thread, id: number): { readonly cpuTime: bigint } {
  const { threads, processes, revised } = thread.kernel;
  const owner = id < 0 && revised ? ~(id >> CPU_CLOCK.ownerShift) : 0;
  const ofThread = id < 0 ? id & CPU_CLOCK.perThread : id === CLOCKS.CLOCK_THREAD_CPUTIME_ID;
  return (ofThread ? threads.get(owner || thread.tid) : processes.get(owner || thread.process.pid)) ?? fail('EINVAL');
}

const clockId = choice(CLOCKS);
export const clock: Parameter<Clock> = {
  show: clockId.show,
  decode(raw, thread) {
    const { guest, kernel } = thread;
    const id = clockId.decode(raw, thread);
    if (id < 0 || id === CLOCKS.CLOCK_PROCESS_CPUTIME_ID || id === CLOCKS.CLOCK_THREAD_CPUTIME_ID) {
      const owner = ownerOfClock(thread, id);
      return { cpu: true, read: () => owner.cpuTime };
    }
    if (!Object.values<number>(CLOCKS).includes(id)) fail('EINVAL');
    const origin = CALENDAR_CLOCKS.includes(id) ? kernel.epoch : 0n;
    return { cpu: false, read: () => origin + guest.ticks };
  },
};

const which = choice({ ITIMER_REAL: 0, ITIMER_VIRTUAL: 1, ITIMER_PROF: 2 });
const intervalTimer: Parameter<Timer> = {
  show: which.show,
  decode: (raw, thread) => thread.timers.intervalTimers[which.decode(raw, thread)] ?? fail('EINVAL'),
};
const timer: Parameter<Timer> = {
  show: int.show,
  decode: (raw, thread) => thread.timers.find(int.decode(raw, thread)),
};

function* sleep(thread: Thread, until: bigint, remaining?: Store<bigint>): Blocking<void> {
  try {
    yield* waitFor(thread, () => false, { until });
  } catch (error) {
    if (error instanceof Errno) remaining?.(greatest(0n, until - thread.guest.ticks));
    throw error;
  }
}

const clockTicks = (nanoseconds: bigint): number => Number((nanoseconds * CLOCK_TICKS_PER_SECOND) / TICKS_PER_SECOND);

/** It is written only when the sleep fails, so the trace has no result to show. */
const remaining = optional({ ...output(timespec), result: undefined });
export const absoluteFlag = flags({ TIMER_ABSTIME });

export const TIME_CALLS: readonly Syscall[] = [
  syscall(1254, 'clock_gettime', { clock, time: output(timespec) }, (_, { clock, time }) => time(clock.read())),
  syscall(1255, 'clock_getres', { clock, resolution: optional(output(timespec)) }, (_, { resolution }) =>
    resolution?.(1n),
  ),
  syscall(
    1087,
    'gettimeofday',
    { time: optional(output(timeval)), zone: optional(output(array(i32, 2))) },
    ({ guest, kernel }, { time, zone }) => {
      time?.(kernel.epoch + guest.ticks);
      zone?.([]);
    },
  ),
  syscall(1253, 'clock_settime', { clock, time: input(timespec) }, () => fail('EPERM')),
  syscall(1059, 'times', { times: optional(output(tms)) }, ({ guest, process }, { times }) => {
    times?.({ user: clockTicks(process.cpuTime), children: clockTicks(process.childrenTime) });
    return clockTicks(guest.ticks);
  }),
  syscall(1086, 'getrusage', { who: choice(USAGE), usage: output(rusage) }, (thread, { who, usage }) => {
    if (!Object.values<number>(USAGE).includes(who)) fail('EINVAL');
    const { cpuTime } = who === USAGE.RUSAGE_THREAD ? thread : thread.process;
    usage({ user: who === USAGE.RUSAGE_CHILDREN ? thread.process.childrenTime : cpuTime });
  }),

  syscall(1168, 'nanosleep', { duration: input(timespec), remaining }, (thread, { duration, remaining }) =>
    sleep(thread, thread.guest.ticks + notNegative(duration), remaining),
  ),
  syscall(
    1256,
    'clock_nanosleep',
    { clock, flags: absoluteFlag, time: input(timespec), remaining },
    (thread, { clock, flags, time, remaining }) => {
      if (clock.cpu || time < 0n) fail('EINVAL');
      return flags & TIMER_ABSTIME
        ? sleep(thread, thread.guest.ticks + time - clock.read())
        : sleep(thread, thread.guest.ticks + time, remaining);
    },
  ),

  syscall(1119, 'getitimer', { which: intervalTimer, setting: output(itimerval) }, ({ timers }, { which, setting }) =>
    setting(timers.get(which)),
  ),
  syscall(
    1118,
    'setitimer',
    { which: intervalTimer, setting: optional(input(itimerval)), old: optional(output(itimerval)) },
    ({ timers }, { which, setting, old }) => {
      const before = timers.set(which, setting ?? { interval: 0n, value: 0n });
      old?.(before);
    },
  ),
  syscall(
    1248,
    'timer_create',
    { clock, event: optional(input(sigevent)), id: output(i32) },
    ({ timers, kernel, process }, { clock, event, id }) => {
      const { signal = SIGNALS.SIGALRM, notify = SIGEV.signal, value, tid = 0 } = event ?? {};
      const silent = notify === SIGEV.none;
      if (!silent && (notify & ~SIGEV.thread || signal < 1 || signal > SIGRTMAX)) fail('EINVAL');
      const target = notify === SIGEV.thread ? kernel.threads.get(tid) : undefined;
      if (notify === SIGEV.thread && kernel.revised && target?.process !== process) fail('EINVAL');
      id(timers.create(clock, silent ? 0 : signal, value, target));
    },
  ),
  syscall(
    1249,
    'timer_settime',
    { timer, flags: absoluteFlag, setting: input(itimerspec), old: optional(output(itimerspec)) },
    ({ timers }, { timer, flags, setting, old }) => {
      const before = timers.set(timer, setting, (flags & TIMER_ABSTIME) !== 0);
      old?.(before);
    },
  ),
  syscall(1250, 'timer_gettime', { timer, setting: output(itimerspec) }, ({ timers }, { timer, setting }) =>
    setting(timers.get(timer)),
  ),
  syscall(1251, 'timer_getoverrun', { timer }, (_, { timer }) => timer.overrun),
  syscall(1252, 'timer_delete', { timer: int }, ({ timers }, { timer }) => timers.delete(timer)),
];
