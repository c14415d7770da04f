import type { Syscall } from '../syscall.ts';
import { ATTRIBUTE_CALLS } from './attributes.ts';
import { DESCRIPTOR_CALLS } from './descriptors.ts';
import { DIRECTORY_CALLS } from './directories.ts';
import { IO_CALLS } from './io.ts';
import { MEMORY_CALLS } from './memory.ts';
import { OPEN_CALLS } from './open.ts';
import { POLL_CALLS } from './poll.ts';
import { PROCESS_CALLS } from './process.ts';
import { SIGNAL_CALLS } from './signals.ts';
import { TIME_CALLS } from './time.ts';

export const SYSCALLS: ReadonlyMap<number, Syscall> = new Map(
  [
    OPEN_CALLS,
    IO_CALLS,
    DESCRIPTOR_CALLS,
    ATTRIBUTE_CALLS,
    DIRECTORY_CALLS,
    POLL_CALLS,
    MEMORY_CALLS,
    TIME_CALLS,
    SIGNAL_CALLS,
    PROCESS_CALLS,
  ]
    .flat()
    .map((call) => [call.number, call]),
);
