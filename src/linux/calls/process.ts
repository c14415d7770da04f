/** A process's user, limits and settings, and the machine that it finds itself on. */
import { TICKS_PER_SECOND, WRITE } from '../../engine/guest.ts';
import { array, i32, u16, u32 } from '../../struct.ts';
import { fail } from '../abi/errno.ts';
import { chars, long, struct, word } from '../abi/layout.ts';
import { CHUNK_BYTES } from '../files/host-files.ts';
import { type Limit, RESOURCES, rlimit } from '../limits.ts';
import { MAX_ALLOCATION_BYTES } from '../memory/areas.ts';
import {
  address,
  bytesOut,
  choice,
  input,
  int,
  optional,
  output,
  processId,
  type Store,
  size,
  uint,
} from '../parameters.ts';
import type { Process } from '../process.ts';
import { growStacks } from '../stack.ts';
import { revised, type Syscall, syscall } from '../syscall.ts';
import type { Thread } from '../thread.ts';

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
const threadName = chars(16);
const PRCTL = { PR_GET_UNALIGN: 5, PR_SET_UNALIGN: 6, PR_SET_NAME: 15, PR_GET_NAME: 16 } as const;
const PR_UNALIGN = { noPrint: 1, sigbus: 2 } as const;
const PRIO = { PRIO_PROCESS: 0, PRIO_PGRP: 1, PRIO_USER: 2 } as const;
const NICE = { least: -20, most: 19 } as const;
/** `getpriority` gives this less the nice value. */
const NORMAL_PRIORITY = 20;
const SCHED = { SCHED_OTHER: 0, SCHED_FIFO: 1, SCHED_RR: 2, SCHED_BATCH: 3, SCHED_IDLE: 5, SCHED_DEADLINE: 6 } as const;
const REAL_TIME_PRIORITIES = { min: 1, max: 99 } as const;
const UNCHANGED = -1;

function limit(thread: Thread, args: { pid?: Process; resource: number; limit?: Limit; old?: Store<Limit> }): void {
  const { pid: process = thread.process, resource, limit, old } = args;
  const before = process.limits.get(resource);
  if (limit) process.limits.set(resource, limit);
  if (limit && resource === RESOURCES.RLIMIT_STACK && process.leader) growStacks(process.leader.memory, process.limits);
  old?.(before);
}

/** The program runs as whoever runs reski, and cannot become anyone else. */
function identityCalls(
  id: 'uid' | 'gid',
  [get, getEffective, getAll, set, setTwo, setAll]: readonly number[],
): Syscall[] {
  const current = ({ kernel }: Thread): number => kernel.owner[id];
  const keep = (thread: Thread, ids: Record<string, number>): number =>
    Object.values(ids).every((wanted) => wanted === UNCHANGED || wanted === current(thread)) ? 0 : fail('EPERM');
  const out = output(u32);
  return [
    syscall(get, `get${id}`, {}, current),
    syscall(getEffective, `gete${id}`, {}, current),
    syscall(getAll, `getres${id}`, { real: out, effective: out, saved: out }, (thread, stores) => {
      for (const store of Object.values(stores)) store(current(thread));
    }),
    syscall(set, `set${id}`, { id: int }, keep),
    syscall(setTwo, `setre${id}`, { real: int, effective: int }, keep),
    syscall(setAll, `setres${id}`, { real: int, effective: int, saved: int }, keep),
  ];
}

export function applyUnalignedControl({ guest, unalignedControl }: Thread): void {
  guest.setRegister('strict', unalignedControl & PR_UNALIGN.sigbus ? 1n : 0n);
}

function prctl(thread: Thread, { option, argument }: { option: number; argument: bigint }): void {
  const { memory, kernel } = thread;
  if (option === PRCTL.PR_SET_NAME) {
    thread.name = memory.loadString(argument).slice(0, threadName.size - 1);
    thread.announce();
  } else if (option === PRCTL.PR_GET_NAME) memory.store(threadName, argument, thread.name);
  else if (option === PRCTL.PR_GET_UNALIGN && kernel.revised) memory.store(i32, argument, thread.unalignedControl);
  else if (option === PRCTL.PR_SET_UNALIGN && kernel.revised) {
    thread.unalignedControl = Number(argument & BigInt(PR_UNALIGN.noPrint | PR_UNALIGN.sigbus));
    applyUnalignedControl(thread);
  } else fail('EINVAL');
}

/** Nice values are kept and reported. The scheduler ignores them. */
function prioritized(thread: Thread, which: number, who: number): Process[] {
  const { kernel, process } = thread;
  if (!kernel.revised) return [process];
  if (which === PRIO.PRIO_PROCESS) return [processId.decode(BigInt(who), thread)];
  if (which !== PRIO.PRIO_PGRP && which !== PRIO.PRIO_USER) fail('EINVAL');
  const own = who === 0 || who === kernel.owner.uid ? [...kernel.processes.values()] : [];
  const found = which === PRIO.PRIO_USER ? own : kernel.inGroup(who || process.group);
  return found.length > 0 ? found : fail('ESRCH');
}

const isRealTime = (policy: number): boolean =>
  Object.values<number>(SCHED).includes(policy)
    ? policy === SCHED.SCHED_FIFO || policy === SCHED.SCHED_RR
    : fail('EINVAL');

const resource = choice(RESOURCES);
const policy = choice(SCHED);
const whose = { which: choice(PRIO), who: int };

export const PROCESS_CALLS: readonly Syscall[] = [
  ...identityCalls('uid', [1046, 1047, 1073, 1045, 1071, 1074]),
  ...identityCalls('gid', [1062, 1063, 1075, 1061, 1072, 1076]),
  syscall(1077, 'getgroups', { size: int, list: address }, () => 0),

  syscall(1085, 'getrlimit', { resource, old: output(rlimit) }, limit),
  syscall(1084, 'setrlimit', { resource, limit: input(rlimit) }, limit),
  syscall(
    1325,
    'prlimit64',
    { pid: processId, resource, limit: optional(input(rlimit)), old: optional(output(rlimit)) },
    limit,
  ),
  syscall(1170, 'prctl', { option: choice(PRCTL), argument: address }, prctl),

  syscall(1164, 'sched_yield', {}, ({ kernel }) => kernel.scheduler.endTurn()),
  syscall(1162, 'sched_getscheduler', { pid: processId }, () => SCHED.SCHED_OTHER),
  syscall(1160, 'sched_getparam', { pid: processId, priority: output(i32) }, (_, { priority }) => priority(0)),
  syscall(1101, 'getpriority', whose, (thread, { which, who }) => {
    return NORMAL_PRIORITY - Math.min(...prioritized(thread, which, who).map(({ nice }) => nice));
  }),
  ...revised([
    syscall(1102, 'setpriority', { ...whose, nice: int }, (thread, { which, who, nice }) => {
      for (const process of prioritized(thread, which, who)) {
        if (nice < process.nice && thread.kernel.owner.uid !== 0) fail('EACCES');
        process.nice = Math.max(NICE.least, Math.min(NICE.most, nice));
      }
    }),
    syscall(1161, 'sched_setparam', { pid: processId, priority: input(i32) }, (_, { priority }) =>
      priority === 0 ? 0 : fail('EINVAL'),
    ),
    syscall(1163, 'sched_setscheduler', { pid: processId, policy, priority: input(i32) }, (_, args) =>
      isRealTime(args.policy) ? fail('EPERM') : args.priority === 0 ? 0 : fail('EINVAL'),
    ),
    syscall(1165, 'sched_get_priority_max', { policy }, (_, args) =>
      isRealTime(args.policy) ? REAL_TIME_PRIORITIES.max : 0,
    ),
    syscall(1166, 'sched_get_priority_min', { policy }, (_, args) =>
      isRealTime(args.policy) ? REAL_TIME_PRIORITIES.min : 0,
    ),
  ]),
  syscall(1232, 'sched_getaffinity', { pid: processId, size: uint, mask: output(word) }, (_, { size, mask }) => {
    if (size < word.size) fail('EINVAL');
    mask(1n);
    return word.size;
  }),
  syscall(1231, 'sched_setaffinity', { pid: processId, size: uint, mask: input(word) }, (_, { mask }) =>
    mask & 1n ? 0 : fail('EINVAL'),
  ),
  syscall(1304, 'getcpu', { cpu: optional(output(u32)), node: optional(output(u32)) }, (_, { cpu, node }) => {
    cpu?.(0);
    node?.(0);
  }),

  syscall(1130, 'uname', { names: output(utsname) }, (_, { names }) =>
    names({ system: 'Linux', node: 'reski', release: '6.1.0', _version: '#1', machine: 'ia64', _domain: '(none)' }),
  ),
  syscall(1127, 'sysinfo', { info: output(sysinfo) }, ({ guest, kernel }, { info }) =>
    info({
      uptime: Number(guest.ticks / TICKS_PER_SECOND),
      memory: MAX_ALLOCATION_BYTES,
      free: MAX_ALLOCATION_BYTES,
      processes: kernel.threads.size,
      unit: 1,
    }),
  ),
  syscall(1339, 'getrandom', { buffer: bytesOut, size, flags: int }, ({ memory, kernel }, { buffer, size }) => {
    const length = memory.areas.accessible(buffer, Math.min(size, CHUNK_BYTES), WRITE);
    if (length === 0 && size > 0) fail('EFAULT');
    memory.write(buffer, kernel.random.bytes(length));
    return length;
  }),
];
