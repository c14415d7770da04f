/** Unix sockets. There is no network. */
import { READ, WRITE } from '../../engine/guest.ts';
import { failed } from '../../host/host.ts';
import { roundUp } from '../../numbers.ts';
import { array, concatAll, decode, decodeAll, encode, encodeAll, i32, u16, u32 } from '../../struct.ts';
import { Errno, fail, orFail } from '../abi/errno.ts';
import { AT_FDCWD, O, S_IFMT, S_IFSOCK } from '../abi/files.ts';
import { long, struct, word } from '../abi/layout.ts';
import { timeval } from '../abi/time.ts';
import { identityOf } from '../files/inodes.ts';
import type { OpenFile } from '../files/open-file.ts';
import { resolveOnHost } from '../files/paths.ts';
import { type Message, MSG, SOCK, SOCKET_BUFFER_BYTES, UnixSocket } from '../files/socket.ts';
import { address, bytesIn, bytesOut, choice, file, flags, int, output, size, uint } from '../parameters.ts';
import { type Blocking, type Parameter, type Syscall, syscall } from '../syscall.ts';
import type { Thread } from '../thread.ts';
import { batches, gather, type IoVector, loadVector, scatter } from './io.ts';
import { makeNode } from './open.ts';

const AF = { AF_UNSPEC: 0, AF_UNIX: 1, AF_INET: 2, AF_INET6: 10, AF_NETLINK: 16 } as const;
const TYPE_FLAGS = O.O_NONBLOCK | O.O_CLOEXEC;
const SUN_PATH_BYTES = 108;
const SOMAXCONN = 4096;
const SHUT = { SHUT_RD: 0, SHUT_WR: 1, SHUT_RDWR: 2 } as const;
const SOL_SOCKET = 1;
const SO = {
  SO_REUSEADDR: 2,
  SO_TYPE: 3,
  SO_ERROR: 4,
  SO_SNDBUF: 7,
  SO_RCVBUF: 8,
  SO_KEEPALIVE: 9,
  SO_LINGER: 13,
  SO_PEERCRED: 17,
  SO_RCVTIMEO: 20,
  SO_SNDTIMEO: 21,
  SO_ACCEPTCONN: 30,
  SO_PROTOCOL: 38,
  SO_DOMAIN: 39,
} as const;
/** These can be set, and change nothing. */
const INERT_OPTIONS: readonly number[] = [SO.SO_REUSEADDR, SO.SO_SNDBUF, SO.SO_RCVBUF, SO.SO_KEEPALIVE, SO.SO_LINGER];
const SCM_RIGHTS = 1;
const SCM_MAX_FD = 253;
const MAX_CONTROL_BYTES = 20480;

const msghdr = struct({
  name: word,
  nameLength: u32,
  vector: word,
  count: long,
  control: word,
  controlLength: long,
  flags: i32,
});
const cmsghdr = struct({ length: long, level: i32, type: i32 });
const ucred = struct({ pid: i32, uid: u32, gid: u32 });

const socket: Parameter<UnixSocket> = {
  show: file.show,
  decode(raw, thread) {
    const open = file.decode(raw, thread);
    return open instanceof UnixSocket ? open : fail('ENOTSOCK');
  },
};

function checkedType({ kernel }: Thread, { domain, type, protocol }: Record<keyof typeof kind, number>): number {
  if (domain !== AF.AF_UNIX) {
    if (domain === AF.AF_INET || domain === AF.AF_INET6) kernel.warnOnce('there is no network: only Unix sockets work');
    fail('EAFNOSUPPORT');
  }
  if (protocol !== 0 && protocol !== AF.AF_UNIX) fail('EPROTONOSUPPORT');
  return Object.values<number>(SOCK).includes(type & ~TYPE_FLAGS) ? type & ~TYPE_FLAGS : fail('ESOCKTNOSUPPORT');
}

/** A `sun_path`: a file's name with its final zero, or an abstract name, which starts with a zero. */
function loadName({ memory }: Thread, at: bigint, length: number): Uint8Array {
  if (length <= u16.size || length > u16.size + SUN_PATH_BYTES || memory.load(u16, at) !== AF.AF_UNIX) fail('EINVAL');
  const name = memory.read(at + BigInt(u16.size), length - u16.size);
  if (name[0] === 0) return name;
  return concatAll([name.subarray(0, name.includes(0) ? name.indexOf(0) : undefined), Uint8Array.of(0)]);
}

/** Stores as much of a value as there is room for, and gives its whole length. */
function storeCut({ memory }: Thread, at: bigint, room: number, bytes: Uint8Array): number {
  if (room < 0) fail('EINVAL');
  memory.write(at, bytes.subarray(0, room));
  return bytes.length;
}

const sockaddr = (name: Uint8Array): Uint8Array => concatAll([encode(u16, AF.AF_UNIX), name]);

function storeName(thread: Thread, { name, length }: { name: bigint; length: bigint }, bytes: Uint8Array): void {
  thread.memory.store(i32, length, storeCut(thread, name, thread.memory.load(i32, length), bytes));
}

const abstractKey = (name: Uint8Array): string => Buffer.from(name).toString('latin1');
const pathOf = (thread: Thread, name: Uint8Array, follow: boolean): string =>
  resolveOnHost(thread, AT_FDCWD, new TextDecoder().decode(name.subarray(0, -1)), follow);

function bind(thread: Thread, { fd, name: at, length }: { fd: UnixSocket; name: bigint; length: number }): void {
  const { boundSockets } = thread.kernel;
  const name = loadName(thread, at, length);
  if (fd.address.length > 0) fail('EINVAL');
  const path = name[0] === 0 ? undefined : pathOf(thread, name, false);
  if (path === undefined ? boundSockets.has(abstractKey(name)) : !failed(thread.host.files.lstat(path))) {
    fail('EADDRINUSE');
  }
  fd.boundAs = path === undefined ? abstractKey(name) : identityOf(makeNode(thread, path, S_IFSOCK | 0o777));
  fd.address = name;
  boundSockets.set(fd.boundAs, fd);
}

function boundTo(thread: Thread, at: bigint, length: number): UnixSocket {
  const { boundSockets, inodes } = thread.kernel;
  const name = loadName(thread, at, length);
  if (name[0] === 0) return boundSockets.get(abstractKey(name)) ?? fail('ECONNREFUSED');
  const status = inodes.adjust(orFail(thread.host.files.stat(pathOf(thread, name, true))));
  return ((status.mode & S_IFMT) === S_IFSOCK && boundSockets.get(identityOf(status))) || fail('ECONNREFUSED');
}

function* accept(
  thread: Thread,
  args: { fd: UnixSocket; name: bigint; length: bigint; flags?: number },
): Blocking<number> {
  const { flags = 0 } = args;
  if (flags & ~TYPE_FLAGS) fail('EINVAL');
  const waiting = yield* args.fd.awaitConnection();
  if (args.name) storeName(thread, args, sockaddr(waiting[0].peer?.address ?? new Uint8Array()));
  waiting[0].flags |= flags;
  return thread.descriptors.add(() => waiting.shift() as UnixSocket, flags);
}

interface Sending {
  readonly fd: UnixSocket;
  readonly flags: number;
  readonly name?: bigint;
  readonly length?: number;
}

function* send(thread: Thread, args: Sending, buffers: IoVector[], files: OpenFile[] = []): Blocking<number> {
  const { fd, flags, name, length = 0 } = args;
  if (name && length > 0 && fd.type === SOCK.SOCK_STREAM) fail(fd.peer ? 'EISCONN' : 'EOPNOTSUPP');
  const to = name && length > 0 && fd.isDatagram ? boundTo(thread, name, length) : fd.peer;
  const bytes = gather(thread, batches(thread, buffers, READ)[0] ?? []);
  let sent = yield* fd.sendMessage(bytes, files, flags, to);
  try {
    while (sent < bytes.length) sent += yield* fd.sendMessage(bytes.subarray(sent), [], flags, to);
  } catch (error) {
    if (!(error instanceof Errno)) throw error;
  }
  return sent;
}

interface Received extends Message {
  /** What the call returns. */
  readonly count: number;
  readonly truncated: boolean;
}

function* receive(thread: Thread, fd: UnixSocket, flags: number, buffers: IoVector[]): Blocking<Received> {
  const batch = batches(thread, buffers, WRITE)[0] ?? [];
  const room = batch.reduce((sum, { length }) => sum + length, 0);
  const peek = (flags & MSG.MSG_PEEK) !== 0;
  yield* fd.awaitMessage(flags);
  let message = fd.receive(room, peek);
  const insists = flags & MSG.MSG_WAITALL && fd.type === SOCK.SOCK_STREAM && !peek;
  try {
    for (let more = message; insists && more.bytes.length > 0 && !more.files.length && message.bytes.length < room; ) {
      yield* fd.awaitMessage(flags);
      more = fd.receive(room - message.bytes.length, false);
      message = { ...more, bytes: concatAll([message.bytes, more.bytes]) };
    }
  } catch (error) {
    if (!(error instanceof Errno)) throw error;
  }
  const { length } = message.bytes;
  scatter(thread, batch, message.bytes);
  return { ...message, count: flags & MSG.MSG_TRUNC ? length : Math.min(length, room), truncated: length > room };
}

const senderOf = ({ from }: Message): Uint8Array => (from.length > 0 ? sockaddr(from) : from);

function* receiveFrom(
  thread: Thread,
  args: { fd: UnixSocket; buffer: bigint; count: number; flags: number; name?: bigint; length?: bigint },
): Blocking<number> {
  const { fd, buffer, count, flags, name, length = 0n } = args;
  const message = yield* receive(thread, fd, flags, [{ base: buffer, length: count }]);
  for (const passed of message.files) passed.release();
  if (name) storeName(thread, { name, length }, senderOf(message));
  return message.count;
}

/** The files that the control messages pass. */
function loadControl({ memory, descriptors, kernel }: Thread, at: bigint, length: number): OpenFile[] {
  if (length < 0 || length > MAX_CONTROL_BYTES) fail('ENOBUFS');
  const bytes = memory.read(at, length);
  const files: OpenFile[] = [];
  for (let offset = 0; offset + cmsghdr.size <= length; ) {
    const header = decode(cmsghdr, bytes, offset);
    if (header.length < cmsghdr.size || offset + header.length > length) fail('EINVAL');
    if (header.level === SOL_SOCKET) {
      if (header.type !== SCM_RIGHTS) {
        kernel.warnOnce('sendmsg fails with EINVAL: of the control messages, only SCM_RIGHTS is implemented');
        fail('EINVAL');
      }
      const numbers = decodeAll(i32, bytes.subarray(offset + cmsghdr.size, offset + header.length));
      files.push(...numbers.map((fd) => descriptors.get(fd)));
    }
    offset += roundUp(header.length, word.size);
  }
  return files.length > SCM_MAX_FD ? fail('EINVAL') : files;
}

/** Gives descriptors to as many of the files as there is room for. */
function install({ descriptors }: Thread, files: readonly OpenFile[], room: number, flags: number): number[] {
  const numbers: number[] = [];
  try {
    for (const passed of files.slice(0, Math.max(0, Math.floor((room - cmsghdr.size) / i32.size)))) {
      numbers.push(descriptors.add(() => passed, flags & MSG.MSG_CMSG_CLOEXEC ? O.O_CLOEXEC : 0));
    }
  } catch (error) {
    if (!(error instanceof Errno)) throw error;
  }
  for (const passed of files) passed.release();
  return numbers;
}

function* receiveMessage(thread: Thread, args: { fd: UnixSocket; message: bigint; flags: number }): Blocking<number> {
  const { memory } = thread;
  const header = memory.load(msghdr, args.message);
  const message = yield* receive(thread, args.fd, args.flags, loadVector(thread, header.vector, header.count));
  const numbers = install(thread, message.files, header.controlLength, args.flags);
  const length = numbers.length > 0 ? cmsghdr.size + numbers.length * i32.size : 0;
  if (length > 0) {
    const control = encode(cmsghdr, { length, level: SOL_SOCKET, type: SCM_RIGHTS });
    memory.write(header.control, concatAll([control, encodeAll(i32, numbers)]));
  }
  memory.store(msghdr, args.message, {
    ...header,
    nameLength: header.name ? storeCut(thread, header.name, header.nameLength, senderOf(message)) : 0,
    controlLength: Math.min(header.controlLength, roundUp(length, word.size)),
    flags: (message.truncated ? MSG.MSG_TRUNC : 0) | (numbers.length < message.files.length ? MSG.MSG_CTRUNC : 0),
  });
  return message.count;
}

function unknownOption({ kernel }: Thread, level: number, option: number): never {
  if (level !== SOL_SOCKET) fail('EOPNOTSUPP');
  kernel.warnOnce(`socket option ${option} is not implemented, and fails with ENOPROTOOPT`);
  return fail('ENOPROTOOPT');
}

const timeoutOf = (option: number): 'receive' | 'send' | undefined =>
  option === SO.SO_RCVTIMEO ? 'receive' : option === SO.SO_SNDTIMEO ? 'send' : undefined;

function optionValue({ kernel }: Thread, fd: UnixSocket, option: number): Uint8Array | undefined {
  const timeout = timeoutOf(option);
  if (timeout) return encode(timeval, fd.timeouts[timeout]);
  if (option === SO.SO_PEERCRED) return encode(ucred, { pid: fd.peer?.pid, ...kernel.owner });
  const value = {
    [SO.SO_TYPE]: fd.type,
    [SO.SO_ERROR]: 0,
    [SO.SO_SNDBUF]: SOCKET_BUFFER_BYTES,
    [SO.SO_RCVBUF]: SOCKET_BUFFER_BYTES,
    [SO.SO_ACCEPTCONN]: fd.backlog ? 1 : 0,
    [SO.SO_PROTOCOL]: 0,
    [SO.SO_DOMAIN]: AF.AF_UNIX,
  }[option];
  return value === undefined ? undefined : encode(i32, value);
}

const kind = { domain: choice(AF), type: choice(SOCK), protocol: int };
const named = { fd: socket, name: address, length: int };
const naming = { fd: socket, name: address, length: address };
const sending = { fd: socket, buffer: bytesIn, count: size, flags: flags(MSG) };
const receiving = { fd: socket, buffer: bytesOut, count: size, flags: flags(MSG) };
const messaging = { fd: socket, message: address, flags: flags(MSG) };
const option = { fd: socket, level: choice({ SOL_SOCKET }), option: choice(SO), value: address };

export const SOCKET_CALLS: readonly Syscall[] = [
  syscall(1190, 'socket', kind, (thread, args) => {
    const type = checkedType(thread, args);
    return thread.descriptors.add(() => new UnixSocket(thread.kernel, args.type & TYPE_FLAGS, type), args.type);
  }),
  syscall(1197, 'socketpair', { ...kind, fds: output(array(i32, 2)) }, (thread, args) => {
    const type = checkedType(thread, args);
    // A bad pointer fails here, before anything is open.
    args.fds([]);
    args.fds(thread.descriptors.addPair(() => UnixSocket.pair(thread.kernel, args.type & TYPE_FLAGS, type), args.type));
  }),
  syscall(1191, 'bind', named, bind),
  syscall(1192, 'connect', named, (thread, { fd, name, length }) => fd.connect(boundTo(thread, name, length))),
  syscall(1193, 'listen', { fd: socket, backlog: uint }, ({ process }, { fd, backlog }) => {
    if (fd.isDatagram) fail('EOPNOTSUPP');
    if (fd.peer || fd.address.length === 0) fail('EINVAL');
    fd.backlog ??= { waiting: [], most: 0 };
    fd.backlog.most = Math.min(backlog, SOMAXCONN);
    fd.pid = process.pid;
  }),
  syscall(1194, 'accept', naming, accept),
  syscall(1334, 'accept4', { ...naming, flags: flags(O) }, accept),
  syscall(1195, 'getsockname', naming, (thread, args) => storeName(thread, args, sockaddr(args.fd.address))),
  syscall(1196, 'getpeername', naming, (thread, args) =>
    storeName(thread, args, sockaddr(args.fd.peer?.address ?? fail('ENOTCONN'))),
  ),
  syscall(1202, 'shutdown', { fd: socket, how: choice(SHUT) }, (_, { fd, how }) =>
    how < 0 || how > SHUT.SHUT_RDWR ? fail('EINVAL') : fd.shutdown(how !== SHUT.SHUT_WR, how !== SHUT.SHUT_RD),
  ),
  syscall(1198, 'send', sending, (thread, args) => send(thread, args, [{ base: args.buffer, length: args.count }])),
  syscall(1199, 'sendto', { ...sending, name: address, length: int }, (thread, args) =>
    send(thread, args, [{ base: args.buffer, length: args.count }]),
  ),
  syscall(1205, 'sendmsg', messaging, (thread, args) => {
    const { name, nameLength, vector, count, control, controlLength } = thread.memory.load(msghdr, args.message);
    const files = loadControl(thread, control, controlLength);
    return send(thread, { ...args, name, length: nameLength }, loadVector(thread, vector, count), files);
  }),
  syscall(1200, 'recv', receiving, receiveFrom),
  syscall(1201, 'recvfrom', { ...receiving, name: address, length: address }, receiveFrom),
  syscall(1206, 'recvmsg', messaging, receiveMessage),
  syscall(1203, 'setsockopt', { ...option, length: int }, (thread, { fd, level, option, value }) => {
    const timeout = timeoutOf(option);
    if (level !== SOL_SOCKET || !(timeout || INERT_OPTIONS.includes(option))) unknownOption(thread, level, option);
    if (timeout) fd.timeouts[timeout] = thread.memory.load(timeval, value);
  }),
  syscall(1204, 'getsockopt', { ...option, length: address }, (thread, { fd, level, option, value, length }) => {
    const bytes = (level === SOL_SOCKET && optionValue(thread, fd, option)) || unknownOption(thread, level, option);
    const room = thread.memory.load(i32, length);
    thread.memory.store(i32, length, Math.min(room, storeCut(thread, value, room, bytes)));
  }),
];
