/** Files that reski makes up, because the host's would describe reski itself, or differ from run to run. */
import type { FileStatus } from '../../host/host.ts';
import { fail } from '../abi/errno.ts';
import { O_RDONLY, S_IFCHR, S_IFREG } from '../abi/files.ts';
import { utf8 } from '../abi/layout.ts';
import { type MemoryArea, permissionLetters } from '../address-space.ts';
import type { Process } from '../process.ts';
import { ConsoleFile } from './console.ts';
import { OpenFile, RegularFile } from './open-file.ts';

const MAX_MEMORY_FILE_BYTES = 1 << 30;

export class MemoryFile extends RegularFile {
  readonly identity = this;
  private readonly inode = this.process.guest.moment;
  private buffer = new Uint8Array();
  private size = 0;

  status(): FileStatus {
    return this.syntheticStatus(S_IFREG | (this.writable ? 0o777 : 0o444), this.inode, this.size);
  }

  readAt(position: number, length: number): Uint8Array {
    return this.buffer.slice(position, Math.min(this.size, position + length));
  }

  writeAt(position: number, bytes: Uint8Array): number {
    this.resize(Math.max(this.size, position + bytes.length));
    this.buffer.set(bytes, position);
    return bytes.length;
  }

  protected resize(length: number): void {
    if (length > MAX_MEMORY_FILE_BYTES) fail('EFBIG');
    if (length > this.buffer.length) {
      const larger = new Uint8Array(Math.max(length, 2 * this.buffer.length));
      larger.set(this.buffer);
      this.buffer = larger;
    }
    this.buffer.fill(0, length, this.size);
    this.size = length;
  }
}

const zeros = (_: Process, length: number): Uint8Array => new Uint8Array(length);
const random = (process: Process, length: number): Uint8Array => process.randomBytes(length);

const DEVICES: Readonly<Record<string, typeof zeros>> = {
  '/dev/null': () => new Uint8Array(),
  '/dev/zero': zeros,
  '/dev/full': zeros,
  '/dev/random': random,
  '/dev/urandom': random,
};

class Device extends OpenFile {
  status(): FileStatus {
    return this.syntheticStatus(S_IFCHR | 0o666, Object.keys(DEVICES).indexOf(this.name) + 1);
  }

  read(length: number): Uint8Array {
    return DEVICES[this.name](this.process, length);
  }

  write(bytes: Uint8Array): number {
    return this.name === '/dev/full' ? fail('ENOSPC') : bytes.length;
  }

  override seek(): number {
    return 0;
  }
}

function describe({ start, end, permissions, type, backing }: MemoryArea): string {
  const digits = (value: bigint): string => value.toString(16).padStart(8, '0');
  const access = permissionLetters(permissions) + (backing?.shared ? 's' : 'p');
  const name = { anonymous: '', heap: '[heap]', stack: '[stack]', 'backing store': '' }[type] ?? type;
  return `${digits(start)}-${digits(end)} ${access} ${digits(backing ? start - backing.origin : 0n)} 00:00 0 ${name}\n`;
}

const terminated = (strings: readonly string[]): string => strings.map((text) => `${text}\0`).join('');

const PROC_FILES = new Map<string, (process: Process) => string>([
  ['maps', ({ memory }) => memory.areas.map(describe).join('')],
  ['cmdline', ({ launch }) => terminated([launch.program, ...launch.args])],
  ['environ', ({ launch }) => terminated(launch.environment)],
  ['comm', ({ name }) => `${name}\n`],
]);

const STANDARD_FILES = ['/dev/stdin', '/dev/stdout', '/dev/stderr'];

/** What follows /proc/self/ in a path that leads there. */
export function procEntry(path: string): string | undefined {
  const standard = STANDARD_FILES.indexOf(path);
  if (standard >= 0) return `fd/${standard}`;
  return /^\/(?:proc\/(?:self|thread-self|\d+)(?:\/|$)|dev\/(?=fd(?:\/|$)))(.*)/s.exec(path)?.[1];
}

/** The open file that an entry such as `fd/3` stands for. */
export function fileOfDescriptor({ descriptors }: Process, entry: string): OpenFile | undefined {
  return /^fd\/\d+$/.test(entry) ? descriptors.find(Number(entry.slice('fd/'.length))) : undefined;
}

/** Gives nothing unless the path names a file that reski provides. */
export function openSpecial(process: Process, path: string, flags: number): OpenFile | undefined {
  if (Object.hasOwn(DEVICES, path)) return new Device(process, path, flags);
  if (path === '/dev/tty') return process.console.isTerminal('stdin') ? new ConsoleFile(process, 'tty') : fail('ENXIO');
  const entry = procEntry(path);
  if (entry === undefined) return undefined;
  const text = PROC_FILES.get(entry)?.(process);
  if (text === undefined) return fileOfDescriptor(process, entry) ?? fail('ENOENT');
  const file = new MemoryFile(process, path, O_RDONLY);
  file.writeAt(0, utf8(text));
  return file;
}
