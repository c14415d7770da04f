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
import { PID, type Process } from '../process.ts';
import { returnFromSignal } from '../signals/delivery.ts';
import { RT_SIGRETURN } from '../signals/trampoline.ts';
import { type Parameter, type Syscall, syscall } from '../syscall.ts';
import { waitFor } from '../wait.ts';

const HOW = { SIG_BLOCK: 0, SIG_UNBLOCK: 1, SIG_SETMASK: 2 } as const;

const setSize: Parameter<void> = {
  show: Number,
  decode: (raw) => (Number(raw) === sigset.size ? undefined : fail('EINVAL')),
};

/** There is no other process, and the host's are out of reach. */
function send({ signals, owner }: Process, targets: readonly number[], info: SignalInfo): void {
  if (info.signal < 0 || info.signal > SIGRTMAX) fail('EINVAL');
  if (targets.some((target) => target !== PID)) fail('ESRCH');
  if (info.signal && !signals.send({ source: pairOf(PID, owner.uid), ...info })) fail('EAGAIN');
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
  syscall(RT_SIGRETURN, 'rt_sigreturn', {}, returnFromSignal),
  syscall(1182, 'rt_sigsuspend', { mask: input(sigset), setSize }, function* (process, { mask }) {
    process.signals.suspendMask(mask);
    yield* waitFor(process, () => false, {});
  }),
  syscall(
    1183,
    'rt_sigtimedwait',
    { set: input(sigset), info: optional(output(siginfo)), timeout: optional(input(timespec)), setSize },
    function* (process, { set, info, timeout }) {
      const { signals, guest } = process;
      const until = timeout === undefined ? undefined : guest.ticks + notNegative(timeout);
      yield* waitFor(process, () => (signals.pending & set) !== 0n, { until, awaited: set & signals.mask });
      const taken = signals.take(set) ?? fail('EAGAIN');
      info?.(taken);
      return taken.signal;
    },
  ),
  syscall(1053, 'kill', { pid: int, signal }, (process, { pid, signal }) =>
    send(process, [Math.abs(pid) || PID], { signal, code: SI_USER }),
  ),
  syscall(1229, 'tkill', { tid: int, signal }, (process, { tid, signal }) =>
    send(process, [tid], { signal, code: SI_TKILL }),
  ),
  syscall(1235, 'tgkill', { pid: int, tid: int, signal }, (process, { pid, tid, signal }) =>
    send(process, [pid, tid], { signal, code: SI_TKILL }),
  ),
  syscall(1180, 'rt_sigqueueinfo', { pid: int, signal, info: input(siginfo) }, (process, { pid, signal, info }) =>
    send(process, [pid], { ...info, signal }),
  ),
  syscall(
    1321,
    'rt_tgsigqueueinfo',
    { pid: int, tid: int, signal, info: input(siginfo) },
    (process, { pid, tid, signal, info }) => send(process, [pid, tid], { ...info, signal }),
  ),
];
