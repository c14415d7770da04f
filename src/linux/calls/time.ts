/** Clocks, sleeping and timers. */
import { TICKS_PER_SECOND } from '../../engine/guest.ts';
import { array, i32 } from '../../struct.ts';
import { Errno, fail } from '../abi/errno.ts';
import { long, struct, word } from '../abi/layout.ts';
import { SIGNALS, SIGRTMAX } from '../abi/signals.ts';
import { CLOCK_TICKS_PER_SECOND, notNegative, timespec, timeval } from '../abi/time.ts';
import { greatest } from '../address-space.ts';
import { choice, flags, input, int, optional, output, type Store } from '../parameters.ts';
import type { Process } from '../process.ts';
import { type Clock, readClock, type Timer } from '../signals/timers.ts';
import { type Blocking, type Parameter, type Syscall, syscall } from '../syscall.ts';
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
const CPU_CLOCKS: readonly number[] = [CLOCKS.CLOCK_PROCESS_CPUTIME_ID, CLOCKS.CLOCK_THREAD_CPUTIME_ID];
const TIMER_ABSTIME = 1;
const SIGEV = { signal: 0, none: 1, thread: 4 } as const;
const USAGE = { RUSAGE_CHILDREN: -1, RUSAGE_SELF: 0, RUSAGE_THREAD: 1 } as const;

const itimerval = struct({ interval: timeval, value: timeval });
const itimerspec = struct({ interval: timespec, value: timespec });
const sigevent = struct({ value: word, signal: i32, notify: i32 });
const rusage = struct({ user: timeval, system: timeval, _counts: array(long, 14) });
const tms = struct({ user: long, system: long, _children: array(long, 2) });

const clockId = choice(CLOCKS);
const clock: Parameter<Clock> = {
  show: clockId.show,
  decode(raw, process) {
    const id = clockId.decode(raw, process);
    // The C library makes up negative ids for the CPU clocks of processes and threads.
    if (id < 0 || CPU_CLOCKS.includes(id)) return { cpu: true, origin: 0n };
    if (!Object.values<number>(CLOCKS).includes(id)) fail('EINVAL');
    return { cpu: false, origin: CALENDAR_CLOCKS.includes(id) ? process.epoch : 0n };
  },
};

const which = choice({ ITIMER_REAL: 0, ITIMER_VIRTUAL: 1, ITIMER_PROF: 2 });
const intervalTimer: Parameter<Timer> = {
  show: which.show,
  decode: (raw, process) => process.timers.intervalTimers[which.decode(raw, process)] ?? fail('EINVAL'),
};
const timer: Parameter<Timer> = {
  show: int.show,
  decode: (raw, process) => process.timers.find(int.decode(raw, process)),
};

function* sleep(process: Process, until: bigint, remaining?: Store<bigint>): Blocking<void> {
  try {
    yield* waitFor(process, () => false, { until });
  } catch (error) {
    if (error instanceof Errno) remaining?.(greatest(0n, until - process.guest.ticks));
    throw error;
  }
}

const clockTicks = (nanoseconds: bigint): number => Number((nanoseconds * CLOCK_TICKS_PER_SECOND) / TICKS_PER_SECOND);

/** It is written only when the sleep fails, so the trace has no result to show. */
const remaining = optional({ ...output(timespec), result: undefined });
const absoluteFlag = flags({ TIMER_ABSTIME });

export const TIME_CALLS: readonly Syscall[] = [
  syscall(1254, 'clock_gettime', { clock, time: output(timespec) }, ({ guest }, { clock, time }) =>
    time(readClock(guest, clock)),
  ),
  syscall(1255, 'clock_getres', { clock, resolution: optional(output(timespec)) }, (_, { resolution }) =>
    resolution?.(1n),
  ),
  syscall(
    1087,
    'gettimeofday',
    { time: optional(output(timeval)), zone: optional(output(array(i32, 2))) },
    ({ guest, epoch }, { time, zone }) => {
      time?.(epoch + guest.ticks);
      zone?.([]);
    },
  ),
  syscall(1253, 'clock_settime', { clock, time: input(timespec) }, () => fail('EPERM')),
  syscall(1059, 'times', { times: optional(output(tms)) }, ({ guest }, { times }) => {
    times?.({ user: clockTicks(BigInt(guest.moment)) });
    return clockTicks(guest.ticks);
  }),
  syscall(1086, 'getrusage', { who: choice(USAGE), usage: output(rusage) }, ({ guest }, { who, usage }) => {
    if (!Object.values<number>(USAGE).includes(who)) fail('EINVAL');
    usage({ user: who === USAGE.RUSAGE_CHILDREN ? 0n : BigInt(guest.moment) });
  }),

  syscall(1168, 'nanosleep', { duration: input(timespec), remaining }, (process, { duration, remaining }) =>
    sleep(process, process.guest.ticks + notNegative(duration), remaining),
  ),
  syscall(
    1256,
    'clock_nanosleep',
    { clock, flags: absoluteFlag, time: input(timespec), remaining },
    (process, { clock, flags, time, remaining }) => {
      if (clock.cpu || time < 0n) fail('EINVAL');
      return flags & TIMER_ABSTIME
        ? sleep(process, time - clock.origin)
        : sleep(process, process.guest.ticks + time, remaining);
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
    ({ timers }, { clock, event, id }) => {
      const { signal = SIGNALS.SIGALRM, notify = SIGEV.signal, value } = event ?? {};
      const silent = notify === SIGEV.none;
      if (!silent && (notify & ~SIGEV.thread || signal < 1 || signal > SIGRTMAX)) fail('EINVAL');
      id(timers.create(clock, silent ? 0 : signal, value));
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
