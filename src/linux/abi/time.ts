/** Times in guest memory. Here they are all nanoseconds. */
import { TICKS_PER_SECOND } from '../../engine/guest.ts';
import { s64 } from '../../numbers.ts';
import { array, converted, type Type } from '../../struct.ts';
import { fail } from './errno.ts';
import { long, struct, word } from './layout.ts';

/** The rate of `times`, as AT_CLKTCK announces it. */
export const CLOCK_TICKS_PER_SECOND = 100n;

export const secondsAndFraction = struct({ seconds: word, fraction: word });

function time(unit: bigint): Type<bigint> {
  return converted(
    secondsAndFraction,
    ({ seconds, fraction }) =>
      fraction * unit < TICKS_PER_SECOND ? s64(seconds) * TICKS_PER_SECOND + fraction * unit : fail('EINVAL'),
    (value) => {
      const fraction = ((value % TICKS_PER_SECOND) + TICKS_PER_SECOND) % TICKS_PER_SECOND;
      return { seconds: (value - fraction) / TICKS_PER_SECOND, fraction: fraction / unit };
    },
    (value) => `${Number(value) / Number(TICKS_PER_SECOND)} s`,
  );
}

export const timespec = time(1n);
export const timeval = time(1000n);

export const notNegative = (duration: bigint): bigint => (duration < 0n ? fail('EINVAL') : duration);

/** A timeout as `poll` takes it, where a negative one is none. */
export const milliseconds = (count: number): bigint | undefined =>
  count < 0 ? undefined : (BigInt(count) * TICKS_PER_SECOND) / 1000n;

export const itimerspec = struct({ interval: timespec, value: timespec });
export const rusage = struct({ user: timeval, system: timeval, _counts: array(long, 14) });
