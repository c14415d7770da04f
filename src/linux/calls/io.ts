/** Reading and writing. */

import { READ, WRITE } from '../../engine/guest.ts';
import { array, concatAll, type ValueOf } from '../../struct.ts';
import { Errno, fail, orFail } from '../abi/errno.ts';
import { S_IFIFO, S_IFMT } from '../abi/files.ts';
import { long, struct, word } from '../abi/layout.ts';
import { CHUNK_BYTES, HostFile } from '../files/host-files.ts';
import { type OpenFile, RegularFile, SeekableFile } from '../files/open-file.ts';
import { UnixSocket } from '../files/socket.ts';
import { address, bytesIn, bytesOut, choice, file, int, offset, size } from '../parameters.ts';
import { type Blocking, type Syscall, syscall } from '../syscall.ts';
import type { Thread } from '../thread.ts';

const iovec = struct({ base: word, length: long });
export type IoVector = ValueOf<typeof iovec>;

const IOV_MAX = 1024;
const MAX_RW_COUNT = 0x7fff_f000;
const WHENCE = { SEEK_SET: 0, SEEK_CUR: 1, SEEK_END: 2, SEEK_DATA: 3, SEEK_HOLE: 4 } as const;
const FALLOC_FL_KEEP_SIZE = 1;

export function loadVector({ memory }: Thread, start: bigint, count: number): IoVector[] {
  if (count < 0 || count > IOV_MAX) fail('EINVAL');
  const buffers = memory.load(array(iovec, count), start);
  return buffers.some(({ length }) => length < 0) ? fail('EINVAL') : buffers;
}

/** The buffers as far as the program may use them, in batches of at most CHUNK_BYTES bytes. */
export function batches({ memory }: Thread, buffers: readonly IoVector[], permission: number): IoVector[][] {
  const result: IoVector[][] = [];
  let total = 0;
  for (const { base, length } of buffers) {
    const usable = memory.areas.accessible(base, Math.min(length, MAX_RW_COUNT - total), permission);
    for (let done = 0; done < usable; ) {
      const part = Math.min(usable - done, CHUNK_BYTES - (total % CHUNK_BYTES));
      const buffer = { base: done > 0 ? base + BigInt(done) : base, length: part };
      if (total % CHUNK_BYTES === 0) result.push([buffer]);
      else result[result.length - 1].push(buffer);
      done += part;
      total += part;
    }
    if (usable < length) return total > 0 ? result : fail('EFAULT');
  }
  return result;
}

export function scatter({ memory }: Thread, batch: readonly IoVector[], bytes: Uint8Array): void {
  let done = 0;
  for (const { base, length } of batch) {
    memory.write(base, bytes.subarray(done, done + length));
    done += length;
  }
}

export function gather({ memory }: Thread, batch: readonly IoVector[]): Uint8Array {
  if (batch.length === 1) return memory.read(batch[0].base, batch[0].length);
  return concatAll(batch.map(({ base, length }) => memory.read(base, length)));
}

function* read(thread: Thread, source: OpenFile, buffers: readonly IoVector[]): Blocking<number> {
  if (!source.readable) fail('EBADF');
  let total = 0;
  for (const batch of batches(thread, buffers, WRITE)) {
    const wanted = batch.reduce((sum, { length }) => sum + length, 0);
    if (source.wait) yield* source.wait('read', wanted);
    const bytes = source.read(wanted);
    scatter(thread, batch, bytes);
    total += bytes.length;
    if (bytes.length < wanted || source.wait) break;
  }
  return total;
}

/** Each part's bytes are fetched only when its turn has come. An error after some have gone makes a short write. */
function* writeAll<T>(target: OpenFile, parts: readonly T[], bytesOf: (part: T) => Uint8Array): Blocking<number> {
  let total = 0;
  try {
    for (let n = 0; n < parts.length; n++) {
      const bytes = bytesOf(parts[n]);
      for (let done = 0; done < bytes.length; ) {
        const rest = done > 0 ? bytes.subarray(done) : bytes;
        const written = (target.mayWait ? yield* target.send(rest) : target.write(rest)) || fail('ENOSPC');
        done += written;
        total += written;
      }
    }
  } catch (error) {
    if (total === 0 || !(error instanceof Errno)) throw error;
  }
  return total;
}

const writable = (target: OpenFile): OpenFile => (target.writable ? target : fail('EBADF'));

/** Writing nothing does nothing, unless that makes an empty datagram. */
const write = (thread: Thread, target: OpenFile, buffers: readonly IoVector[]): Blocking<number> =>
  target instanceof UnixSocket && buffers.every(({ length }) => length === 0)
    ? target.send(new Uint8Array())
    : writeAll(writable(target), batches(thread, buffers, READ), (batch) => gather(thread, batch));

/** Transfers at `position`, and leaves the file's own position as it was. */
function* at(target: OpenFile, position: number, transfer: () => Blocking<number>): Blocking<number> {
  const before = target.seek((current) => current);
  target.seek(() => position);
  try {
    return yield* transfer();
  } finally {
    target.seek(() => before);
  }
}

/** The position is the file's own if `pointer` is null; otherwise it is kept there. */
function* atPointer(
  { memory }: Thread,
  target: OpenFile,
  pointer: bigint,
  transfer: Blocking<number>,
): Blocking<number> {
  if (!pointer) return yield* transfer;
  const position = memory.load(long, pointer);
  const count = yield* at(target, position, () => transfer);
  memory.store(long, pointer, position + count);
  return count;
}

function* copy(source: OpenFile, target: OpenFile, count: number): Blocking<number> {
  if (!source.readable || !target.writable) fail('EBADF');
  if (!(source instanceof RegularFile)) fail('EINVAL');
  const start = source.seek((current) => current);
  const bytes = source.read(Math.min(count, CHUNK_BYTES));
  source.seek(() => start);
  const written = yield* writeAll(writable(target), [bytes], (all) => all);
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

function sync({ host, kernel }: Thread, { fd }: { fd: OpenFile }): void {
  if (!(fd instanceof SeekableFile)) fail('EINVAL');
  if (!(fd instanceof HostFile)) return;
  kernel.mappedFiles.flush(fd, 0, Number.MAX_SAFE_INTEGER);
  orFail(host.files.sync(fd.handle));
}

const reading = { fd: file, buffer: bytesOut, count: size };
const writing = { fd: file, buffer: bytesIn, count: size };
const vectored = { fd: file, vector: address, count: int };
const single = ({ buffer, count }: { buffer: bigint; count: number }): IoVector[] => [{ base: buffer, length: count }];

export const IO_CALLS: readonly Syscall[] = [
  syscall(1026, 'read', reading, (thread, args) => read(thread, args.fd, single(args))),
  syscall(1027, 'write', writing, (thread, args) => write(thread, args.fd, single(args))),
  syscall(1148, 'pread64', { ...reading, offset }, (thread, args) =>
    at(args.fd, args.offset, () => read(thread, args.fd, single(args))),
  ),
  syscall(1149, 'pwrite64', { ...writing, offset }, (thread, args) =>
    at(args.fd, args.offset, () => write(thread, args.fd, single(args))),
  ),
  ...(
    [
      [1146, 1319, 'readv', read],
      [1147, 1320, 'writev', write],
    ] as const
  ).flatMap(([plain, positioned, name, transfer]) => [
    syscall(plain, name, vectored, (thread, args) =>
      transfer(thread, args.fd, loadVector(thread, args.vector, args.count)),
    ),
    syscall(positioned, `p${name}`, { ...vectored, offset }, (thread, args) =>
      at(args.fd, args.offset, () => transfer(thread, args.fd, loadVector(thread, args.vector, args.count))),
    ),
  ]),
  syscall(
    1187,
    'sendfile',
    { to: file, from: file, offset: address, count: size },
    (thread, { to, from, offset, count }) => atPointer(thread, from, offset, copy(from, to, count)),
  ),
  syscall(
    1347,
    'copy_file_range',
    { from: file, fromOffset: address, to: file, toOffset: address, count: size },
    (thread, { from, fromOffset, to, toOffset, count }) =>
      to instanceof RegularFile
        ? atPointer(thread, from, fromOffset, atPointer(thread, to, toOffset, copy(from, to, count)))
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
