import type { FileStatus } from '../../host/host.ts';
import { concatAll } from '../../struct.ts';
import { fail } from '../abi/errno.ts';
import { O, O_RDONLY, POLLERR, POLLHUP, POLLIN, POLLOUT, S_IFIFO } from '../abi/files.ts';
import { SI_USER, SIGNALS } from '../abi/signals.ts';
import type { Process } from '../process.ts';
import type { Blocking } from '../syscall.ts';
import { waitFor } from '../wait.ts';
import { OpenFile } from './open-file.ts';

export const PIPE_CAPACITY_BYTES = 65536;
/** A write of up to this much is never split. */
const PIPE_BUF = 4096;

interface Pipe {
  readonly inode: number;
  bytes: Uint8Array;
  /** Whether one end has been closed. */
  broken: boolean;
}

export class PipeEnd extends OpenFile {
  private constructor(
    process: Process,
    flags: number,
    private readonly pipe: Pipe,
  ) {
    super(process, `pipe:[${pipe.inode}]`, flags);
  }

  /** The end to read from, and the end to write to. */
  static pair(process: Process, flags: number): PipeEnd[] {
    const pipe = { inode: process.guest.moment, bytes: new Uint8Array(), broken: false };
    return [O_RDONLY, O.O_WRONLY].map((access) => new PipeEnd(process, flags | access, pipe));
  }

  status(): FileStatus {
    return this.syntheticStatus(S_IFIFO | 0o600, this.pipe.inode);
  }

  override *wait(direction: 'read' | 'write', length: number): Blocking<void> {
    const needed = length > PIPE_BUF ? 1 : length;
    const ready = (): boolean =>
      this.pipe.broken || (direction === 'read' ? this.available() > 0 : this.room >= needed);
    if (this.flags & O.O_NONBLOCK && !ready()) fail('EAGAIN');
    yield* waitFor(this.process, ready, { restart: true });
  }

  read(length: number): Uint8Array {
    const { bytes } = this.pipe;
    this.pipe.bytes = bytes.subarray(length);
    return bytes.subarray(0, length);
  }

  write(bytes: Uint8Array): number {
    if (this.pipe.broken) {
      this.process.signals.send({ signal: SIGNALS.SIGPIPE, code: SI_USER });
      fail('EPIPE');
    }
    const taken = bytes.subarray(0, this.room);
    this.pipe.bytes = concatAll([this.pipe.bytes, taken]);
    return taken.length;
  }

  override events(): number {
    const { broken } = this.pipe;
    if (this.writable) return (this.room >= PIPE_BUF ? POLLOUT : 0) | (broken ? POLLERR : 0);
    return (this.available() > 0 ? POLLIN : 0) | (broken ? POLLHUP : 0);
  }

  override available(): number {
    return this.pipe.bytes.length;
  }

  private get room(): number {
    return PIPE_CAPACITY_BYTES - this.pipe.bytes.length;
  }

  protected override close(): void {
    this.pipe.broken = true;
  }
}
