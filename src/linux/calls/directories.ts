/** Directories, and the names in them. */
import { failed } from '../../host/host.ts';
import { roundUp } from '../../numbers.ts';
import { concatAll, encode, u8, u16 } from '../../struct.ts';
import { fail, orFail } from '../abi/errno.ts';
import { AT, AT_FDCWD, S_IFDIR, S_IFMT } from '../abi/files.ts';
import { long, struct, utf8, word } from '../abi/layout.ts';
import { type DirectoryEntry, HostPath } from '../files/host-files.ts';
import { procLink, resolve, resolveOnHost } from '../files/paths.ts';
import { procEntry } from '../files/special-files.ts';
import { address, bytesOut, directory, file, flags, int, mode, path, size, uint } from '../parameters.ts';
import type { Process } from '../process.ts';
import { type Syscall, syscall } from '../syscall.ts';
import { create } from './open.ts';

const dirent = struct({ inode: word, next: long, length: u16, type: u8, name: u8 });
const TYPE_SHIFT = 12;
const RENAME_NOREPLACE = 1;
const X_OK = 1;

function encodeEntry({ name, status, next }: DirectoryEntry): Uint8Array {
  const text = utf8(`${name}\0`);
  const record = new Uint8Array(roundUp(dirent.offsets.name + text.length, dirent.align));
  record.set(encode(dirent, { inode: status.inode, next, length: record.length, type: status.mode >> TYPE_SHIFT }));
  record.set(text, dirent.offsets.name);
  return record;
}

function changeDirectory(process: Process, path: string): void {
  const { files } = process.host;
  if ((orFail(files.stat(path)).mode & S_IFMT) !== S_IFDIR) fail('ENOTDIR');
  orFail(files.access(path, X_OK));
  process.directory = orFail(files.realpath(path));
}

interface Name {
  readonly dirfd?: number;
  readonly path: string;
  readonly flags?: number;
}

interface TwoNames extends Name {
  readonly newDirfd?: number;
  readonly newPath: string;
}

/** The host path of a name, without following a final symbolic link. */
const named = (process: Process, { dirfd = AT_FDCWD, path }: Name): string =>
  resolveOnHost(process, dirfd, path, false);
const newlyNamed = (process: Process, args: TwoNames): string =>
  named(process, { dirfd: args.newDirfd, path: args.newPath });

function mkdir(process: Process, args: Name & { mode: number }): void {
  const path = named(process, args);
  create(process, path, args.mode, (permissions) => orFail(process.host.files.mkdir(path, permissions)));
}

function unlink(process: Process, args: Name): void {
  const { flags = 0 } = args;
  if (flags & ~AT.AT_REMOVEDIR) fail('EINVAL');
  orFail(process.host.files[flags ? 'rmdir' : 'unlink'](named(process, args)));
}

function rename(process: Process, args: TwoNames): void {
  const { files } = process.host;
  const { flags = 0 } = args;
  const [from, to] = [named(process, args), newlyNamed(process, args)];
  if (flags & ~RENAME_NOREPLACE) fail('EINVAL');
  if (flags && !failed(files.lstat(to))) fail('EEXIST');
  orFail(files.rename(from, to));
}

function link(process: Process, args: TwoNames): void {
  const { files } = process.host;
  const existing = named(process, args);
  const follow = (args.flags ?? 0) & AT.AT_SYMLINK_FOLLOW;
  orFail(files.link(follow ? orFail(files.realpath(existing)) : existing, newlyNamed(process, args)));
}

function symlink(process: Process, args: Name & { target: string }): void {
  orFail(process.host.files.symlink(args.target, named(process, args)));
}

function readlink(
  process: Process,
  { dirfd = AT_FDCWD, path, buffer, size }: Name & { buffer: bigint; size: number },
): number {
  if (size <= 0) fail('EINVAL');
  const link = resolve(process, dirfd, path, false);
  const target = procEntry(link) === undefined ? orFail(process.host.files.readlink(link)) : procLink(process, link);
  const bytes = utf8(target ?? fail('EINVAL')).subarray(0, size);
  process.guest.write(buffer, bytes);
  return bytes.length;
}

const at = { dirfd: directory, path };
const twoAt = { ...at, newDirfd: directory, newPath: path };

export const DIRECTORY_CALLS: readonly Syscall[] = [
  syscall(1214, 'getdents64', { fd: file, buffer: address, size: uint }, ({ guest }, { fd, buffer, size }) => {
    if (!(fd instanceof HostPath)) fail('ENOTDIR');
    if (!fd.readable) fail('EBADF');
    const records: Uint8Array[] = [];
    let total = 0;
    for (const entry of fd.entries()) {
      const record = encodeEntry(entry);
      if (total + record.length > size) {
        if (total === 0) fail('EINVAL');
        break;
      }
      total += record.length;
      records.push(record);
    }
    guest.write(buffer, concatAll(records));
    return total;
  }),
  syscall(1184, 'getcwd', { buffer: bytesOut, size }, ({ guest, directory }, { buffer, size }) => {
    const bytes = utf8(`${directory}\0`);
    if (bytes.length > size) fail('ERANGE');
    guest.write(buffer, bytes);
    return bytes.length;
  }),
  syscall(1034, 'chdir', { path }, (process, { path }) =>
    changeDirectory(process, resolveOnHost(process, AT_FDCWD, path)),
  ),
  syscall(1035, 'fchdir', { fd: file }, (process, { fd }) =>
    changeDirectory(process, fd instanceof HostPath ? fd.name : fail('ENOTDIR')),
  ),
  syscall(1055, 'mkdir', { path, mode }, mkdir),
  syscall(1282, 'mkdirat', { ...at, mode }, mkdir),
  syscall(1056, 'rmdir', { path }, (process, { path }) => unlink(process, { path, flags: AT.AT_REMOVEDIR })),
  syscall(1032, 'unlink', { path }, unlink),
  syscall(1287, 'unlinkat', { ...at, flags: flags(AT) }, unlink),
  syscall(1054, 'rename', { path, newPath: path }, rename),
  syscall(1288, 'renameat', twoAt, rename),
  syscall(1338, 'renameat2', { ...twoAt, flags: flags({ RENAME_NOREPLACE }) }, rename),
  syscall(1031, 'link', { path, newPath: path }, link),
  syscall(1289, 'linkat', { ...twoAt, flags: flags(AT) }, link),
  syscall(1091, 'symlink', { target: path, path }, symlink),
  syscall(1290, 'symlinkat', { target: path, ...at }, symlink),
  syscall(1092, 'readlink', { path, buffer: bytesOut, size: int }, readlink),
  syscall(1291, 'readlinkat', { ...at, buffer: bytesOut, size: int }, readlink),
];
