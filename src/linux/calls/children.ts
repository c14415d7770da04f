/** Making, ending and waiting for threads and processes, and their groups and sessions. */
import { i32 } from '../../struct.ts';
import { fail } from '../abi/errno.ts';
import { CLD, pairOf, SIGNALS, siginfo, signalName } from '../abi/signals.ts';
import { rusage } from '../abi/time.ts';
import { CLONE, clone, EXIT_SIGNAL } from '../clone.ts';
import { Exit } from '../ending.ts';
import { reap } from '../exit.ts';
import { INIT_PID } from '../kernel.ts';
import { address, choice, flags, int, optional, output, processId, size } from '../parameters.ts';
import type { Process, StateChange } from '../process.ts';
import { SCRATCH_AREA } from '../stack.ts';
import { type Blocking, type Parameter, revised, type Syscall, syscall } from '../syscall.ts';
import type { Thread } from '../thread.ts';
import { waitFor } from '../wait.ts';

const WAIT = {
  WNOHANG: 1,
  WSTOPPED: 2,
  WEXITED: 4,
  WCONTINUED: 8,
  WNOWAIT: 0x100_0000,
  __WNOTHREAD: 0x2000_0000,
  __WALL: 0x4000_0000,
  __WCLONE: 0x8000_0000,
} as const;
const ID_TYPES = { P_ALL: 0, P_PID: 1, P_PGID: 2 } as const;
const WAIT4_OPTIONS = WAIT.WNOHANG | WAIT.WSTOPPED | WAIT.WCONTINUED | WAIT.__WNOTHREAD | WAIT.__WALL | WAIT.__WCLONE;
const ANY_CHANGE = WAIT.WSTOPPED | WAIT.WEXITED | WAIT.WCONTINUED;

const optionFor = ({ code }: StateChange): number =>
  code === CLD.stopped ? WAIT.WSTOPPED : code === CLD.continued ? WAIT.WCONTINUED : WAIT.WEXITED;

/** As WIFEXITED and its like read it. */
function waitStatus({ code, status }: StateChange): number {
  if (code === CLD.continued) return 0xffff;
  return code === CLD.killed ? status : (status << 8) | (code === CLD.stopped ? 0x7f : 0);
}

interface Waited extends StateChange {
  readonly pid: number;
  readonly cpuTime: bigint;
}

/** Gives nothing if WNOHANG found nothing. */
function* waitForChild(
  thread: Thread,
  wanted: (child: Process) => boolean,
  options: number,
): Blocking<Waited | undefined> {
  const { process } = thread;
  const ofKind = ({ exitSignal }: Process): boolean =>
    (options & WAIT.__WALL) !== 0 || (exitSignal !== SIGNALS.SIGCHLD) === ((options & WAIT.__WCLONE) !== 0);
  const candidates = (): Process[] => [...process.children].filter((child) => wanted(child) && ofKind(child));
  const changed = (): Process | undefined =>
    candidates().find(({ unreported }) => unreported && optionFor(unreported) & options);
  if (!(options & WAIT.WNOHANG) && candidates().length > 0) {
    yield* waitFor(thread, () => changed() !== undefined || candidates().length === 0, { restart: true });
  }
  const child = changed();
  if (!child?.unreported) return candidates().length > 0 ? undefined : fail('ECHILD');
  const waited = { ...child.unreported, pid: child.pid, cpuTime: child.cpuTime + child.childrenTime };
  if (options & WAIT.WNOWAIT) return waited;
  child.unreported = undefined;
  if (child.termination) {
    process.childrenTime += waited.cpuTime;
    reap(child);
  }
  return waited;
}

function setGroup({ process: caller, kernel }: Thread, { pid: process, group }: { pid: Process; group: number }): void {
  if (group < 0) fail(kernel.revised ? 'EINVAL' : 'ESRCH');
  if (process !== caller && process.parent !== caller) fail('ESRCH');
  if (process !== caller && process.hasExecuted) fail('EACCES');
  const wanted = group || process.pid;
  // The first process leads a session only because there is no other, so it may ask for the group that it has.
  if (wanted === process.group && process === kernel.first) return;
  if (!kernel.revised) fail('ESRCH');
  const exists = wanted === process.pid || kernel.inGroup(wanted).some(({ session }) => session === caller.session);
  if (process.session !== caller.session || process.session === process.pid || !exists) fail('EPERM');
  process.group = wanted;
}

const cloneNames = flags(CLONE);
const cloneFlags: Parameter<number> = {
  decode: int.decode,
  show(raw, thread, next) {
    const signal = Number(raw) & EXIT_SIGNAL;
    const names = cloneNames.show(raw - BigInt(signal), thread, next);
    return [...(names ? [names] : []), ...(signal ? [signalName(signal)] : [])].join('|') || 0;
  },
};
const identities = { parentTid: address, childTid: address, tls: address };
const options = flags(WAIT);
const usage = optional(output(rusage));

export const CHILD_CALLS: readonly Syscall[] = [
  // Linux/ia64 has no `fork` or `vfork`: the C library makes both with `clone`.
  ...revised([
    syscall(1128, 'clone', { flags: cloneFlags, stack: address, ...identities }, (thread, args) =>
      clone(thread, { ...args, stackSize: SCRATCH_AREA }),
    ),
    syscall(1213, 'clone2', { flags: cloneFlags, stack: address, stackSize: address, ...identities }, clone),
  ]),
  syscall(1025, 'exit', { status: int }, (_, { status }) => {
    throw new Exit('thread', { status: status & 0xff });
  }),
  syscall(1236, 'exit_group', { status: int }, (_, { status }) => {
    throw new Exit('process', { status: status & 0xff });
  }),
  syscall(1233, 'set_tid_address', { address }, (thread, { address }) => {
    thread.clearedTid = address;
    return thread.tid;
  }),
  syscall(1298, 'set_robust_list', { head: address, size }, (thread, { head }) => {
    thread.robustList = head;
  }),

  syscall(1126, 'wait4', { pid: int, status: optional(output(i32)), options, usage }, function* (thread, args) {
    const { pid } = args;
    if (args.options & ~WAIT4_OPTIONS && thread.kernel.revised) fail('EINVAL');
    const group = -pid || thread.process.group;
    const wanted = (child: Process): boolean => pid === -1 || (pid > 0 ? child.pid === pid : child.group === group);
    const waited = yield* waitForChild(thread, wanted, args.options | WAIT.WEXITED);
    if (!waited) return 0;
    args.status?.(waitStatus(waited));
    args.usage?.({ user: waited.cpuTime });
    return waited.pid;
  }),
  syscall(
    1270,
    'waitid',
    { type: choice(ID_TYPES), id: int, info: optional(output(siginfo)), options, usage },
    function* (thread, { type, id, info, options, usage }) {
      const { kernel, process } = thread;
      if ((!(options & ANY_CHANGE) || type < 0 || type > ID_TYPES.P_PGID) && kernel.revised) fail('EINVAL');
      const wanted = ({ pid, group }: Process): boolean =>
        type === ID_TYPES.P_ALL || (type === ID_TYPES.P_PID ? pid === id : group === (id || process.group));
      const waited = yield* waitForChild(thread, wanted, options);
      if (!waited) return info?.({});
      const { code, pid, status, cpuTime } = waited;
      info?.({ signal: SIGNALS.SIGCHLD, code, source: pairOf(pid, kernel.owner.uid), value: BigInt(status) });
      usage?.({ user: cpuTime });
    },
  ),

  syscall(1041, 'getpid', {}, ({ process }) => process.pid),
  syscall(1105, 'gettid', {}, ({ tid }) => tid),
  syscall(1042, 'getppid', {}, ({ process }) => process.parent?.pid ?? INIT_PID),
  syscall(1079, 'getpgid', { pid: processId }, (_, { pid }) => pid.group),
  syscall(1082, 'getsid', { pid: processId }, (_, { pid }) => pid.session),
  syscall(1080, 'setpgid', { pid: processId, group: int }, setGroup),
  syscall(1081, 'setsid', {}, ({ process, kernel }) => {
    if (kernel.inGroup(process.pid).length > 0) fail('EPERM');
    process.session = process.pid;
    process.group = process.pid;
    return process.pid;
  }),
];
