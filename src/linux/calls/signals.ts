/** Sending, blocking, handling and waiting for signals. */

import { fail } from '../abi/errno.ts';
import {
  pairOf,
  SI_TKILL,
  SI_USER,
  SIGRTMAX,
  type SignalInfo,
  SS_ONSTACK,
  sigaction,
  siginfo,
  signalStack,
  sigset,
} from '../abi/signals.ts';
import { notNegative, timespec } from '../abi/time.ts';
import { choice, input, int, optional, output, signal } from '../parameters.ts';
import type { Process } from '../process.ts';
import { returnFromSignal } from '../signals/delivery.ts';
import { RT_SIGRETURN } from '../signals/trampoline.ts';
import { type Parameter, type Syscall, syscall } from '../syscall.ts';
import type { Thread } from '../thread.ts';
import { waitFor } from '../wait.ts';

const HOW = { SIG_BLOCK: 0, SIG_UNBLOCK: 1, SIG_SETMASK: 2 } as const;

const setSize: Parameter<void> = {
  show: Number,
  decode: (raw) => (Number(raw) === sigset.size ? undefined : fail('EINVAL')),
};

/** The host's processes are out of reach. */
function send(sender: Thread, processes: readonly Process[], info: SignalInfo, thread?: Thread): void {
  if (info.signal < 0 || info.signal > SIGRTMAX) fail('EINVAL');
  if (processes.length === 0) fail('ESRCH');
  const source = pairOf(sender.process.pid, sender.kernel.owner.uid);
  for (const process of processes) if (info.signal && !process.signal({ source, ...info }, thread)) fail('EAGAIN');
}

/** The processes that `kill` means by a number. */
function addressed({ kernel, process }: Thread, pid: number): Process[] {
  if (pid === -1) return [...kernel.processes.values()].filter((each) => each !== process);
  if (pid <= 0) return kernel.inGroup(-pid || process.group);
  const found = kernel.processes.get(pid) ?? kernel.threads.get(pid)?.process;
  return found ? [found] : [];
}

function sendToThread(sender: Thread, { pid, tid }: { pid?: number; tid: number }, info: SignalInfo): void {
  const thread = sender.kernel.threads.get(tid);
  send(sender, thread && (pid ?? thread.process.pid) === thread.process.pid ? [thread.process] : [], info, thread);
}

export const SIGNAL_CALLS: readonly Syscall[] = [
  syscall(
    1177,
    'rt_sigaction',
    { signal, action: optional(input(sigaction)), old: optional(output(sigaction)), setSize },
    ({ signals }, { signal, action, old }) => {
      const before = signals.action(signal);
      if (action) signals.setAction(signal, action);
      old?.(before);
    },
  ),
  syscall(
    1179,
    'rt_sigprocmask',
    { how: choice(HOW), set: optional(input(sigset)), old: optional(output(sigset)), setSize },
    ({ signals }, { how, set, old }) => {
      const { mask } = signals;
      if (set !== undefined) {
        signals.mask =
          { [HOW.SIG_BLOCK]: mask | set, [HOW.SIG_UNBLOCK]: mask & ~set, [HOW.SIG_SETMASK]: set }[how] ??
          fail('EINVAL');
      }
      old?.(mask);
    },
  ),
  syscall(1178, 'rt_sigpending', { set: output(sigset) }, ({ signals }, { set }) =>
    set(signals.pending & signals.mask),
  ),
  syscall(
    1176,
    'sigaltstack',
    { stack: optional(input(signalStack)), old: optional(output(signalStack)) },
    ({ signals, guest }, { stack, old }) => {
      const before = signals.alternateStack(guest.register('r12'));
      if (stack && before.flags === SS_ONSTACK) fail('EPERM');
      if (stack) signals.setAlternateStack(stack);
      old?.(before);
    },
  ),
  { ...syscall(RT_SIGRETURN, 'rt_sigreturn', {}, returnFromSignal), setsRegisters: true },
  syscall(1182, 'rt_sigsuspend', { mask: input(sigset), setSize }, function* (thread, { mask }) {
    thread.signals.suspendMask(mask);
    yield* waitFor(thread, () => false, {});
  }),
  syscall(
    1183,
    'rt_sigtimedwait',
    { set: input(sigset), info: optional(output(siginfo)), timeout: optional(input(timespec)), setSize },
    function* (thread, { set, info, timeout }) {
      const { signals, guest } = thread;
      const until = timeout === undefined ? undefined : guest.ticks + notNegative(timeout);
      yield* waitFor(thread, () => (signals.pending & set) !== 0n, { until, awaited: set & signals.mask });
      const taken = signals.take(set) ?? fail('EAGAIN');
      info?.(taken);
      return taken.signal;
    },
  ),
  syscall(1053, 'kill', { pid: int, signal }, (thread, { pid, signal }) =>
    send(thread, addressed(thread, pid), { signal, code: SI_USER }),
  ),
  syscall(1229, 'tkill', { tid: int, signal }, (thread, args) =>
    sendToThread(thread, args, { signal: args.signal, code: SI_TKILL }),
  ),
  syscall(1235, 'tgkill', { pid: int, tid: int, signal }, (thread, args) =>
    sendToThread(thread, args, { signal: args.signal, code: SI_TKILL }),
  ),
  syscall(1180, 'rt_sigqueueinfo', { pid: int, signal, info: input(siginfo) }, (thread, { pid, signal, info }) =>
    send(thread, pid > 0 ? addressed(thread, pid) : [], { ...info, signal }),
  ),
  syscall(
    1321,
    'rt_tgsigqueueinfo',
    { pid: int, tid: int, signal, info: input(siginfo) },
    (thread, { pid, tid, signal, info }) => sendToThread(thread, { pid, tid }, { ...info, signal }),
  ),
];
