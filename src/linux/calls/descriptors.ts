/** Making, copying, controlling and closing descriptors. */

import { array, i32, u16 } from '../../struct.ts';
import { fail } from '../abi/errno.ts';
import { O } from '../abi/files.ts';
import { struct } from '../abi/layout.ts';
import { ConsoleFile, termios } from '../files/console.ts';
import type { OpenFile } from '../files/open-file.ts';
import { PIPE_BUF, PipeEnd } from '../files/pipe.ts';
import { MemoryFile } from '../files/special-files.ts';
import { address, choice, file, flags, int, output, path, uint } from '../parameters.ts';
import { type Blocking, type Syscall, syscall } from '../syscall.ts';
import type { Thread } from '../thread.ts';
import { LOCK_COMMANDS, lockRecord } from './locks.ts';

const FCNTL = {
  F_DUPFD: 0,
  F_GETFD: 1,
  F_SETFD: 2,
  F_GETFL: 3,
  F_SETFL: 4,
  ...LOCK_COMMANDS,
  F_DUPFD_CLOEXEC: 1030,
  F_SETPIPE_SZ: 1031,
  F_GETPIPE_SZ: 1032,
} as const;
const FD_CLOEXEC = 1;
const MAX_PIPE_BYTES = 1 << 20;
const CHANGEABLE_FLAGS = O.O_APPEND | O.O_NONBLOCK;
const CLOSE_RANGE_CLOEXEC = 4;
const MFD_CLOEXEC = 1;

const IOCTL = {
  TCGETS: 0x5401,
  TCSETS: 0x5402,
  TCSETSW: 0x5403,
  TCSETSF: 0x5404,
  TCSBRK: 0x5409,
  TCFLSH: 0x540b,
  TIOCGPGRP: 0x540f,
  TIOCSPGRP: 0x5410,
  TIOCGWINSZ: 0x5413,
  FIONREAD: 0x541b,
  FIONBIO: 0x5421,
  FIONCLEX: 0x5450,
  FIOCLEX: 0x5451,
} as const;
const TCOFLUSH = 1n;
const winsize = struct({ rows: u16, columns: u16, width: u16, height: u16 });

function resizePipe(file: OpenFile, wanted: number): number {
  if (!(file instanceof PipeEnd)) fail('EBADF');
  if (wanted > MAX_PIPE_BYTES) fail('EPERM');
  const capacity = 2 ** Math.ceil(Math.log2(Math.max(wanted, PIPE_BUF)));
  file.pipe.capacity = capacity < file.pipe.length ? fail('EBUSY') : capacity;
  return capacity;
}

function fcntl(thread: Thread, fd: number, command: number, argument: bigint): number | Blocking<void> {
  const { descriptors, limits } = thread;
  const entry = descriptors.entry(fd);
  const { file } = entry;
  const value = Number(BigInt.asUintN(32, argument));
  switch (command) {
    case FCNTL.F_DUPFD:
    case FCNTL.F_DUPFD_CLOEXEC:
      if (value >= limits.openFiles) fail('EINVAL');
      return descriptors.set(descriptors.free(value), file, command === FCNTL.F_DUPFD ? 0 : O.O_CLOEXEC);
    case FCNTL.F_GETFD:
      return entry.closeOnExec ? FD_CLOEXEC : 0;
    case FCNTL.F_SETFD:
      entry.closeOnExec = (value & FD_CLOEXEC) !== 0;
      return 0;
    case FCNTL.F_GETFL:
      return file.flags & ~(O.O_CLOEXEC | O.O_CREAT | O.O_EXCL | O.O_NOCTTY | O.O_TRUNC);
    case FCNTL.F_SETFL:
      file.flags = (file.flags & ~CHANGEABLE_FLAGS) | (value & CHANGEABLE_FLAGS);
      return 0;
    case FCNTL.F_GETPIPE_SZ:
      return file instanceof PipeEnd ? file.pipe.capacity : fail('EBADF');
    case FCNTL.F_SETPIPE_SZ:
      return thread.kernel.revised ? resizePipe(file, value) : fail('EINVAL');
    default:
      return Object.values<number>(LOCK_COMMANDS).includes(command)
        ? lockRecord(thread, file, command, argument)
        : fail('EINVAL');
  }
}

function controlTerminal({ kernel, memory, host }: Thread, request: number, argument: bigint): void {
  const { console } = kernel;
  switch (request) {
    case IOCTL.TCGETS:
      memory.store(termios, argument, console.settings);
      break;
    case IOCTL.TCSETS:
    case IOCTL.TCSETSW:
    case IOCTL.TCSETSF:
      if (request === IOCTL.TCSETSF) console.discardInput();
      console.settings = memory.load(termios, argument);
      break;
    case IOCTL.TCFLSH:
      if (argument !== TCOFLUSH) console.discardInput();
      break;
    case IOCTL.TCSBRK:
      break;
    case IOCTL.TIOCGPGRP:
      memory.store(i32, argument, console.foreground);
      break;
    case IOCTL.TIOCSPGRP: {
      const group = kernel.revised ? memory.load(i32, argument) : fail('ENOTTY');
      console.foreground = kernel.inGroup(group).length > 0 ? group : fail('ESRCH');
      break;
    }
    case IOCTL.TIOCGWINSZ:
      memory.store(winsize, argument, host.terminal.info());
      break;
    default:
      fail('ENOTTY');
  }
}

function ioctl(thread: Thread, fd: number, request: number, argument: bigint): void {
  const { descriptors, memory } = thread;
  const entry = descriptors.entry(fd);
  const { file } = entry;
  if (request === IOCTL.FIOCLEX || request === IOCTL.FIONCLEX) entry.closeOnExec = request === IOCTL.FIOCLEX;
  else if (request === IOCTL.FIONREAD) memory.store(i32, argument, file.available());
  else if (request === IOCTL.FIONBIO) {
    file.flags = memory.load(i32, argument) ? file.flags | O.O_NONBLOCK : file.flags & ~O.O_NONBLOCK;
  } else if (file instanceof ConsoleFile && file.isTerminal) controlTerminal(thread, request, argument);
  else fail('ENOTTY');
}

function openPipe({ descriptors, kernel }: Thread, flags: number): number[] {
  if (flags & ~(O.O_CLOEXEC | O.O_NONBLOCK)) fail('EINVAL');
  return descriptors.addPair(() => PipeEnd.pair(kernel, flags), flags);
}

export const DESCRIPTOR_CALLS: readonly Syscall[] = [
  syscall(1029, 'close', { fd: int }, ({ descriptors }, { fd }) => descriptors.remove(fd)),
  syscall(1460, 'close_range', { first: uint, last: uint, flags: int }, ({ descriptors }, { first, last, flags }) => {
    if (first > last) fail('EINVAL');
    if (!(flags & CLOSE_RANGE_CLOEXEC)) descriptors.closeRange(first, last);
    for (const fd of descriptors.range(first, last)) descriptors.entry(fd).closeOnExec = true;
  }),
  syscall(1057, 'dup', { fd: file }, ({ descriptors }, { fd }) => descriptors.set(descriptors.free(), fd)),
  syscall(1070, 'dup2', { fd: int, to: int }, ({ descriptors }, { fd, to }) => {
    const open = descriptors.get(fd);
    return fd === to ? to : descriptors.set(to, open);
  }),
  syscall(1316, 'dup3', { fd: int, to: int, flags: flags(O) }, ({ descriptors }, { fd, to, flags }) =>
    fd === to || flags & ~O.O_CLOEXEC ? fail('EINVAL') : descriptors.set(to, descriptors.get(fd), flags),
  ),
  syscall(1058, 'pipe', {}, (thread) => {
    const [reader, writer] = openPipe(thread, 0);
    thread.guest.setRegister('r9', BigInt(writer));
    return reader;
  }),
  syscall(1317, 'pipe2', { fds: output(array(i32, 2)), flags: flags(O) }, (thread, { fds, flags }) => {
    // A bad pointer fails here, before anything is open.
    fds([]);
    fds(openPipe(thread, flags));
  }),
  syscall(1340, 'memfd_create', { name: path, flags: int }, (thread, { name, flags }) => {
    const { descriptors } = thread;
    const created = new MemoryFile(thread.kernel, `/memfd:${name} (deleted)`, O.O_RDWR);
    return descriptors.set(descriptors.free(), created, flags & MFD_CLOEXEC ? O.O_CLOEXEC : 0);
  }),
  syscall(1066, 'fcntl', { fd: int, command: choice(FCNTL), argument: address }, (thread, { fd, command, argument }) =>
    fcntl(thread, fd, command, argument),
  ),
  syscall(1065, 'ioctl', { fd: int, request: choice(IOCTL), argument: address }, (thread, { fd, request, argument }) =>
    ioctl(thread, fd, request, argument),
  ),
];
