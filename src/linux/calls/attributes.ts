/** Reading and changing what is known about a file. */
import type { Failure, FileStatus, Files } from '../../host/host.ts';
import { array, decode, encode, i32, type Type, u16, u32, type ValueOf } from '../../struct.ts';
import { fail, orFail } from '../abi/errno.ts';
import { AT, AT_FDCWD, O_RDONLY, PERMISSION_BITS } from '../abi/files.ts';
import { long, struct, word } from '../abi/layout.ts';
import { secondsAndFraction, timespec, timeval } from '../abi/time.ts';
import { HostFile, HostPath } from '../files/host-files.ts';
import { OpenFile } from '../files/open-file.ts';
import { resolve } from '../files/paths.ts';
import { openSpecial } from '../files/special-files.ts';
import { directory, file, flags, input, int, mode, optional, output, path, type Store } from '../parameters.ts';
import { type Syscall, syscall } from '../syscall.ts';
import type { Thread } from '../thread.ts';

const BLOCK_SIZE = 4096;
const SECTOR_SIZE = 512;
const NAME_MAX = 255;
const STATX_BASIC_STATS = 0x7ff;
/** Without this the C library looks for the mount flags in /proc. */
const ST_VALID = 0x20;
const UTIME_NOW = (1n << 30n) - 1n;
const UTIME_OMIT = (1n << 30n) - 2n;
/** Node.js sets times to the microsecond, through a double. */
const HOST_TIME_ERROR_NANOSECONDS = 10_000;
const ACCESS = { R_OK: 4, W_OK: 2, X_OK: 1 } as const;

const fileMode: Type<number> = { ...u32, show: (bits) => `0${bits.toString(8)}` };

const stat = struct({
  _device: word,
  _inode: word,
  _links: long,
  mode: fileMode,
  _uid: u32,
  _gid: u32,
  _special: word,
  size: long,
  _times: array(timespec, 3),
  _blockSize: long,
  _blocks: long,
  _reserved: array(word, 3),
});

const statx = struct({
  _mask: u32,
  _blockSize: u32,
  _attributes: word,
  _links: u32,
  _uid: u32,
  _gid: u32,
  mode: { ...u16, show: fileMode.show },
  _inode: word,
  size: long,
  _blocks: long,
  _knownAttributes: word,
  _times: array(timespec, 4),
  _special: array(u32, 2),
  _device: array(u32, 2),
  _reserved: array(word, 14),
});

const statfs = struct({
  type: long,
  blockSize: long,
  blocks: long,
  freeBlocks: long,
  availableBlocks: long,
  files: long,
  freeFiles: long,
  _id: array(i32, 2),
  _longestName: long,
  _fragmentSize: long,
  _flags: long,
  _reserved: array(word, 4),
});

/** Each call comes in forms that take a path, a directory and a path, or a descriptor. */
interface FileArguments {
  readonly fd?: OpenFile;
  readonly dirfd?: number;
  readonly path?: string;
  readonly flags?: number;
}

const follows = ({ flags = 0 }: FileArguments): boolean => !(flags & AT.AT_SYMLINK_NOFOLLOW);

/** An open file, or a path on the host. */
function locate(thread: Thread, place: FileArguments): OpenFile | string {
  const { fd, dirfd = AT_FDCWD, path, flags = 0 } = place;
  if (path === undefined || (path === '' && flags & AT.AT_EMPTY_PATH)) {
    const open = fd ?? (dirfd === AT_FDCWD && path === '' ? thread.fs.directory : thread.descriptors.get(dirfd));
    return open instanceof HostPath && !open.isRemoved ? open.name : open;
  }
  const resolved = resolve(thread, dirfd, path, follows(place));
  return openSpecial(thread, resolved, O_RDONLY) ?? resolved;
}

function statusOf(thread: Thread, place: FileArguments): FileStatus {
  const { files } = thread.host;
  const found = locate(thread, place);
  if (found instanceof OpenFile) return found.status();
  return thread.kernel.inodes.adjust(orFail(place.path && follows(place) ? files.stat(found) : files.lstat(found)));
}

function commonFields(status: FileStatus): Partial<Omit<ValueOf<typeof stat>, '_device' | '_special'>> {
  const { mode, size, inode, links, uid, gid } = status;
  const { blocks = Math.ceil(size / BLOCK_SIZE) * (BLOCK_SIZE / SECTOR_SIZE) } = status;
  return { mode, size, _inode: inode, _links: links, _uid: uid, _gid: gid, _blockSize: BLOCK_SIZE, _blocks: blocks };
}

const majorAndMinor = (device: bigint): number[] =>
  [(device >> 8n) & 0xfffn, (device & 0xffn) | ((device >> 12n) & 0xfff00n)].map(Number);

function getStatus(thread: Thread, args: FileArguments & { status: Store<ValueOf<typeof stat>> }): void {
  const status = statusOf(thread, args);
  args.status({
    ...commonFields(status),
    _device: status.device,
    _special: status.special,
    _times: [status.accessed, status.modified, status.changed],
  });
}

function getVolume(thread: Thread, args: FileArguments & { status: Store<ValueOf<typeof statfs>> }): void {
  const found = locate(thread, args);
  const where = found instanceof OpenFile ? (found instanceof HostFile ? found.name : '/') : found;
  const volume = orFail(thread.host.files.statfs(where));
  args.status({ ...volume, _longestName: NAME_MAX, _fragmentSize: volume.blockSize, _flags: ST_VALID });
}

function access(thread: Thread, args: FileArguments & { mode: number }): void {
  if (args.mode & ~(ACCESS.R_OK | ACCESS.W_OK | ACCESS.X_OK)) fail('EINVAL');
  const found = locate(thread, args);
  if (found instanceof OpenFile) return;
  const { files } = thread.host;
  orFail(args.mode === 0 && !follows(args) ? files.lstat(found) : files.access(found, args.mode));
}

type Change<T> = (files: Files, target: T) => null | Failure;

function change(thread: Thread, place: FileArguments, byHandle: Change<number>, byPath: Change<string>): void {
  const { files } = thread.host;
  const found = locate(thread, place);
  if (found instanceof HostFile) orFail(byHandle(files, found.handle));
  else if (found instanceof OpenFile) fail('EPERM');
  else orFail(byPath(files, follows(place) ? orFail(files.realpath(found)) : found));
}

const chmod = (thread: Thread, args: FileArguments & { mode: number }): void =>
  change(
    thread,
    args,
    (files, handle) => files.fchmod(handle, args.mode & PERMISSION_BITS),
    (files, path) => files.chmod(path, args.mode & PERMISSION_BITS),
  );

const chown = (thread: Thread, args: FileArguments & { uid: number; gid: number }): void =>
  change(
    thread,
    args,
    (files, handle) => files.fchown(handle, args.uid, args.gid),
    (files, path) => files.lchown(path, args.uid, args.gid),
  );

const now = ({ kernel, guest }: Thread): bigint => kernel.epoch + guest.ticks;

function setTimes(thread: Thread, args: FileArguments & { times: bigint[] | undefined }): void {
  const [accessed, modified] = args.times ?? [now(thread), now(thread)];
  change(
    thread,
    args,
    (files, handle) => files.futimes(handle, accessed, modified),
    (files, path) => files.lutimes(path, accessed, modified),
  );
  if (!thread.kernel.revised) return;
  const found = locate(thread, args);
  const { files } = thread.host;
  const stored = orFail(
    found instanceof HostFile ? files.fstat(found.handle) : files[follows(args) ? 'stat' : 'lstat'](`${found}`),
  );
  // A larger difference is the file system's own limit, which the guest should see.
  const exact = (wanted: bigint, kept: bigint): bigint =>
    Math.abs(Number(wanted - kept)) < HOST_TIME_ERROR_NANOSECONDS ? wanted : kept;
  const times = { accessed: exact(accessed, stored.accessed), modified: exact(modified, stored.modified) };
  thread.kernel.inodes.of(stored).times = { exact: times, stored };
}

const status = output(stat);
const at = { dirfd: directory, path };
const atFlags = flags(AT);
const noFollow = { flags: AT.AT_SYMLINK_NOFOLLOW };
const owner = { uid: int, gid: int };
const times = optional(input(array(timeval, 2)));

export const ATTRIBUTE_CALLS: readonly Syscall[] = [
  syscall(1210, 'stat', { path, status }, getStatus),
  syscall(1211, 'lstat', { path, status }, (thread, args) => getStatus(thread, { ...args, ...noFollow })),
  syscall(1212, 'fstat', { fd: file, status }, getStatus),
  syscall(1286, 'newfstatat', { ...at, status, flags: atFlags }, getStatus),
  syscall(1350, 'statx', { ...at, flags: atFlags, mask: int, status: output(statx) }, (thread, args) => {
    const found = statusOf(thread, args);
    const { device, special = 0n, accessed, modified, changed } = found;
    const _times = [accessed, 0n, changed, modified];
    const [_device, _special] = [device, special].map(majorAndMinor);
    args.status({ ...commonFields(found), _mask: STATX_BASIC_STATS, _times, _device, _special });
  }),
  syscall(1103, 'statfs', { path, status: output(statfs) }, getVolume),
  syscall(1104, 'fstatfs', { fd: file, status: output(statfs) }, getVolume),
  syscall(1258, 'statfs64', { path, size: int, status: output(statfs) }, getVolume),
  syscall(1257, 'fstatfs64', { fd: file, size: int, status: output(statfs) }, getVolume),
  syscall(1049, 'access', { path, mode: flags(ACCESS) }, access),
  syscall(1293, 'faccessat', { ...at, mode: flags(ACCESS) }, access),
  syscall(1463, 'faccessat2', { ...at, mode: flags(ACCESS), flags: atFlags }, access),
  syscall(1038, 'chmod', { path, mode }, chmod),
  syscall(1099, 'fchmod', { fd: file, mode }, chmod),
  syscall(1292, 'fchmodat', { ...at, mode }, chmod),
  syscall(1039, 'chown', { path, ...owner }, chown),
  syscall(1124, 'lchown', { path, ...owner }, (thread, args) => chown(thread, { ...args, ...noFollow })),
  syscall(1100, 'fchown', { fd: file, ...owner }, chown),
  syscall(1284, 'fchownat', { ...at, ...owner, flags: atFlags }, chown),
  syscall(1036, 'utimes', { path, times }, setTimes),
  syscall(1285, 'futimesat', { dirfd: directory, path: optional(path), times }, setTimes),
  syscall(
    1306,
    'utimensat',
    { dirfd: directory, path: optional(path), times: optional(input(array(secondsAndFraction, 2))), flags: atFlags },
    (thread, args) => {
      const { accessed, modified } = statusOf(thread, args);
      const times = args.times?.map((time, index) => {
        if (time.fraction === UTIME_OMIT) return [accessed, modified][index];
        return time.fraction === UTIME_NOW ? now(thread) : decode(timespec, encode(secondsAndFraction, time));
      });
      setTimes(thread, { ...args, times });
    },
  ),
];
