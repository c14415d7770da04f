/** The memory stack and the backing store, at the addresses that Ski gives them. */

import { READ, WRITE } from '../engine/guest.ts';
import { ReskiError } from '../errors.ts';
import { alignDown, alignUp } from '../numbers.ts';
import { array, concatAll } from '../struct.ts';
import { utf8, word } from './abi/layout.ts';
import type { Executable } from './exec.ts';
import { type Limits, RESOURCES } from './limits.ts';
import type { AddressSpace } from './memory/address-space.ts';
import { least, PAGE, USER_END } from './memory/areas.ts';
import type { Thread } from './thread.ts';

export const BACKING_STORE = 0x9fff_ffff_7f60_0000n;
/** The two grow towards each other, and must not meet. */
const MAX_STACK_BYTES = 1n << 30n;
/** The callee's 16 bytes at the stack pointer. */
export const SCRATCH_AREA = 16n;
export const STACK_ALIGNMENT = 16n;
const RANDOM_BYTES = 16;

const AUXILIARY = {
  AT_PHDR: 3,
  AT_PHENT: 4,
  AT_PHNUM: 5,
  AT_PAGESZ: 6,
  AT_BASE: 7,
  AT_FLAGS: 8,
  AT_ENTRY: 9,
  AT_UID: 11,
  AT_EUID: 12,
  AT_GID: 13,
  AT_EGID: 14,
  AT_HWCAP: 16,
  AT_CLKTCK: 17,
  AT_SECURE: 23,
  AT_RANDOM: 25,
  AT_EXECFN: 31,
  AT_NULL: 0,
} as const;
type AuxiliaryName = keyof typeof AUXILIARY;
type AuxiliaryValues = Partial<Record<AuxiliaryName, bigint | number>>;

/** Maps as much of both stacks as the limit allows. Pages cost nothing until they are used. */
export function growStacks(memory: AddressSpace, limits: Limits, permissions = READ | WRITE): void {
  const size = alignUp(least(limits.get(RESOURCES.RLIMIT_STACK).soft, MAX_STACK_BYTES), PAGE);
  const lowest = memory.areas.within(USER_END - size, USER_END).at(0);
  if (!lowest || lowest.start > USER_END - size) {
    memory.map({ permissions, ...lowest, start: USER_END - size, end: lowest?.start ?? USER_END, type: 'stack' });
  }
  const start = memory.areas.within(BACKING_STORE, BACKING_STORE + size).at(-1)?.end ?? BACKING_STORE;
  if (start < BACKING_STORE + size) {
    memory.map({ start, end: BACKING_STORE + size, permissions: READ | WRITE, type: 'backing store' });
  }
}

/** Writes argc, argv, envp and the auxiliary vector, and gives the stack pointer. Values left out are zero. */
export function pushArguments(
  thread: Thread,
  memory: AddressSpace,
  { name, args: argv, environment }: Executable,
  auxiliary: AuxiliaryValues,
): bigint {
  const strings = [...argv, ...environment, utf8(name)].map((text) => concatAll([text, Uint8Array.of(0)]));
  const data = concatAll([...strings, thread.kernel.random.bytes(RANDOM_BYTES), new Uint8Array(word.size)]);
  const dataStart = USER_END - BigInt(data.length);

  let next = dataStart;
  const pointers = strings.map(({ length }) => {
    next += BigInt(length);
    return next - BigInt(length);
  });
  const values: AuxiliaryValues = { ...auxiliary, AT_EXECFN: pointers.pop(), AT_RANDOM: next };
  const words = [
    argv.length,
    ...pointers.slice(0, argv.length),
    0,
    ...pointers.slice(argv.length),
    0,
    ...Object.entries(AUXILIARY).flatMap(([name, type]) => [type, values[name as AuxiliaryName] ?? 0]),
  ].map(BigInt);
  const table = array(word, words.length);
  const tableStart = alignDown(dataStart - BigInt(table.size), STACK_ALIGNMENT);
  if (USER_END - tableStart > thread.limits.get(RESOURCES.RLIMIT_STACK).soft / 2n) {
    throw new ReskiError(`the arguments and environment take ${USER_END - tableStart} bytes, over half the stack`);
  }
  memory.write(dataStart, data);
  memory.store(table, tableStart, words);
  return tableStart - SCRATCH_AREA;
}
