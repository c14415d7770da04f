/** The part of /proc that reski provides, because the host's would describe the host's processes. */
import { TICKS_PER_SECOND } from '../../engine/guest.ts';
import { concatAll } from '../../struct.ts';
import { utf8 } from '../abi/layout.ts';
import { CLOCK_TICKS_PER_SECOND } from '../abi/time.ts';
import type { Kernel } from '../kernel.ts';
import { isShared, MAX_ALLOCATION_BYTES, type MemoryArea, permissionLetters } from '../memory/areas.ts';
import type { Process } from '../process.ts';
import type { Thread } from '../thread.ts';
import type { OpenFile } from './open-file.ts';

/** A path in a process's folder. `thread` is missing if there is no such process. */
export interface ProcEntry {
  readonly thread: Thread | undefined;
  /** Such as `fd/3`; empty for the folder itself. */
  readonly name: string;
}

const STANDARD_FILES = ['/dev/stdin', '/dev/stdout', '/dev/stderr'];
const PROCESS_PATH = /^\/(?:proc\/(self|thread-self|\d+)(?:\/task\/(\d+))?(?:\/|$)|dev\/(?=fd(?:\/|$)))(.*)/s;

export function procEntry(self: Thread, path: string): ProcEntry | undefined {
  const standard = STANDARD_FILES.indexOf(path);
  if (standard >= 0) return { thread: self, name: `fd/${standard}` };
  const [, who = 'thread-self', task, rest] = PROCESS_PATH.exec(path) ?? [];
  if (rest === undefined) return undefined;
  const { threads, processes, revised } = self.kernel;
  if (!revised) return { thread: self, name: task === undefined ? rest : 'task' };
  const id = Number(task ?? (who === 'self' ? self.process.pid : who === 'thread-self' ? self.tid : who));
  return { thread: threads.get(id) ?? processes.get(id)?.leader, name: rest.replace(/(^|\/)\.?$/, '') };
}

/** The open file that an entry such as `fd/3` stands for. */
export const fileOfDescriptor = ({ thread, name }: ProcEntry): OpenFile | undefined =>
  /^fd\/\d+$/.test(name) ? thread?.descriptors.find(Number(name.slice('fd/'.length))) : undefined;

function describeArea(area: MemoryArea): string {
  const { start, end, permissions, type, backing } = area;
  const digits = (value: bigint): string => value.toString(16).padStart(8, '0');
  const access = permissionLetters(permissions) + (isShared(area) ? 's' : 'p');
  const name = { anonymous: '', heap: '[heap]', stack: '[stack]', 'backing store': '' }[type] ?? type;
  return `${digits(start)}-${digits(end)} ${access} ${digits(backing ? start - backing.origin : 0n)} 00:00 0 ${name}\n`;
}

const COMM_LENGTH = 15;
const STAT_FIELDS = 52;
const commOf = ({ name, kernel }: Thread): string => (kernel.revised ? name.slice(0, COMM_LENGTH) : name);
const parentOf = ({ parent }: Process): number => parent?.pid ?? 1;
const stateOf = ({ process, suspended }: Thread): string =>
  process.stopped ? 'T (stopped)' : suspended ? 'S (sleeping)' : 'R (running)';
const mappedBytes = ({ memory }: Thread): bigint =>
  memory.areas.all.reduce((sum, { start, end }) => sum + end - start, 0n);

function stat(thread: Thread): string {
  const { process, tid } = thread;
  const { group, session, nice, threads } = process;
  const [own, children] = [process.cpuTime, process.childrenTime].map(
    (time) => (time * CLOCK_TICKS_PER_SECOND) / TICKS_PER_SECOND,
  );
  const identity = [tid, `(${commOf(thread)})`, stateOf(thread)[0], parentOf(process), group, session, 0, -1];
  const usage = [0, 0, 0, 0, 0, own, 0, children, 0, 20 + nice, nice, threads.size, 0, 0, mappedBytes(thread)];
  const fields = [...identity, ...usage];
  return `${[...fields, ...Array(STAT_FIELDS - fields.length).fill(0)].join(' ')}\n`;
}

function status(thread: Thread): string {
  const { process, kernel } = thread;
  const four = (id: number): string => Array(4).fill(id).join('\t');
  const lines = {
    Name: commOf(thread),
    State: stateOf(thread),
    Tgid: process.pid,
    Pid: thread.tid,
    PPid: parentOf(process),
    TracerPid: 0,
    Uid: four(kernel.owner.uid),
    Gid: four(kernel.owner.gid),
    VmSize: `${mappedBytes(thread) >> 10n} kB`,
    Threads: process.threads.size,
  };
  return Object.entries(lines)
    .map(([name, value]) => `${name}:\t${value}\n`)
    .join('');
}

const terminated = (strings: readonly Uint8Array[]): Uint8Array =>
  concatAll(strings.flatMap((text) => [text, Uint8Array.of(0)]));

const FIRST_FILES = new Map<string, (thread: Thread) => Uint8Array>([
  ['maps', ({ memory }) => utf8(memory.areas.all.map(describeArea).join(''))],
  ['cmdline', ({ process }) => terminated(process.program.args)],
  ['environ', ({ process }) => terminated(process.program.environment)],
  ['comm', (thread) => utf8(`${commOf(thread)}\n`)],
]);
const PROCESS_FILES = new Map([
  ...FIRST_FILES,
  ['stat', (thread) => utf8(stat(thread))],
  ['status', (thread) => utf8(status(thread))],
]);

export function contentsOfEntry({ thread, name }: ProcEntry): Uint8Array | undefined {
  return thread && (thread.kernel.revised ? PROCESS_FILES : FIRST_FILES).get(name)?.(thread);
}

export function namesInEntry({ thread, name }: ProcEntry): string[] | undefined {
  if (!thread?.kernel.revised) return undefined;
  if (name === 'fd') return thread.descriptors.range().map(String);
  if (name === 'task') return [...thread.process.threads].map(({ tid }) => `${tid}`);
  return name === '' ? [...PROCESS_FILES.keys(), 'cwd', 'exe', 'fd', 'task'] : undefined;
}

/** The same figures as `sysinfo` gives. */
function meminfo(): string {
  const line = (name: string, bytes: bigint): string => `${`${name}:`.padEnd(16)}${`${bytes >> 10n}`.padStart(8)} kB\n`;
  const whole = ['MemTotal', 'MemFree', 'MemAvailable'].map((name) => line(name, MAX_ALLOCATION_BYTES));
  const unused = ['Buffers', 'Cached', 'SwapTotal', 'SwapFree', 'Shmem', 'SReclaimable'].map((name) => line(name, 0n));
  return [...whole, ...unused].join('');
}

const MACHINE_FILES = new Map<string, (kernel: Kernel) => string>([
  ['/proc/meminfo', meminfo],
  ['/proc/uptime', ({ guest }) => `${(Number(guest.ticks) / Number(TICKS_PER_SECOND)).toFixed(2)} 0.00\n`],
  ['/proc/loadavg', ({ threads, current }) => `0.00 0.00 0.00 1/${threads.size} ${current.tid}\n`],
  ['/sys/devices/system/cpu/online', () => '0\n'],
  ['/sys/devices/system/cpu/possible', () => '0\n'],
]);

/** The files about the whole machine. */
export function contentsOfPath(kernel: Kernel, path: string): Uint8Array | undefined {
  const text = kernel.revised ? MACHINE_FILES.get(path)?.(kernel) : undefined;
  return text === undefined ? undefined : utf8(text);
}

export function namesInPath({ revised, processes }: Kernel, path: string): string[] | undefined {
  if (!revised || !/^\/proc\/?$/.test(path)) return undefined;
  const files = [...MACHINE_FILES.keys()].flatMap((each) => /^\/proc\/(.*)/.exec(each)?.[1] ?? []);
  return [...files, 'self', ...[...processes.values()].flatMap(({ pid, leader }) => (leader ? `${pid}` : []))];
}
