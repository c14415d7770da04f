import type { FileStatus } from '../../host/host.ts';
import { fail } from '../abi/errno.ts';
import { O, O_ACCMODE, O_RDONLY, POLLIN, POLLOUT } from '../abi/files.ts';
import { Counted } from '../counted.ts';
import type { Kernel } from '../kernel.ts';
import type { Blocking } from '../syscall.ts';

/** An open file description, which descriptors and mappings share. */
export abstract class OpenFile extends Counted {
  constructor(
    protected readonly kernel: Kernel,
    /** Its path on the host, or what /proc/self/fd calls it. */
    public name: string,
    public flags: number,
  ) {
    super();
  }

  /** The same for every description of one file. */
  get identity(): string {
    return this.name;
  }

  /** Goes up whenever its events may have changed, for edge-triggered `epoll`. */
  get changes(): number {
    return 0;
  }

  /** Whether typing can make it ready to be read. */
  get awaitsKeyboard(): boolean {
    return false;
  }

  get readable(): boolean {
    return (this.flags & O_ACCMODE) !== O.O_WRONLY && !(this.flags & O.O_PATH);
  }

  get writable(): boolean {
    return (this.flags & O_ACCMODE) !== O_RDONLY;
  }

  abstract status(): FileStatus;
  /** These two are called when `wait` has said that they need not wait. */
  abstract read(length: number): Uint8Array;
  abstract write(bytes: Uint8Array): number;

  /** Waits until a read or a write of `length` bytes can go ahead. */
  wait?(direction: 'read' | 'write', length: number): Blocking<void>;

  /** If not, `send` is the same as `write`. */
  get mayWait(): boolean {
    return this.wait !== undefined || this.send !== OpenFile.prototype.send;
  }

  /** Waits if need be, and writes some of the bytes. Gives how many. */
  *send(bytes: Uint8Array): Blocking<number> {
    if (this.wait) yield* this.wait('write', bytes.length);
    return this.write(bytes);
  }

  /** The `poll` events that hold now. */
  events(): number {
    return POLLIN | POLLOUT;
  }

  /** How many bytes a read would give. */
  available(): number {
    return fail('ENOTTY');
  }

  /** `position` gives the new position from the current one. */
  seek(_position: (current: number) => number): number {
    return fail('ESPIPE');
  }

  override release(): void {
    if (this.users === 1) this.kernel.locks.releaseAll(this, this);
    super.release();
  }

  /** The status of a file that exists only in reski. */
  protected syntheticStatus(mode: number, inode: number, size = 0): FileStatus {
    const { epoch, owner } = this.kernel;
    const times = { accessed: epoch, modified: epoch, changed: epoch };
    return { mode, size, device: 0n, inode: BigInt(inode), links: 1, ...owner, ...times };
  }
}

export abstract class SeekableFile extends OpenFile {
  protected position = 0;

  override seek(position: (current: number) => number): number {
    const next = position(this.position);
    if (next < 0 || !Number.isSafeInteger(next)) fail('EINVAL');
    this.position = next;
    return next;
  }
}

/** A regular file. What is read and written through it agrees with its shared mappings. */
export abstract class RegularFile extends SeekableFile {
  /** These three bypass shared mappings and the file position. `readAt` gives less only at the end of the file. */
  abstract readAt(position: number, length: number): Uint8Array;
  abstract writeAt(position: number, bytes: Uint8Array): number;
  protected abstract resize(length: number): void;

  read(length: number): Uint8Array {
    this.kernel.mappedFiles.flush(this, this.position, length);
    const bytes = this.readAt(this.position, length);
    this.position += bytes.length;
    return bytes;
  }

  write(bytes: Uint8Array): number {
    if (this.flags & O.O_APPEND) this.position = this.status().size;
    const written = this.writeAt(this.position, bytes);
    this.kernel.mappedFiles.reload(this, this.position, written);
    this.position += written;
    return written;
  }

  truncate(length: number): void {
    const { size } = this.status();
    this.resize(length);
    this.kernel.mappedFiles.truncate(this, length);
    this.kernel.mappedFiles.reload(this, length, Math.max(0, size - length));
  }

  override available(): number {
    return Math.max(0, this.status().size - this.position);
  }
}

export interface DirectoryEntry {
  readonly name: string;
  readonly status: Pick<FileStatus, 'mode' | 'inode'>;
  /** The position after it. */
  readonly next: number;
}

/** What a path can start from. */
export abstract class Directory extends SeekableFile {
  private names: string[] | undefined;

  protected abstract list(): string[];
  /** Nothing for a name that has gone since it was listed. */
  protected abstract statusOf(name: string): DirectoryEntry['status'] | undefined;

  read(): Uint8Array {
    return fail('EISDIR');
  }

  write(): number {
    return fail('EBADF');
  }

  /** The position moves past an entry only when the caller asks for the next. Position 0 lists the directory again. */
  *entries(): Generator<DirectoryEntry> {
    if (this.position === 0 || !this.names) this.names = ['.', '..', ...this.list()];
    for (; this.position < this.names.length; this.position++) {
      const name = this.names[this.position];
      const status = this.statusOf(name);
      if (status) yield { name, status, next: this.position + 1 };
    }
  }
}
