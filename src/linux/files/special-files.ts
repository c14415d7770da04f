/** Files that reski makes up, because the host's would describe reski itself, or differ from run to run. */
import type { FileStatus } from '../../host/host.ts';
import { fail } from '../abi/errno.ts';
import { O_RDONLY, S_IFCHR, S_IFDIR, S_IFREG } from '../abi/files.ts';
import type { Kernel } from '../kernel.ts';
import type { Thread } from '../thread.ts';
import { ConsoleFile } from './console.ts';
import { Directory, type DirectoryEntry, OpenFile, RegularFile } from './open-file.ts';
import { contentsOfEntry, contentsOfPath, fileOfDescriptor, namesInEntry, namesInPath, procEntry } from './proc.ts';

const MAX_MEMORY_FILE_BYTES = 1 << 30;

export class MemoryFile extends RegularFile {
  private readonly inode = this.kernel.guest.moment;
  private buffer = new Uint8Array();
  private size = 0;

  override get identity(): string {
    return `memory:${this.inode}`;
  }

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

const zeros = (_: Kernel, length: number): Uint8Array => new Uint8Array(length);
const random = (kernel: Kernel, length: number): Uint8Array => kernel.random.bytes(length);

/** Each has its minor number under Linux's major number for memory devices. */
const DEVICES: Readonly<Record<string, { readonly minor: number; readonly read: typeof zeros }>> = {
  '/dev/null': { minor: 3, read: () => new Uint8Array() },
  '/dev/zero': { minor: 5, read: zeros },
  '/dev/full': { minor: 7, read: zeros },
  '/dev/random': { minor: 8, read: random },
  '/dev/urandom': { minor: 9, read: random },
};
const MEMORY_DEVICES = 0x100;

class Device extends OpenFile {
  status(): FileStatus {
    const status = this.syntheticStatus(S_IFCHR | 0o666, Object.keys(DEVICES).indexOf(this.name) + 1);
    return this.kernel.revised ? { ...status, special: BigInt(MEMORY_DEVICES + DEVICES[this.name].minor) } : status;
  }

  read(length: number): Uint8Array {
    return DEVICES[this.name].read(this.kernel, length);
  }

  write(bytes: Uint8Array): number {
    return this.name === '/dev/full' ? fail('ENOSPC') : bytes.length;
  }

  override seek(): number {
    return 0;
  }
}

class ProcDirectory extends Directory {
  constructor(
    kernel: Kernel,
    path: string,
    private readonly listed: string[],
  ) {
    super(kernel, path, O_RDONLY);
  }

  status(): FileStatus {
    return this.syntheticStatus(S_IFDIR | 0o555, 1);
  }

  protected list(): string[] {
    return this.listed;
  }

  /** A type of 0 is DT_UNKNOWN. */
  protected statusOf(): DirectoryEntry['status'] {
    return { mode: 0, inode: 1n };
  }
}

function fileWith(kernel: Kernel, path: string, contents: Uint8Array): OpenFile {
  const file = new MemoryFile(kernel, path, O_RDONLY);
  file.writeAt(0, contents);
  return file;
}

/** Gives nothing unless the path names a file that reski provides. */
export function openSpecial(thread: Thread, path: string, flags: number): OpenFile | undefined {
  const { kernel } = thread;
  if (Object.hasOwn(DEVICES, path)) return new Device(kernel, path, flags);
  if (path === '/dev/tty') return kernel.console.isTerminal('stdin') ? new ConsoleFile(kernel, 'tty') : fail('ENXIO');
  const entry = procEntry(thread, path);
  const contents = entry ? contentsOfEntry(entry) : contentsOfPath(kernel, path);
  if (contents) return fileWith(kernel, path, contents);
  const names = entry ? namesInEntry(entry) : namesInPath(kernel, path);
  if (names) return new ProcDirectory(kernel, path, names);
  return entry && (fileOfDescriptor(entry) ?? fail('ENOENT'));
}
