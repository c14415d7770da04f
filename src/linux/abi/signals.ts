import { array, converted, i32, type Type, type ValueOf } from '../../struct.ts';
import { struct, word } from './layout.ts';

// biome-ignore format: in order, from 1
const NAMES = [
  'SIGHUP', 'SIGINT', 'SIGQUIT', 'SIGILL', 'SIGTRAP', 'SIGABRT', 'SIGBUS', 'SIGFPE', 'SIGKILL', 'SIGUSR1', 'SIGSEGV',
  'SIGUSR2', 'SIGPIPE', 'SIGALRM', 'SIGTERM', 'SIGSTKFLT', 'SIGCHLD', 'SIGCONT', 'SIGSTOP', 'SIGTSTP', 'SIGTTIN',
  'SIGTTOU', 'SIGURG', 'SIGXCPU', 'SIGXFSZ', 'SIGVTALRM', 'SIGPROF', 'SIGWINCH', 'SIGIO', 'SIGPWR', 'SIGSYS',
] as const;

export const SIGNALS = Object.fromEntries(NAMES.map((name, index) => [name, index + 1])) as Record<
  (typeof NAMES)[number],
  number
>;
export const SIGRTMIN = 32;
export const SIGRTMAX = 64;

export const signalName = (signal: number): string => NAMES[signal - 1] ?? `signal ${signal}`;

export const setOf = (...signals: number[]): bigint =>
  signals.reduce((set, signal) => set | (1n << BigInt(signal - 1)), 0n);

export const STOP_SIGNALS = setOf(SIGNALS.SIGSTOP, SIGNALS.SIGTSTP, SIGNALS.SIGTTIN, SIGNALS.SIGTTOU);

export const sigset: Type<bigint> = converted(word, BigInt, BigInt, (set) => {
  const all = Array.from({ length: SIGRTMAX }, (_, index) => index + 1);
  const members = all.filter((signal) => set & setOf(signal));
  const most = members.length > SIGRTMAX / 2;
  const listed = most ? all.filter((signal) => !members.includes(signal)) : members;
  return `${most ? '~' : ''}[${listed.map((signal) => NAMES[signal - 1] ?? signal).join(' ')}]`;
});

export const SIG_DFL = 0n;
export const SIG_IGN = 1n;
export const SA_NOCLDSTOP = 1n;
export const SA_NOCLDWAIT = 2n;
export const SA_ONSTACK = 0x0800_0000n;
export const SA_RESTART = 0x1000_0000n;
export const SA_NODEFER = 0x4000_0000n;
export const SA_RESETHAND = 0x8000_0000n;

export const sigaction = struct({ handler: word, flags: word, mask: sigset });
export type Action = ValueOf<typeof sigaction>;

export const SS_ONSTACK = 1;
export const SS_DISABLE = 2;
export const signalStack = struct({ base: word, flags: i32, size: word });
export type SignalStack = ValueOf<typeof signalStack>;

export const SI_USER = 0;
export const SI_KERNEL = 0x80;
export const SI_TIMER = -2;
export const SI_TKILL = -6;
/** The codes of SIGCHLD. */
export const CLD = { exited: 1, killed: 2, stopped: 5, continued: 6 } as const;

/** `source` is a fault's address, a sender's pid and uid, or a timer's id and overrun. */
export const siginfo = struct({
  signal: i32,
  _errno: i32,
  code: i32,
  source: word,
  value: word,
  _isr: word,
  _rest: array(word, 11),
});
export type SignalInfo = Partial<ValueOf<typeof siginfo>> & { signal: number; code: number };

export const pairOf = (low: number, high: number): bigint => BigInt(low >>> 0) | (BigInt(high >>> 0) << 32n);
