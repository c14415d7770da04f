import type { FileStatus } from '../../host/host.ts';
import { fail } from '../abi/errno.ts';
import { O, O_ACCMODE, O_RDONLY, POLLIN, POLLOUT } from '../abi/files.ts';
import type { Process } from '../process.ts';
import type { Blocking } from '../syscall.ts';

/** An open file description, which descriptors and mappings share. */
export abstract class OpenFile {
  private users = 0;

  constructor(
    protected readonly process: Process,
    /** Its path on the host, or what /proc/self/fd calls it. */
    readonly name: string,
    public flags: number,
  ) {}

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

  retain(): void {
    this.users++;
  }

  release(): void {
    if (--this.users === 0) this.close();
  }

  protected close(): void {}

  /** The status of a file that exists only in reski. */
  protected syntheticStatus(mode: number, inode: number, size = 0): FileStatus {
    const { epoch, owner } = this.process;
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
  /** The same for every description of one file. */
  abstract readonly identity: unknown;

  /** These three bypass shared mappings and the file position. `readAt` gives less only at the end of the file. */
  abstract readAt(position: number, length: number): Uint8Array;
  abstract writeAt(position: number, bytes: Uint8Array): number;
  protected abstract resize(length: number): void;

  read(length: number): Uint8Array {
    const { memory } = this.process;
    for (const { start, end } of memory.sharing(this, this.position, length)) memory.writeBack(start, end);
    const bytes = this.readAt(this.position, length);
    this.position += bytes.length;
    return bytes;
  }

  write(bytes: Uint8Array): number {
    if (this.flags & O.O_APPEND) this.position = this.status().size;
    const written = this.writeAt(this.position, bytes);
    this.reload(this.position, written);
    this.position += written;
    return written;
  }

  truncate(length: number): void {
    const { size } = this.status();
    this.resize(length);
    if (length < size) this.reload(length, size - length);
  }

  override available(): number {
    return Math.max(0, this.status().size - this.position);
  }

  private reload(position: number, length: number): void {
    const { memory } = this.process;
    for (const area of memory.sharing(this, position, length)) {
      const bytes = new Uint8Array(Number(area.end - area.start));
      bytes.set(this.readAt(Number(area.start - (area.backing?.origin ?? 0n)), bytes.length));
      memory.overwrite(area, bytes);
    }
  }
}
