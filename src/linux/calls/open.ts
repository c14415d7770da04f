/** Opening files by name. */

import { type FileStatus, failed, type OpenFlag } from '../../host/host.ts';
import { fail, orFail } from '../abi/errno.ts';
import {
  AT_FDCWD,
  O,
  O_ACCMODE,
  PERMISSION_BITS,
  S_IFBLK,
  S_IFCHR,
  S_IFDIR,
  S_IFIFO,
  S_IFMT,
  S_IFREG,
  S_IFSOCK,
} from '../abi/files.ts';
import { HostFile, HostPath, HostStream } from '../files/host-files.ts';
import { identityOf } from '../files/inodes.ts';
import { Directory, type OpenFile } from '../files/open-file.ts';
import { resolve, resolveOnHost } from '../files/paths.ts';
import { PipeEnd } from '../files/pipe.ts';
import { openSpecial } from '../files/special-files.ts';
import { directory, mode, offset, openFlags, path } from '../parameters.ts';
import { type Blocking, revised, type Syscall, syscall } from '../syscall.ts';
import type { Thread } from '../thread.ts';
import { truncate } from './io.ts';

const HOST_FLAGS: readonly (readonly [OpenFlag, number])[] = [
  ['write', O_ACCMODE],
  ['create', O.O_CREAT],
  ['exclusive', O.O_EXCL],
  ['truncate', O.O_TRUNC],
  ['append', O.O_APPEND],
  ['nofollow', O.O_NOFOLLOW],
];

/** Creates something with the program's umask in place of the host's, once the program has set one. */
export function create<T>({ host, fs: { umask } }: Thread, path: string, mode: number, make: (mode: number) => T): T {
  const permissions = mode & PERMISSION_BITS & ~(umask ?? 0);
  const absent = umask !== undefined && failed(host.files.stat(path));
  const made = make(permissions);
  if (absent) host.files.chmod(path, permissions);
  return made;
}

function openPath(thread: Thread, path: string, flags: number): OpenFile {
  const { files } = thread.host;
  const link = flags & O.O_NOFOLLOW;
  const { mode } = orFail(link ? files.lstat(path) : files.stat(path));
  if ((mode & S_IFMT) === S_IFDIR) {
    if (flags & O_ACCMODE) fail('EISDIR');
  } else if (flags & O.O_DIRECTORY) fail('ENOTDIR');
  else if (link) return new HostPath(thread.kernel, path, flags);
  return new HostPath(thread.kernel, orFail(files.realpath(path)), flags);
}

function* openOnHost(thread: Thread, path: string, flags: number, mode: number): Blocking<OpenFile> {
  const {
    kernel,
    host: { files },
  } = thread;
  if (flags & (O.O_DIRECTORY | O.O_PATH)) return openPath(thread, path, flags);
  const names = HOST_FLAGS.filter(([, bits]) => flags & bits).map(([name]) => name);
  if ((flags & O_ACCMODE) !== O.O_WRONLY) names.push('read');
  const open = (permissions: number): number => orFail(files.open(path, names, permissions));
  const handle = flags & O.O_CREAT ? create(thread, path, mode, open) : open(0);
  const status = kernel.inodes.adjust(orFail(files.fstat(handle)));
  const type = status.mode & S_IFMT;
  if (type === S_IFREG || type === S_IFBLK) {
    const file = new HostFile(kernel, path, flags, handle, identityOf(status));
    if (flags & O.O_TRUNC) kernel.mappedFiles.truncate(file, 0);
    return file;
  }
  if (type !== S_IFDIR && !kernel.inodes.isMadeUp(status)) return new HostStream(kernel, path, flags, handle, status);
  files.close(handle);
  if (type === S_IFDIR) return openPath(thread, path, flags);
  return type === S_IFIFO ? yield* PipeEnd.ofFifo(kernel, path, flags, status) : fail('ENXIO');
}

function* openFile(thread: Thread, dirfd: number, path: string, flags: number, mode: number): Blocking<OpenFile> {
  // The C library then falls back on a name that it unlinks.
  if (flags & O.O_TMPFILE) fail('EOPNOTSUPP');
  const resolved = resolve(thread, dirfd, path, !(flags & O.O_NOFOLLOW));
  const special = openSpecial(thread, resolved, flags);
  if (special && flags & O.O_DIRECTORY && !(special instanceof Directory)) fail('ENOTDIR');
  return special ?? (yield* openOnHost(thread, resolved, flags & O.O_PATH ? flags & ~O_ACCMODE : flags, mode));
}

function* open(thread: Thread, args: { dirfd?: number; path: string; flags: number; mode: number }): Blocking<number> {
  const { dirfd = AT_FDCWD, path, flags, mode } = args;
  // With no descriptor free, nothing is created.
  thread.descriptors.free();
  const file = yield* openFile(thread, dirfd, path, flags, mode);
  return thread.descriptors.add(() => file, flags);
}

/** Makes a regular file, or an empty one that stands for a FIFO or a socket. */
export function makeNode(thread: Thread, path: string, mode: number): FileStatus {
  const { files } = thread.host;
  const type = mode & S_IFMT || S_IFREG;
  if (type !== S_IFREG && type !== S_IFIFO && type !== S_IFSOCK)
    fail(type === S_IFCHR || type === S_IFBLK ? 'EPERM' : 'EINVAL');
  const handle = create(thread, path, mode, (allowed) =>
    orFail(files.open(path, ['write', 'create', 'exclusive'], allowed)),
  );
  const status = orFail(files.fstat(handle));
  files.close(handle);
  if (type !== S_IFREG) thread.kernel.inodes.of(status).type = type;
  return status;
}

function mknod(thread: Thread, { dirfd = AT_FDCWD, path, mode }: { dirfd?: number; path: string; mode: number }): void {
  makeNode(thread, resolveOnHost(thread, dirfd, path, false), mode);
}

export const OPEN_CALLS: readonly Syscall[] = [
  syscall(1028, 'open', { path, flags: openFlags, mode }, open),
  syscall(1281, 'openat', { dirfd: directory, path, flags: openFlags, mode }, open),
  syscall(1030, 'creat', { path, mode }, (thread, args) =>
    open(thread, { ...args, flags: O.O_CREAT | O.O_WRONLY | O.O_TRUNC }),
  ),
  syscall(1097, 'truncate', { path, length: offset }, function* (thread, { path, length }) {
    const target = yield* openFile(thread, AT_FDCWD, path, O.O_WRONLY | O.O_NONBLOCK, 0);
    target.retain();
    try {
      truncate(target, length);
    } finally {
      target.release();
    }
  }),
  ...revised([
    syscall(1037, 'mknod', { path, mode }, mknod),
    syscall(1283, 'mknodat', { dirfd: directory, path, mode }, mknod),
  ]),
  syscall(1067, 'umask', { mask: mode }, (thread, { mask }) => {
    const old = thread.fs.umask ?? 0o022;
    thread.fs.umask = mask & 0o777;
    return old;
  }),
];
