/** Making, copying, controlling and closing descriptors. */

import { array, i32, u16 } from '../../struct.ts';
import { fail } from '../abi/errno.ts';
import { O } from '../abi/files.ts';
import { struct } from '../abi/layout.ts';
import { ConsoleFile, termios } from '../files/console.ts';
import { PIPE_CAPACITY_BYTES, PipeEnd } from '../files/pipe.ts';
import { MemoryFile } from '../files/special-files.ts';
import { address, choice, file, flags, int, output, path, uint } from '../parameters.ts';
import { PID, type Process } from '../process.ts';
import { type Syscall, syscall } from '../syscall.ts';

const FCNTL = {
  F_DUPFD: 0,
  F_GETFD: 1,
  F_SETFD: 2,
  F_GETFL: 3,
  F_SETFL: 4,
  F_GETLK: 5,
  F_SETLK: 6,
  F_SETLKW: 7,
  F_DUPFD_CLOEXEC: 1030,
  F_GETPIPE_SZ: 1032,
} as const;
const FD_CLOEXEC = 1;
const F_UNLCK = 2;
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
  TIOCGWINSZ: 0x5413,
  FIONREAD: 0x541b,
  FIONBIO: 0x5421,
  FIONCLEX: 0x5450,
  FIOCLEX: 0x5451,
} as const;
const TCOFLUSH = 1n;
const winsize = struct({ rows: u16, columns: u16, width: u16, height: u16 });

function fcntl({ descriptors, limits, memory }: Process, fd: number, command: number, argument: bigint): number {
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
    // The program is the only process, and its own locks never stand in its way.
    case FCNTL.F_GETLK:
      memory.store(u16, argument, F_UNLCK);
      return 0;
    case FCNTL.F_SETLK:
    case FCNTL.F_SETLKW:
      return 0;
    case FCNTL.F_GETPIPE_SZ:
      return file instanceof PipeEnd ? PIPE_CAPACITY_BYTES : fail('EBADF');
    default:
      return fail('EINVAL');
  }
}

function controlTerminal({ console, memory, host }: Process, request: number, argument: bigint): void {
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
      memory.store(i32, argument, PID);
      break;
    case IOCTL.TIOCGWINSZ:
      memory.store(winsize, argument, host.terminal.info());
      break;
    default:
      fail('ENOTTY');
  }
}

function ioctl(process: Process, fd: number, request: number, argument: bigint): void {
  const { descriptors, memory } = process;
  const entry = descriptors.entry(fd);
  const { file } = entry;
  if (request === IOCTL.FIOCLEX || request === IOCTL.FIONCLEX) entry.closeOnExec = request === IOCTL.FIOCLEX;
  else if (request === IOCTL.FIONREAD) memory.store(i32, argument, file.available());
  else if (request === IOCTL.FIONBIO) {
    file.flags = memory.load(i32, argument) ? file.flags | O.O_NONBLOCK : file.flags & ~O.O_NONBLOCK;
  } else if (file instanceof ConsoleFile && file.isTerminal) controlTerminal(process, request, argument);
  else fail('ENOTTY');
}

function openPipe(process: Process, flags: number): number[] {
  const { descriptors } = process;
  if (flags & ~(O.O_CLOEXEC | O.O_NONBLOCK)) fail('EINVAL');
  const first = descriptors.free();
  const numbers = [first, descriptors.free(first + 1)];
  return PipeEnd.pair(process, flags).map((end, index) => descriptors.set(numbers[index], end, flags));
}

export const DESCRIPTOR_CALLS: readonly Syscall[] = [
  syscall(1029, 'close', { fd: int }, ({ descriptors }, { fd }) => descriptors.close(fd)),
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
  syscall(1058, 'pipe', {}, (process) => {
    const [reader, writer] = openPipe(process, 0);
    process.guest.setRegister('r9', BigInt(writer));
    return reader;
  }),
  syscall(1317, 'pipe2', { fds: output(array(i32, 2)), flags: flags(O) }, (process, { fds, flags }) => {
    // A bad pointer fails here, before anything is open.
    fds([]);
    fds(openPipe(process, flags));
  }),
  syscall(1340, 'memfd_create', { name: path, flags: int }, (process, { name, flags }) => {
    const { descriptors } = process;
    const created = new MemoryFile(process, `/memfd:${name} (deleted)`, O.O_RDWR);
    return descriptors.set(descriptors.free(), created, flags & MFD_CLOEXEC ? O.O_CLOEXEC : 0);
  }),
  syscall(1066, 'fcntl', { fd: int, command: choice(FCNTL), argument: address }, (process, { fd, command, argument }) =>
    fcntl(process, fd, command, argument),
  ),
  syscall(1065, 'ioctl', { fd: int, request: choice(IOCTL), argument: address }, (process, { fd, request, argument }) =>
    ioctl(process, fd, request, argument),
  ),
  syscall(1145, 'flock', { fd: file, operation: int }, () => 0),
];
