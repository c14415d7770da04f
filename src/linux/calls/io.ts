/** Reading and writing. */
import { READ, WRITE } from '../../engine/guest.ts';
import { array, concatAll, type ValueOf } from '../../struct.ts';
import { Errno, fail, orFail } from '../abi/errno.ts';
import { S_IFIFO, S_IFMT } from '../abi/files.ts';
import { long, struct, word } from '../abi/layout.ts';
import { CHUNK_BYTES, HostFile } from '../files/host-files.ts';
import { type OpenFile, RegularFile, SeekableFile } from '../files/open-file.ts';
import { address, bytesIn, bytesOut, choice, file, int, offset, size } from '../parameters.ts';
import type { Process } from '../process.ts';
import { type Blocking, type Syscall, syscall } from '../syscall.ts';

const iovec = struct({ base: word, length: long });
type Buffer = ValueOf<typeof iovec>;

const IOV_MAX = 1024;
const MAX_RW_COUNT = 0x7fff_f000;
const WHENCE = { SEEK_SET: 0, SEEK_CUR: 1, SEEK_END: 2, SEEK_DATA: 3, SEEK_HOLE: 4 } as const;
const FALLOC_FL_KEEP_SIZE = 1;

function vector({ memory }: Process, start: bigint, count: number): Buffer[] {
  if (count < 0 || count > IOV_MAX) fail('EINVAL');
  const buffers = memory.load(array(iovec, count), start);
  return buffers.some(({ length }) => length < 0) ? fail('EINVAL') : buffers;
}

/** The buffers as far as the program may use them, in batches of at most CHUNK_BYTES bytes. */
function batches({ memory }: Process, buffers: readonly Buffer[], permission: number): Buffer[][] {
  const result: Buffer[][] = [];
  let total = 0;
  for (const { base, length } of buffers) {
    const usable = memory.accessible(base, Math.min(length, MAX_RW_COUNT - total), permission);
    for (let done = 0; done < usable; ) {
      if (total % CHUNK_BYTES === 0) result.push([]);
      const part = Math.min(usable - done, CHUNK_BYTES - (total % CHUNK_BYTES));
      result[result.length - 1].push({ base: base + BigInt(done), length: part });
      done += part;
      total += part;
    }
    if (usable < length) return total > 0 ? result : fail('EFAULT');
  }
  return result;
}

function* read(process: Process, source: OpenFile, buffers: readonly Buffer[]): Blocking<number> {
  if (!source.readable) fail('EBADF');
  let total = 0;
  for (const batch of batches(process, buffers, WRITE)) {
    const wanted = batch.reduce((sum, { length }) => sum + length, 0);
    if (source.wait) yield* source.wait('read', wanted);
    const bytes = source.read(wanted);
    let done = 0;
    for (const { base, length } of batch) {
      if (done < bytes.length) process.guest.write(base, bytes.subarray(done, done + length));
      done += length;
    }
    total += bytes.length;
    if (bytes.length < wanted || source.wait) break;
  }
  return total;
}

/** An error after some bytes have gone makes a short write. */
function* writeAll(target: OpenFile, parts: Iterable<Uint8Array>): Blocking<number> {
  if (!target.writable) fail('EBADF');
  let total = 0;
  try {
    for (const bytes of parts) {
      for (let done = 0; done < bytes.length; ) {
        if (target.wait) yield* target.wait('write', bytes.length - done);
        const written = target.write(bytes.subarray(done)) || fail('ENOSPC');
        done += written;
        total += written;
      }
    }
  } catch (error) {
    if (total === 0 || !(error instanceof Errno)) throw error;
  }
  return total;
}

function* gather(process: Process, buffers: readonly Buffer[]): Generator<Uint8Array> {
  for (const batch of batches(process, buffers, READ)) {
    yield concatAll(batch.map(({ base, length }) => process.guest.read(base, length)));
  }
}

const write = (process: Process, target: OpenFile, buffers: readonly Buffer[]): Blocking<number> =>
  writeAll(target, gather(process, buffers));

/** Transfers at `position`, and leaves the file's own position as it was. */
function* at(target: OpenFile, position: number, transfer: Blocking<number>): Blocking<number> {
  const before = target.seek((current) => current);
  target.seek(() => position);
  try {
    return yield* transfer;
  } finally {
    target.seek(() => before);
  }
}

/** The position is the file's own if `pointer` is null; otherwise it is kept there. */
function* atPointer(
  { memory }: Process,
  target: OpenFile,
  pointer: bigint,
  transfer: Blocking<number>,
): Blocking<number> {
  if (!pointer) return yield* transfer;
  const position = memory.load(long, pointer);
  const count = yield* at(target, position, transfer);
  memory.store(long, pointer, position + count);
  return count;
}

function* copy(source: OpenFile, target: OpenFile, count: number): Blocking<number> {
  if (!source.readable || !target.writable) fail('EBADF');
  if (!(source instanceof RegularFile)) fail('EINVAL');
  const start = source.seek((current) => current);
  const bytes = source.read(Math.min(count, CHUNK_BYTES));
  source.seek(() => start);
  const written = yield* writeAll(target, [bytes]);
  source.seek(() => start + written);
  return written;
}

function seekTarget(target: OpenFile, whence: number, distance: number, current: number): number {
  if (whence === WHENCE.SEEK_SET) return distance;
  if (whence === WHENCE.SEEK_CUR) return current + distance;
  const end = target.status().size;
  if (whence === WHENCE.SEEK_END) return end + distance;
  if (whence !== WHENCE.SEEK_DATA && whence !== WHENCE.SEEK_HOLE) fail('EINVAL');
  if (distance >= end) fail('ENXIO');
  return whence === WHENCE.SEEK_DATA ? distance : end;
}

export function truncate(target: OpenFile, length: number): void {
  if (length < 0 || !(target instanceof RegularFile) || !target.writable) fail('EINVAL');
  target.truncate(length);
}

function sync({ host, memory }: Process, { fd }: { fd: OpenFile }): void {
  if (!(fd instanceof SeekableFile)) fail('EINVAL');
  if (!(fd instanceof HostFile)) return;
  for (const { start, end } of memory.sharing(fd, 0, Number.MAX_SAFE_INTEGER)) memory.writeBack(start, end);
  orFail(host.files.sync(fd.handle));
}

const reading = { fd: file, buffer: bytesOut, count: size };
const writing = { fd: file, buffer: bytesIn, count: size };
const vectored = { fd: file, vector: address, count: int };
const single = ({ buffer, count }: { buffer: bigint; count: number }): Buffer[] => [{ base: buffer, length: count }];

export const IO_CALLS: readonly Syscall[] = [
  syscall(1026, 'read', reading, (process, args) => read(process, args.fd, single(args))),
  syscall(1027, 'write', writing, (process, args) => write(process, args.fd, single(args))),
  syscall(1148, 'pread64', { ...reading, offset }, (process, args) =>
    at(args.fd, args.offset, read(process, args.fd, single(args))),
  ),
  syscall(1149, 'pwrite64', { ...writing, offset }, (process, args) =>
    at(args.fd, args.offset, write(process, args.fd, single(args))),
  ),
  ...(
    [
      [1146, 1319, 'readv', read],
      [1147, 1320, 'writev', write],
    ] as const
  ).flatMap(([plain, positioned, name, transfer]) => [
    syscall(plain, name, vectored, (process, args) =>
      transfer(process, args.fd, vector(process, args.vector, args.count)),
    ),
    syscall(positioned, `p${name}`, { ...vectored, offset }, (process, args) =>
      at(args.fd, args.offset, transfer(process, args.fd, vector(process, args.vector, args.count))),
    ),
  ]),
  syscall(
    1187,
    'sendfile',
    { to: file, from: file, offset: address, count: size },
    (process, { to, from, offset, count }) => atPointer(process, from, offset, copy(from, to, count)),
  ),
  syscall(
    1347,
    'copy_file_range',
    { from: file, fromOffset: address, to: file, toOffset: address, count: size },
    (process, { from, fromOffset, to, toOffset, count }) =>
      to instanceof RegularFile
        ? atPointer(process, from, fromOffset, atPointer(process, to, toOffset, copy(from, to, count)))
        : fail('EINVAL'),
  ),
  syscall(1040, 'lseek', { fd: file, offset, whence: choice(WHENCE) }, (_, { fd, offset, whence }) =>
    fd.seek((current) => seekTarget(fd, whence, offset, current)),
  ),
  syscall(1098, 'ftruncate', { fd: file, length: offset }, (_, { fd, length }) => truncate(fd, length)),
  syscall(1303, 'fallocate', { fd: file, mode: int, offset, length: offset }, (_, { fd, mode, offset, length }) => {
    if (offset < 0 || length <= 0) fail('EINVAL');
    if (!fd.writable) fail('EBADF');
    if (!(fd instanceof RegularFile)) fail('ESPIPE');
    if (mode & ~FALLOC_FL_KEEP_SIZE) fail('EOPNOTSUPP');
    if (!mode && offset + length > fd.status().size) fd.truncate(offset + length);
  }),
  syscall(1234, 'fadvise64', { fd: file, offset, length: offset, advice: int }, (_, { fd }) =>
    (fd.status().mode & S_IFMT) === S_IFIFO ? fail('ESPIPE') : 0,
  ),
  syscall(1051, 'fsync', { fd: file }, sync),
  syscall(1052, 'fdatasync', { fd: file }, sync),
  syscall(1050, 'sync', {}, () => 0),
];
