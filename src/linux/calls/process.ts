/** The process itself: its end, ids and limits, and the machine it finds itself on. */
import { TICKS_PER_SECOND, WRITE } from '../../engine/guest.ts';
import { array, i32, u16, u32 } from '../../struct.ts';
import { fail } from '../abi/errno.ts';
import { chars, long, struct, word } from '../abi/layout.ts';
import { notNegative, timespec } from '../abi/time.ts';
import { MAX_ALLOCATION_BYTES } from '../address-space.ts';
import { RunEnd } from '../ending.ts';
import { CHUNK_BYTES } from '../files/host-files.ts';
import { type Limit, RESOURCES, rlimit } from '../limits.ts';
import { address, bytesOut, choice, input, int, optional, output, type Store, size, uint } from '../parameters.ts';
import { PID, type Process } from '../process.ts';
import { growStacks } from '../stack.ts';
import { type Blocking, type Parameter, type Syscall, syscall } from '../syscall.ts';
import { waitFor } from '../wait.ts';

const name = chars(65);
const utsname = struct({ system: name, node: name, release: name, _version: name, machine: name, _domain: name });
const sysinfo = struct({
  uptime: long,
  _loads: array(word, 3),
  memory: word,
  free: word,
  _otherMemory: array(word, 4),
  processes: u16,
  _highMemory: array(word, 2),
  unit: u32,
});
const processName = chars(16);
const PRCTL = { PR_SET_NAME: 15, PR_GET_NAME: 16 } as const;
const FUTEX = { FUTEX_WAIT: 0, FUTEX_WAKE: 1, FUTEX_WAIT_BITSET: 9, FUTEX_WAKE_BITSET: 10 } as const;
const FUTEX_PRIVATE_FLAG = 128;
const FUTEX_CLOCK_REALTIME = 256;
/** What the kernel gives for a nice value of 0. */
const NORMAL_PRIORITY = 20;
const UNCHANGED = -1;

/** A process id, of which only 0 and the program's own exist. */
const self: Parameter<void> = {
  show: int.show,
  decode: (raw, process) => ([0, PID].includes(int.decode(raw, process)) ? undefined : fail('ESRCH')),
};

function exit(_: Process, { status }: { status: number }): void {
  throw new RunEnd({ kind: 'exit', status: status & 0xff });
}

function limit(
  process: Process,
  { resource, limit, old }: { resource: number; limit?: Limit; old?: Store<Limit> },
): void {
  const before = process.limits.get(resource);
  if (limit) process.limits.set(resource, limit);
  if (limit && resource === RESOURCES.RLIMIT_STACK) growStacks(process);
  old?.(before);
}

/** With one thread there is no one to wake, and only a timeout or a signal ends a wait. */
function* futex(
  process: Process,
  args: { address: bigint; operation: number; value: number; timeout: bigint },
): Blocking<void> {
  const { memory, guest, epoch } = process;
  const operation = args.operation & ~(FUTEX_PRIVATE_FLAG | FUTEX_CLOCK_REALTIME);
  if (operation === FUTEX.FUTEX_WAKE || operation === FUTEX.FUTEX_WAKE_BITSET) return;
  if (operation !== FUTEX.FUTEX_WAIT && operation !== FUTEX.FUTEX_WAIT_BITSET) fail('ENOSYS');
  if (memory.load(i32, args.address) !== args.value) fail('EAGAIN');
  const start = operation === FUTEX.FUTEX_WAIT ? guest.ticks : args.operation & FUTEX_CLOCK_REALTIME ? -epoch : 0n;
  const until = args.timeout ? start + notNegative(memory.load(timespec, args.timeout)) : undefined;
  yield* waitFor(process, () => false, { until, restart: until === undefined });
  fail('ETIMEDOUT');
}

/** The program runs as whoever runs reski, and cannot become anyone else. */
function identityCalls(
  id: 'uid' | 'gid',
  [get, getEffective, getAll, set, setTwo, setAll]: readonly number[],
): Syscall[] {
  const current = ({ owner }: Process): number => owner[id];
  const keep = (process: Process, ids: Record<string, number>): number =>
    Object.values(ids).every((wanted) => wanted === UNCHANGED || wanted === current(process)) ? 0 : fail('EPERM');
  const out = output(u32);
  return [
    syscall(get, `get${id}`, {}, current),
    syscall(getEffective, `gete${id}`, {}, current),
    syscall(getAll, `getres${id}`, { real: out, effective: out, saved: out }, (process, stores) => {
      for (const store of Object.values(stores)) store(current(process));
    }),
    syscall(set, `set${id}`, { id: int }, keep),
    syscall(setTwo, `setre${id}`, { real: int, effective: int }, keep),
    syscall(setAll, `setres${id}`, { real: int, effective: int, saved: int }, keep),
  ];
}

const resource = choice(RESOURCES);

export const PROCESS_CALLS: readonly Syscall[] = [
  syscall(1025, 'exit', { status: int }, exit),
  syscall(1236, 'exit_group', { status: int }, exit),
  syscall(1126, 'wait4', { pid: int }, () => fail('ECHILD')),
  syscall(1270, 'waitid', { type: int, id: int }, () => fail('ECHILD')),

  syscall(1041, 'getpid', {}, () => PID),
  syscall(1105, 'gettid', {}, () => PID),
  syscall(1042, 'getppid', {}, () => 1),
  syscall(1079, 'getpgid', { pid: self }, () => PID),
  syscall(1082, 'getsid', { pid: self }, () => PID),
  syscall(1080, 'setpgid', { pid: self, group: self }, () => 0),
  syscall(1081, 'setsid', {}, () => fail('EPERM')),
  ...identityCalls('uid', [1046, 1047, 1073, 1045, 1071, 1074]),
  ...identityCalls('gid', [1062, 1063, 1075, 1061, 1072, 1076]),
  syscall(1077, 'getgroups', { size: int, list: address }, () => 0),

  // Both matter only when a thread ends and another lives on.
  syscall(1233, 'set_tid_address', { address }, () => PID),
  syscall(1298, 'set_robust_list', { head: address, size }, () => 0),
  syscall(1230, 'futex', { address, operation: choice(FUTEX), value: int, timeout: address }, futex),

  syscall(1085, 'getrlimit', { resource, old: output(rlimit) }, limit),
  syscall(1084, 'setrlimit', { resource, limit: input(rlimit) }, limit),
  syscall(
    1325,
    'prlimit64',
    { pid: self, resource, limit: optional(input(rlimit)), old: optional(output(rlimit)) },
    limit,
  ),
  syscall(1170, 'prctl', { option: choice(PRCTL), argument: address }, (process, { option, argument }) => {
    if (option === PRCTL.PR_SET_NAME) process.name = process.memory.loadString(argument).slice(0, processName.size - 1);
    else if (option === PRCTL.PR_GET_NAME) process.memory.store(processName, argument, process.name);
    else fail('EINVAL');
  }),

  syscall(1164, 'sched_yield', {}, () => 0),
  syscall(1162, 'sched_getscheduler', { pid: self }, () => 0),
  syscall(1160, 'sched_getparam', { pid: self, priority: output(i32) }, (_, { priority }) => priority(0)),
  syscall(1101, 'getpriority', { which: int, who: int }, () => NORMAL_PRIORITY),
  syscall(1232, 'sched_getaffinity', { pid: self, size: uint, mask: output(word) }, (_, { size, mask }) => {
    if (size < word.size) fail('EINVAL');
    mask(1n);
    return word.size;
  }),
  syscall(1231, 'sched_setaffinity', { pid: self, size: uint, mask: input(word) }, (_, { mask }) =>
    mask & 1n ? 0 : fail('EINVAL'),
  ),
  syscall(1304, 'getcpu', { cpu: optional(output(u32)), node: optional(output(u32)) }, (_, { cpu, node }) => {
    cpu?.(0);
    node?.(0);
  }),

  syscall(1130, 'uname', { names: output(utsname) }, (_, { names }) =>
    names({ system: 'Linux', node: 'reski', release: '6.1.0', _version: '#1', machine: 'ia64', _domain: '(none)' }),
  ),
  syscall(1127, 'sysinfo', { info: output(sysinfo) }, ({ guest }, { info }) =>
    info({
      uptime: Number(guest.ticks / TICKS_PER_SECOND),
      memory: MAX_ALLOCATION_BYTES,
      free: MAX_ALLOCATION_BYTES,
      processes: 1,
      unit: 1,
    }),
  ),
  syscall(1339, 'getrandom', { buffer: bytesOut, size, flags: int }, (process, { buffer, size }) => {
    const length = process.memory.accessible(buffer, Math.min(size, CHUNK_BYTES), WRITE);
    if (length === 0 && size > 0) fail('EFAULT');
    process.guest.write(buffer, process.randomBytes(length));
    return length;
  }),
];
