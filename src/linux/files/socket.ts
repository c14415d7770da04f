/** Unix sockets among the guest's own processes. None of them exists on the host. */
import type { FileStatus } from '../../host/host.ts';
import { concatAll } from '../../struct.ts';
import { fail } from '../abi/errno.ts';
import { O, POLLHUP, POLLIN, POLLOUT, POLLRDHUP, S_IFSOCK } from '../abi/files.ts';
import type { Kernel } from '../kernel.ts';
import type { Blocking } from '../syscall.ts';
import { waitFor } from '../wait.ts';
import { OpenFile } from './open-file.ts';
import { failWithSigpipe } from './pipe.ts';

export const SOCK = { SOCK_STREAM: 1, SOCK_DGRAM: 2, SOCK_SEQPACKET: 5 } as const;
export const MSG = {
  MSG_OOB: 0x1,
  MSG_PEEK: 0x2,
  MSG_CTRUNC: 0x8,
  MSG_TRUNC: 0x20,
  MSG_DONTWAIT: 0x40,
  MSG_WAITALL: 0x100,
  MSG_NOSIGNAL: 0x4000,
  MSG_CMSG_CLOEXEC: 0x4000_0000,
} as const;
/** Linux's default. */
export const SOCKET_BUFFER_BYTES = 212992;
/** What a message costs of that besides its bytes, so that empty ones fill a queue too. */
const MESSAGE_OVERHEAD_BYTES = 32;
const NO_NAME = new Uint8Array();

export interface Message {
  readonly bytes: Uint8Array;
  /** Open files that are passed along. The message holds them. */
  readonly files: readonly OpenFile[];
  /** The `sun_path` of the sender. */
  readonly from: Uint8Array;
}

export class UnixSocket extends OpenFile {
  /** Its `sun_path`, and its key among the bound sockets. */
  address: Uint8Array = NO_NAME;
  boundAs: string | undefined;
  peer: UnixSocket | undefined;
  /** The process that made it, connected it, or made it listen. */
  pid: number;
  /** In nanoseconds; 0 for none. */
  readonly timeouts = { receive: 0n, send: 0n };
  /** Connections that have not been accepted, once it listens. */
  backlog: { readonly waiting: UnixSocket[]; most: number } | undefined;
  private readonly inbox: Message[] = [];
  private queuedBytes = 0;
  private readonly shut = { read: false, write: false };
  private closed = false;
  /** Whether the peer was closed with bytes unread, and no call has said so yet. */
  private reset = false;
  private transfers = 0;
  private readonly inode: number;

  constructor(
    kernel: Kernel,
    flags: number,
    readonly type: number,
  ) {
    super(kernel, `socket:[${kernel.guest.moment}]`, O.O_RDWR | flags);
    this.inode = kernel.guest.moment;
    this.pid = kernel.current.process.pid;
  }

  static pair(kernel: Kernel, flags: number, type: number): UnixSocket[] {
    const [a, b] = [0, 1].map(() => new UnixSocket(kernel, flags, type));
    [a.peer, b.peer] = [b, a];
    return [a, b];
  }

  status(): FileStatus {
    return this.syntheticStatus(S_IFSOCK | 0o777, this.inode);
  }

  override get changes(): number {
    return this.transfers;
  }

  get isDatagram(): boolean {
    return this.type === SOCK.SOCK_DGRAM;
  }

  *connect(target: UnixSocket): Blocking<void> {
    if (target.type !== this.type) fail('EPROTOTYPE');
    if (this.isDatagram) {
      this.peer = target;
      return;
    }
    if (this.peer) fail('EISCONN');
    if (this.backlog) fail('EINVAL');
    const backlog = target.backlog ?? fail('ECONNREFUSED');
    yield* this.until(0, 'send', () => target.closed || backlog.waiting.length <= backlog.most);
    if (target.closed) fail('ECONNREFUSED');
    const accepted = new UnixSocket(this.kernel, 0, this.type);
    Object.assign(accepted, { address: target.address, pid: target.pid, peer: this });
    this.peer = accepted;
    this.pid = this.kernel.current.process.pid;
    backlog.waiting.push(accepted);
    target.transfers++;
  }

  *awaitConnection(): Blocking<UnixSocket[]> {
    const { waiting } = this.backlog ?? fail(this.isDatagram ? 'EOPNOTSUPP' : 'EINVAL');
    yield* this.until(0, 'receive', () => waiting.length > 0 || this.shut.read);
    return waiting.length > 0 ? waiting : fail('EINVAL');
  }

  shutdown(read: boolean, write: boolean): void {
    this.shut.read ||= read;
    this.shut.write ||= write;
    this.transfers++;
    if (this.isDatagram || !this.peer) return;
    this.peer.shut.read ||= write;
    this.peer.shut.write ||= read;
    this.peer.transfers++;
  }

  /** A stream takes as much as there is room for. Gives how many bytes went. */
  *sendMessage(bytes: Uint8Array, files: readonly OpenFile[], flags: number, to = this.peer): Blocking<number> {
    const stream = this.type === SOCK.SOCK_STREAM;
    if (flags & MSG.MSG_OOB) fail('EOPNOTSUPP');
    if (!to) fail('ENOTCONN');
    if (to.type !== this.type) fail('EPROTOTYPE');
    if (!stream && bytes.length > SOCKET_BUFFER_BYTES - MESSAGE_OVERHEAD_BYTES) fail('EMSGSIZE');
    const broken = (): boolean => this.shut.write || to.shut.read;
    yield* this.until(flags, 'send', () => broken() || to.room >= (stream ? 1 : bytes.length));
    if (this.isDatagram && to.closed) fail('ECONNREFUSED');
    if (broken()) return stream && !(flags & MSG.MSG_NOSIGNAL) ? failWithSigpipe(this.kernel) : fail('EPIPE');
    if (stream && bytes.length === 0) return 0;
    const sent = bytes.subarray(0, to.room);
    to.inbox.push({ bytes: sent, files: files.map((file) => file.retain()), from: this.address });
    to.queuedBytes += sent.length;
    to.transfers++;
    return sent.length;
  }

  *awaitMessage(flags: number): Blocking<void> {
    if (flags & MSG.MSG_OOB) fail('EOPNOTSUPP');
    if (!this.isDatagram && !this.peer) fail(this.type === SOCK.SOCK_STREAM ? 'EINVAL' : 'ENOTCONN');
    yield* this.until(flags, 'receive', () => this.inbox.length > 0 || this.shut.read);
    if (!this.reset || this.inbox.length > 0) return;
    this.reset = false;
    fail('ECONNRESET');
  }

  /** A datagram whole, or at most `length` bytes of a stream. The caller must release its files. */
  receive(length: number, peek: boolean): Message {
    const queue = peek ? [...this.inbox] : this.inbox;
    const taken = this.type === SOCK.SOCK_STREAM ? takeFromStream(queue, length) : queue.splice(0, 1);
    const [bytes, files] = [concatAll(taken.map((each) => each.bytes)), taken.flatMap((each) => each.files)];
    if (peek) for (const file of files) file.retain();
    else {
      this.queuedBytes -= bytes.length;
      if (this.peer) this.peer.transfers++;
    }
    return { bytes, files, from: taken[0]?.from ?? NO_NAME };
  }

  override wait(): Blocking<void> {
    return this.awaitMessage(0);
  }

  read(length: number): Uint8Array {
    const { bytes, files } = this.receive(length, false);
    for (const file of files) file.release();
    return bytes.subarray(0, length);
  }

  write(): number {
    return fail('EINVAL');
  }

  override send(bytes: Uint8Array): Blocking<number> {
    return this.sendMessage(bytes, [], 0);
  }

  override events(): number {
    const { shut, peer, backlog, inbox } = this;
    if (backlog) return backlog.waiting.length > 0 ? POLLIN : 0;
    const hungUp = (shut.read && shut.write) || (!peer && !this.isDatagram);
    const writable = !peer || peer.room > SOCKET_BUFFER_BYTES / 2;
    const reading = shut.read ? POLLIN | POLLRDHUP : inbox.length > 0 ? POLLIN : 0;
    return reading | (writable ? POLLOUT : 0) | (hungUp ? POLLHUP : 0);
  }

  override available(): number {
    return this.isDatagram ? (this.inbox[0]?.bytes.length ?? 0) : this.queuedBytes;
  }

  protected override close(): void {
    this.closed = true;
    if (this.peer && !this.isDatagram) this.peer.reset = this.inbox.length > 0;
    this.shutdown(true, true);
    const { boundSockets } = this.kernel;
    if (this.boundAs !== undefined && boundSockets.get(this.boundAs) === this) boundSockets.delete(this.boundAs);
    for (const waiting of this.backlog?.waiting.splice(0) ?? []) waiting.close();
    this.queuedBytes = 0;
    for (const { files } of this.inbox.splice(0)) for (const file of files) file.release();
  }

  private get room(): number {
    return SOCKET_BUFFER_BYTES - this.queuedBytes - this.inbox.length * MESSAGE_OVERHEAD_BYTES;
  }

  private *until(flags: number, timeout: 'receive' | 'send', ready: () => boolean): Blocking<void> {
    const { current, guest } = this.kernel;
    if ((this.flags & O.O_NONBLOCK || flags & MSG.MSG_DONTWAIT) && !ready()) fail('EAGAIN');
    const until = this.timeouts[timeout] ? guest.ticks + this.timeouts[timeout] : undefined;
    if (!(yield* waitFor(current, ready, { until, restart: until === undefined }))) fail('EAGAIN');
  }
}

/** As on Linux, a read does not go on past a message that carries files. */
function takeFromStream(queue: Message[], length: number): Message[] {
  const taken: Message[] = [];
  for (let wanted = length; wanted > 0 && queue.length > 0 && !taken.at(-1)?.files.length; ) {
    const message = queue.shift() as Message;
    if (message.bytes.length > wanted) queue.unshift({ ...message, bytes: message.bytes.subarray(wanted), files: [] });
    taken.push({ ...message, bytes: message.bytes.subarray(0, wanted) });
    wanted -= message.bytes.length;
  }
  return taken;
}
