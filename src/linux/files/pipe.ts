/** Pipes and FIFOs. */
import type { FileStatus } from '../../host/host.ts';
import { concatAll } from '../../struct.ts';
import { fail } from '../abi/errno.ts';
import { O, O_ACCMODE, O_RDONLY, POLLERR, POLLHUP, POLLIN, POLLOUT, S_IFIFO } from '../abi/files.ts';
import { pairOf, SI_USER, SIGNALS } from '../abi/signals.ts';
import type { Kernel } from '../kernel.ts';
import type { Blocking } from '../syscall.ts';
import { waitFor, waitUnlessNonblocking } from '../wait.ts';
import { OpenFile } from './open-file.ts';

const DEFAULT_CAPACITY_BYTES = 65536;
/** A write of up to this much is never split. */
export const PIPE_BUF = 4096;

export class Pipe {
  capacity = DEFAULT_CAPACITY_BYTES;
  length = 0;
  /** How many ends are open, and how many have ever been. */
  readonly open = { readers: 0, writers: 0 };
  readonly opened = { readers: 0, writers: 0 };
  /** How often each side would have been woken. */
  readonly changes = { readers: 0, writers: 0 };
  private parts: Uint8Array[] = [];

  get room(): number {
    return this.capacity - this.length;
  }

  put(bytes: Uint8Array): void {
    this.parts.push(bytes);
    this.length += bytes.length;
    this.changes.readers++;
  }

  take(most: number): Uint8Array {
    const taken: Uint8Array[] = [];
    for (let wanted = Math.min(most, this.length); wanted > 0; ) {
      const part = this.parts.shift() as Uint8Array;
      if (part.length > wanted) this.parts.unshift(part.subarray(wanted));
      taken.push(part.subarray(0, wanted));
      wanted -= part.length;
    }
    const bytes = taken.length === 1 ? taken[0] : concatAll(taken);
    this.length -= bytes.length;
    this.changes.writers++;
    return bytes;
  }
}

export function failWithSigpipe({ current, revised, owner }: Kernel): never {
  const source = revised ? pairOf(current.process.pid, owner.uid) : undefined;
  current.signals.send({ signal: SIGNALS.SIGPIPE, code: SI_USER, source });
  return fail('EPIPE');
}

export class PipeEnd extends OpenFile {
  private readonly opened: FileStatus;
  /** A FIFO's reader is not hung up on before its first writer has come. */
  private readonly writersBefore: number;

  private constructor(
    kernel: Kernel,
    name: string,
    flags: number,
    readonly pipe: Pipe,
    status?: FileStatus,
  ) {
    super(kernel, name, flags);
    this.opened = status ?? this.syntheticStatus(S_IFIFO | 0o600, kernel.guest.moment);
    this.writersBefore = pipe.opened.writers - pipe.open.writers;
    for (const side of this.sides) {
      pipe.open[side]++;
      pipe.opened[side]++;
    }
  }

  /** The end to read from, and the end to write to. */
  static pair(kernel: Kernel, flags: number): PipeEnd[] {
    const [pipe, name] = [new Pipe(), `pipe:[${kernel.guest.moment}]`];
    return [O_RDONLY, O.O_WRONLY].map((access) => new PipeEnd(kernel, name, flags | access, pipe));
  }

  /** Waits for the other side to be opened too. */
  static *ofFifo(kernel: Kernel, path: string, flags: number, status: FileStatus): Blocking<PipeEnd> {
    const inode = kernel.inodes.of(status);
    inode.pipe ??= new Pipe();
    const { open, opened } = inode.pipe;
    const other = (flags & O_ACCMODE) === O_RDONLY ? 'writers' : 'readers';
    if ((flags & O_ACCMODE) === O.O_WRONLY && flags & O.O_NONBLOCK && open.readers === 0) fail('ENXIO');
    const end = new PipeEnd(kernel, path, flags, inode.pipe, status);
    const before = opened[other];
    let met = open[other] > 0 || (flags & O.O_NONBLOCK) !== 0;
    try {
      met ||= yield* waitFor(kernel.current, () => opened[other] > before, { restart: true });
    } finally {
      if (!met) end.close();
    }
    return end;
  }

  status(): FileStatus {
    return this.opened;
  }

  override get changes(): number {
    return this.sides.reduce((sum, side) => sum + this.pipe.changes[side], 0);
  }

  override wait(direction: 'read' | 'write', length: number): Blocking<void> {
    const { pipe } = this;
    const needed = length > PIPE_BUF ? 1 : length;
    const ready = (): boolean =>
      direction === 'read'
        ? pipe.length > 0 || pipe.open.writers === 0
        : pipe.room >= needed || pipe.open.readers === 0;
    return waitUnlessNonblocking(this.kernel.current, this.flags, ready);
  }

  read(length: number): Uint8Array {
    return this.pipe.take(length);
  }

  write(bytes: Uint8Array): number {
    if (this.pipe.open.readers === 0) failWithSigpipe(this.kernel);
    const taken = bytes.subarray(0, this.pipe.room);
    this.pipe.put(taken);
    return taken.length;
  }

  override events(): number {
    const { open, opened, room, length } = this.pipe;
    const hungUp = open.writers === 0 && opened.writers > this.writersBefore;
    const reading = (length > 0 ? POLLIN : 0) | (hungUp ? POLLHUP : 0);
    const writing = (room >= PIPE_BUF ? POLLOUT : 0) | (open.readers === 0 ? POLLERR : 0);
    return (this.readable ? reading : 0) | (this.writable ? writing : 0);
  }

  override available(): number {
    return this.pipe.length;
  }

  protected override close(): void {
    const { pipe } = this;
    for (const side of this.sides) pipe.open[side]--;
    if (pipe.open.writers === 0) pipe.changes.readers++;
    if (pipe.open.readers === 0) pipe.changes.writers++;
    if (pipe.open.readers + pipe.open.writers === 0) pipe.take(pipe.length);
  }

  private get sides(): ('readers' | 'writers')[] {
    return [...(this.readable ? ['readers' as const] : []), ...(this.writable ? ['writers' as const] : [])];
  }
}
