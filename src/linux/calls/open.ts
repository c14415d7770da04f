/** Opening files by name. */
import { failed, type OpenFlag } from '../../host/host.ts';
import { fail, orFail } from '../abi/errno.ts';
import { AT_FDCWD, O, O_ACCMODE, PERMISSION_BITS, S_IFBLK, S_IFDIR, S_IFMT, S_IFREG } from '../abi/files.ts';
import { HostFile, HostPath, HostStream } from '../files/host-files.ts';
import type { OpenFile } from '../files/open-file.ts';
import { resolve } from '../files/paths.ts';
import { openSpecial } from '../files/special-files.ts';
import { directory, mode, offset, openFlags, path } from '../parameters.ts';
import type { Process } from '../process.ts';
import { type Syscall, syscall } from '../syscall.ts';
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
export function create<T>({ host, umask }: Process, path: string, mode: number, make: (mode: number) => T): T {
  const permissions = mode & PERMISSION_BITS & ~(umask ?? 0);
  const absent = umask !== undefined && failed(host.files.stat(path));
  const made = make(permissions);
  if (absent) host.files.chmod(path, permissions);
  return made;
}

function openPath(process: Process, path: string, flags: number): OpenFile {
  const { files } = process.host;
  const link = flags & O.O_NOFOLLOW;
  const { mode } = orFail(link ? files.lstat(path) : files.stat(path));
  if ((mode & S_IFMT) === S_IFDIR) {
    if (flags & O_ACCMODE) fail('EISDIR');
  } else if (flags & O.O_DIRECTORY) fail('ENOTDIR');
  else if (link) return new HostPath(process, path, flags);
  return new HostPath(process, orFail(files.realpath(path)), flags);
}

function openOnHost(process: Process, path: string, flags: number, mode: number): OpenFile {
  const { files } = process.host;
  if (flags & (O.O_DIRECTORY | O.O_PATH)) return openPath(process, path, flags);
  const names = HOST_FLAGS.filter(([, bits]) => flags & bits).map(([name]) => name);
  if ((flags & O_ACCMODE) !== O.O_WRONLY) names.push('read');
  const open = (permissions: number): number => orFail(files.open(path, names, permissions));
  const handle = flags & O.O_CREAT ? create(process, path, mode, open) : open(0);
  const status = orFail(files.fstat(handle));
  const type = status.mode & S_IFMT;
  if (type === S_IFREG || type === S_IFBLK)
    return new HostFile(process, path, flags, handle, `${status.device}:${status.inode}`);
  if (type !== S_IFDIR) return new HostStream(process, path, flags, handle, status);
  files.close(handle);
  return openPath(process, path, flags);
}

function openFile(process: Process, dirfd: number, path: string, flags: number, mode: number): OpenFile {
  // The C library then falls back on a name that it unlinks.
  if (flags & O.O_TMPFILE) fail('EOPNOTSUPP');
  const resolved = resolve(process, dirfd, path, !(flags & O.O_NOFOLLOW));
  const special = openSpecial(process, resolved, flags);
  if (special && flags & O.O_DIRECTORY && !(special instanceof HostPath)) fail('ENOTDIR');
  return special ?? openOnHost(process, resolved, flags & O.O_PATH ? flags & ~O_ACCMODE : flags, mode);
}

function open(process: Process, args: { dirfd?: number; path: string; flags: number; mode: number }): number {
  const { dirfd = AT_FDCWD, path, flags, mode } = args;
  const fd = process.descriptors.free();
  return process.descriptors.set(fd, openFile(process, dirfd, path, flags, mode), flags);
}

export const OPEN_CALLS: readonly Syscall[] = [
  syscall(1028, 'open', { path, flags: openFlags, mode }, open),
  syscall(1281, 'openat', { dirfd: directory, path, flags: openFlags, mode }, open),
  syscall(1030, 'creat', { path, mode }, (process, args) =>
    open(process, { ...args, flags: O.O_CREAT | O.O_WRONLY | O.O_TRUNC }),
  ),
  syscall(1097, 'truncate', { path, length: offset }, (process, { path, length }) => {
    const target = openFile(process, AT_FDCWD, path, O.O_WRONLY, 0);
    target.retain();
    try {
      truncate(target, length);
    } finally {
      target.release();
    }
  }),
  syscall(1067, 'umask', { mask: mode }, (process, { mask }) => {
    const old = process.umask ?? 0o022;
    process.umask = mask & 0o777;
    return old;
  }),
];
