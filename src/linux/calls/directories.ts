/** Directories, and the names in them. */
import { failed } from '../../host/host.ts';
import { roundUp } from '../../numbers.ts';
import { concatAll, encode, u8, u16 } from '../../struct.ts';
import { fail, orFail } from '../abi/errno.ts';
import { AT, AT_FDCWD, S_IFDIR, S_IFMT, X_OK } from '../abi/files.ts';
import { long, struct, utf8, word } from '../abi/layout.ts';
import { HostPath } from '../files/host-files.ts';
import { Directory, type DirectoryEntry, type OpenFile } from '../files/open-file.ts';
import { absolute, procLink, resolve, resolveOnHost } from '../files/paths.ts';
import { procEntry } from '../files/proc.ts';
import { address, bytesOut, directory, file, flags, int, mode, path, size, uint } from '../parameters.ts';
import { revised, type Syscall, syscall } from '../syscall.ts';
import type { Thread } from '../thread.ts';
import { create } from './open.ts';

const dirent = struct({ inode: word, next: long, length: u16, type: u8, name: u8 });
const TYPE_SHIFT = 12;
const RENAME_NOREPLACE = 1;

function encodeEntry({ name, status, next }: DirectoryEntry): Uint8Array {
  const text = utf8(`${name}\0`);
  const record = new Uint8Array(roundUp(dirent.offsets.name + text.length, dirent.align));
  record.set(encode(dirent, { inode: status.inode, next, length: record.length, type: status.mode >> TYPE_SHIFT }));
  record.set(text, dirent.offsets.name);
  return record;
}

/** The record of `getdents` has the name where that of `getdents64` has the type, and the type at its very end. */
function encodeOldEntry(entry: DirectoryEntry): Uint8Array {
  const record = encodeEntry(entry);
  const type = record[dirent.offsets.type];
  record.copyWithin(dirent.offsets.type, dirent.offsets.name);
  record[record.length - 1] = type;
  return record;
}

function readEntries(
  { memory }: Thread,
  { fd, buffer, size }: { fd: OpenFile; buffer: bigint; size: number },
  encodeOne: typeof encodeEntry,
): number {
  if (!(fd instanceof Directory)) fail('ENOTDIR');
  if (!fd.readable) fail('EBADF');
  const records: Uint8Array[] = [];
  let total = 0;
  for (const entry of fd.entries()) {
    const record = encodeOne(entry);
    if (total + record.length > size) {
      if (total === 0) fail('EINVAL');
      break;
    }
    total += record.length;
    records.push(record);
  }
  memory.write(buffer, concatAll(records));
  return total;
}

function changeDirectory(thread: Thread, path: string): void {
  const { files } = thread.host;
  if ((orFail(files.stat(path)).mode & S_IFMT) !== S_IFDIR) fail('ENOTDIR');
  orFail(files.access(path, X_OK));
  thread.fs.directory = orFail(files.realpath(path));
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
const named = (thread: Thread, { dirfd = AT_FDCWD, path }: Name): string => resolveOnHost(thread, dirfd, path, false);
const newlyNamed = (thread: Thread, args: TwoNames): string =>
  named(thread, { dirfd: args.newDirfd, path: args.newPath });

function mkdir(thread: Thread, args: Name & { mode: number }): void {
  const path = named(thread, args);
  create(thread, path, args.mode, (permissions) => orFail(thread.host.files.mkdir(path, permissions)));
}

function* openFiles({ kernel }: Thread): Generator<OpenFile> {
  const tables = new Set([...kernel.threads.values()].map(({ descriptors }) => descriptors));
  for (const table of tables) yield* table.range().map((fd) => table.get(fd));
}

/** For the open directories and the FIFOs whose name `remove` takes away. */
function removing(thread: Thread, path: string, remove: () => void): void {
  const { host, kernel } = thread;
  const held = kernel.revised ? [...openFiles(thread)].filter((open) => open instanceof HostPath) : [];
  const status = held.length === 0 && kernel.inodes.isEmpty ? undefined : host.files.lstat(path);
  const isDirectory = !!status && !failed(status) && (status.mode & S_IFMT) === S_IFDIR;
  const real = isDirectory ? realName(thread, path) : path;
  remove();
  if (!status || failed(status)) return;
  for (const open of held) if (open.name === real) open.markRemoved(status);
  if (status.links === 1 || isDirectory) kernel.inodes.forget(status);
}

/** The path of a name, with every link and `..` before its last part resolved. */
function realName({ host }: Thread, path: string): string {
  const [, parent, name] = /^(.*)\/([^/]+)\/*$/s.exec(path) ?? [];
  const real = parent === undefined ? undefined : host.files.realpath(parent || '/');
  return typeof real === 'string' ? absolute(real, name) : path;
}

/** Working directories and open directories are known by their paths, which a rename changes. */
function followRename(thread: Thread, from: string, to: string): void {
  const moved = (path: string): string => (`${path}/`.startsWith(`${from}/`) ? to + path.slice(from.length) : path);
  for (const { fs } of thread.kernel.threads.values()) fs.directory = moved(fs.directory);
  for (const open of openFiles(thread)) open.name = moved(open.name);
}

function unlink(thread: Thread, args: Name): void {
  const { flags = 0 } = args;
  if (flags & ~AT.AT_REMOVEDIR) fail('EINVAL');
  const path = named(thread, args);
  removing(thread, path, () => orFail(thread.host.files[flags ? 'rmdir' : 'unlink'](path)));
}

function rename(thread: Thread, args: TwoNames): void {
  const { files } = thread.host;
  const { flags = 0 } = args;
  const [from, to] = [named(thread, args), newlyNamed(thread, args)];
  if (flags & ~RENAME_NOREPLACE) fail('EINVAL');
  if (flags && !failed(files.lstat(to))) fail('EEXIST');
  if (!thread.kernel.revised) return void orFail(files.rename(from, to));
  const [realFrom, realTo] = [realName(thread, from), realName(thread, to)];
  if (realFrom === realTo) return void orFail(files.lstat(from));
  removing(thread, to, () => orFail(files.rename(from, to)));
  followRename(thread, realFrom, realTo);
}

function link(thread: Thread, args: TwoNames): void {
  const { files } = thread.host;
  const existing = named(thread, args);
  const follow = (args.flags ?? 0) & AT.AT_SYMLINK_FOLLOW;
  orFail(files.link(follow ? orFail(files.realpath(existing)) : existing, newlyNamed(thread, args)));
}

function symlink(thread: Thread, args: Name & { target: string }): void {
  orFail(thread.host.files.symlink(args.target, named(thread, args)));
}

function readlink(
  thread: Thread,
  { dirfd = AT_FDCWD, path, buffer, size }: Name & { buffer: bigint; size: number },
): number {
  if (size <= 0) fail('EINVAL');
  const link = resolve(thread, dirfd, path, false);
  const target =
    procEntry(thread, link) === undefined ? orFail(thread.host.files.readlink(link)) : procLink(thread, link);
  const bytes = utf8(target ?? fail('EINVAL')).subarray(0, size);
  thread.memory.write(buffer, bytes);
  return bytes.length;
}

const at = { dirfd: directory, path };
const listing = { fd: file, buffer: address, size: uint };
const twoAt = { ...at, newDirfd: directory, newPath: path };

export const DIRECTORY_CALLS: readonly Syscall[] = [
  syscall(1214, 'getdents64', listing, (thread, args) => readEntries(thread, args, encodeEntry)),
  ...revised([syscall(1144, 'getdents', listing, (thread, args) => readEntries(thread, args, encodeOldEntry))]),
  syscall(1184, 'getcwd', { buffer: bytesOut, size }, ({ memory, fs: { directory } }, { buffer, size }) => {
    const bytes = utf8(`${directory}\0`);
    if (bytes.length > size) fail('ERANGE');
    memory.write(buffer, bytes);
    return bytes.length;
  }),
  syscall(1034, 'chdir', { path }, (thread, { path }) =>
    changeDirectory(thread, resolveOnHost(thread, AT_FDCWD, path)),
  ),
  syscall(1035, 'fchdir', { fd: file }, (thread, { fd }) =>
    changeDirectory(thread, fd instanceof HostPath ? fd.name : fail('ENOTDIR')),
  ),
  syscall(1055, 'mkdir', { path, mode }, mkdir),
  syscall(1282, 'mkdirat', { ...at, mode }, mkdir),
  syscall(1056, 'rmdir', { path }, (thread, { path }) => unlink(thread, { path, flags: AT.AT_REMOVEDIR })),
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
