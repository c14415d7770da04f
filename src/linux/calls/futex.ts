/** Futexes: what mutexes, condition variables and `pthread_join` wait on. */
import { i32, u32 } from '../../struct.ts';
import { fail } from '../abi/errno.ts';
import { notNegative, timespec } from '../abi/time.ts';
import { ANY_BITS, OWNER } from '../futexes.ts';
import { address, choice, int } from '../parameters.ts';
import { type Blocking, type Parameter, type Syscall, syscall } from '../syscall.ts';
import type { Thread } from '../thread.ts';
import { waitFor } from '../wait.ts';

const FUTEX = {
  FUTEX_WAIT: 0,
  FUTEX_WAKE: 1,
  FUTEX_REQUEUE: 3,
  FUTEX_CMP_REQUEUE: 4,
  FUTEX_WAKE_OP: 5,
  FUTEX_LOCK_PI: 6,
  FUTEX_UNLOCK_PI: 7,
  FUTEX_TRYLOCK_PI: 8,
  FUTEX_WAIT_BITSET: 9,
  FUTEX_WAKE_BITSET: 10,
  FUTEX_LOCK_PI2: 13,
} as const;
const FUTEX_PRIVATE_FLAG = 128;
const FUTEX_CLOCK_REALTIME = 256;
const MODIFIERS = FUTEX_PRIVATE_FLAG | FUTEX_CLOCK_REALTIME;

/** What FUTEX_WAKE_OP can do to a word, and ask about its old value. */
const CHANGES: readonly ((old: number, operand: number) => number)[] = [
  (_, operand) => operand,
  (old, operand) => old + operand,
  (old, operand) => old | operand,
  (old, operand) => old & ~operand,
  (old, operand) => old ^ operand,
];
const COMPARISONS: readonly ((old: number, operand: number) => boolean)[] = [
  (old, operand) => old === operand,
  (old, operand) => old !== operand,
  (old, operand) => old < operand,
  (old, operand) => old <= operand,
  (old, operand) => old > operand,
  (old, operand) => old >= operand,
];
const OPERAND_IS_SHIFT = 8;

interface FutexArguments {
  readonly address: bigint;
  readonly operation: number;
  readonly value: number;
  /** For the operations that do not wait, a second count. */
  readonly timeout: bigint;
  readonly address2: bigint;
  readonly value3: number;
}

const keyOf = ({ memory }: Thread, at: bigint): bigint =>
  at % BigInt(i32.size) ? fail('EINVAL') : memory.physical(at);

/** `start` is the tick from which the time at `timeout` counts. */
const deadline = ({ memory }: Thread, timeout: bigint, start: bigint): bigint | undefined =>
  timeout ? start + notNegative(memory.load(timespec, timeout)) : undefined;

function* wait(thread: Thread, { address, value, timeout }: FutexArguments, bits: number, start: bigint): Blocking<0> {
  const { futexes } = thread.kernel;
  if (thread.memory.load(i32, address) !== value) fail('EAGAIN');
  const until = deadline(thread, timeout, start);
  const waiter = { key: keyOf(thread, address), bits, woken: false };
  futexes.add(waiter);
  try {
    return (yield* waitFor(thread, () => waiter.woken, { until, restart: until === undefined }))
      ? 0
      : fail('ETIMEDOUT');
  } finally {
    futexes.remove(waiter);
  }
}

function changeAndWake(thread: Thread, { address, value, timeout, address2, value3 }: FutexArguments): number {
  const { memory, kernel } = thread;
  const [kind, comparison] = [value3 >>> 28, (value3 >>> 24) & 15];
  const [operand, compared] = [(value3 << 8) >> 20, (value3 << 20) >> 20];
  const change = CHANGES[kind & ~OPERAND_IS_SHIFT] ?? fail('ENOSYS');
  const compare = COMPARISONS[comparison] ?? fail('ENOSYS');
  const old = memory.load(i32, address2);
  memory.store(i32, address2, change(old, kind & OPERAND_IS_SHIFT ? 1 << operand : operand));
  const woken = kernel.futexes.wake(keyOf(thread, address), value);
  return woken + (compare(old, compared) ? kernel.futexes.wake(keyOf(thread, address2), Number(timeout)) : 0);
}

/** There are no priorities to inherit, so this is a plain lock whose word holds its owner. */
function* lock(thread: Thread, address: bigint, until: bigint | undefined, waits: boolean): Blocking<0> {
  const { memory, tid, kernel } = thread;
  const owner = (): number => memory.load(u32, address) & OWNER.tid;
  const isFree = (): boolean => !kernel.threads.has(owner());
  if (owner() === tid) fail('EDEADLK');
  if (!isFree() && !waits) fail('EAGAIN');
  if (!(yield* waitFor(thread, isFree, { until, restart: true }))) fail('ETIMEDOUT');
  memory.store(u32, address, (owner() ? OWNER.died : memory.load(u32, address) & OWNER.died) | tid);
  return 0;
}

function futex(thread: Thread, args: FutexArguments): number | Blocking<0> {
  const { memory, guest, kernel } = thread;
  const { futexes, epoch, revised } = kernel;
  const { address, value, timeout, value3 } = args;
  const operation = args.operation & ~MODIFIERS;
  const clockStart = args.operation & FUTEX_CLOCK_REALTIME ? -epoch : 0n;
  const bits = (): number => (revised ? value3 || fail('EINVAL') : ANY_BITS);
  if (operation === FUTEX.FUTEX_WAIT) return wait(thread, args, ANY_BITS, guest.ticks);
  if (operation === FUTEX.FUTEX_WAIT_BITSET) return wait(thread, args, bits(), clockStart);
  if (!revised) return operation === FUTEX.FUTEX_WAKE || operation === FUTEX.FUTEX_WAKE_BITSET ? 0 : fail('ENOSYS');
  const key = keyOf(thread, address);
  switch (operation) {
    case FUTEX.FUTEX_WAKE:
    case FUTEX.FUTEX_WAKE_BITSET:
      return futexes.wake(key, Math.max(1, value), operation === FUTEX.FUTEX_WAKE ? ANY_BITS : bits());
    case FUTEX.FUTEX_CMP_REQUEUE:
    case FUTEX.FUTEX_REQUEUE:
      if (operation === FUTEX.FUTEX_CMP_REQUEUE && memory.load(i32, address) !== value3) fail('EAGAIN');
      return futexes.wake(key, value) + futexes.requeue(key, Number(timeout), keyOf(thread, args.address2));
    case FUTEX.FUTEX_WAKE_OP:
      return changeAndWake(thread, args);
    case FUTEX.FUTEX_LOCK_PI:
    case FUTEX.FUTEX_LOCK_PI2:
      return lock(
        thread,
        address,
        deadline(thread, timeout, operation === FUTEX.FUTEX_LOCK_PI ? -epoch : clockStart),
        true,
      );
    case FUTEX.FUTEX_TRYLOCK_PI:
      return lock(thread, address, undefined, false);
    case FUTEX.FUTEX_UNLOCK_PI:
      if ((memory.load(u32, address) & OWNER.tid) !== thread.tid) fail('EPERM');
      memory.store(u32, address, 0);
      return 0;
    default:
      kernel.warnOnce(`futex operation ${operation} is not implemented, and fails with ENOSYS`);
      return fail('ENOSYS');
  }
}

const named = choice(FUTEX);
const operation: Parameter<number> = {
  decode: int.decode,
  show: (raw, thread, next) => named.show(raw & ~BigInt(MODIFIERS), thread, next),
};

/** Most operations leave the last two undefined, so the trace does not show them. */
const unshown = <T>(parameter: Parameter<T>): Parameter<T> => ({ ...parameter, show: () => undefined });

export const FUTEX_CALLS: readonly Syscall[] = [
  syscall(
    1230,
    'futex',
    { address, operation, value: int, timeout: address, address2: unshown(address), value3: unshown(int) },
    futex,
  ),
];
