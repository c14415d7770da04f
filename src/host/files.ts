import * as fs from 'node:fs';
import type { Failure, FileStatus, Files, OpenFlag } from './host.ts';

function attempt<T>(operation: () => T): T | Failure {
  try {
    return operation();
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    if (code === undefined) throw error;
    return { error: code.startsWith('ERR_') ? 'EINVAL' : code };
  }
}

const perform = (operation: () => unknown): null | Failure =>
  attempt(() => {
    operation();
    return null;
  });

const status = (stats: fs.BigIntStats): FileStatus => ({
  mode: Number(stats.mode),
  size: Number(stats.size),
  device: stats.dev,
  inode: stats.ino,
  links: Number(stats.nlink),
  blocks: Number(stats.blocks),
  special: stats.rdev,
  uid: Number(stats.uid),
  gid: Number(stats.gid),
  accessed: stats.atimeNs,
  modified: stats.mtimeNs,
  changed: stats.ctimeNs,
});

function openFlags(flags: readonly OpenFlag[]): number {
  const { O_RDONLY, O_WRONLY, O_RDWR, O_CREAT, O_EXCL, O_TRUNC, O_APPEND, O_NOFOLLOW } = fs.constants;
  const bits = {
    read: 0,
    write: 0,
    create: O_CREAT,
    exclusive: O_EXCL,
    truncate: O_TRUNC,
    append: O_APPEND,
    nofollow: O_NOFOLLOW,
  };
  const writing = flags.includes('read') ? O_RDWR : O_WRONLY;
  return flags.reduce((all, flag) => all | bits[flag], flags.includes('write') ? writing : O_RDONLY);
}

/** As text, since Node.js takes a negative number to mean now. It cuts off what is below a microsecond. */
const seconds = (nanoseconds: bigint): string =>
  `${Number(nanoseconds / 1000n) / 1e6 + (nanoseconds % 1_000_000_000n ? 5e-7 : 0)}`;

/** The files of the computer that reski runs on. */
export const hostFiles: Files = {
  stat: (path) => attempt(() => status(fs.statSync(path, { bigint: true }))),
  lstat: (path) => attempt(() => status(fs.lstatSync(path, { bigint: true }))),
  realpath: (path) => attempt(() => fs.realpathSync.native(path)),
  readlink: (path) => attempt(() => fs.readlinkSync(path)),
  list: (path) => attempt(() => fs.readdirSync(path).sort()),
  readFile: (path) => attempt(() => fs.readFileSync(path)),
  writeFile: (path, bytes) =>
    perform(() => {
      const temporary = `${path}.${process.pid}.tmp`;
      try {
        fs.writeFileSync(temporary, bytes);
        fs.renameSync(temporary, path);
      } finally {
        fs.rmSync(temporary, { force: true });
      }
    }),
  access: (path, mode) => perform(() => fs.accessSync(path, mode)),
  mkdir: (path, mode) => perform(() => fs.mkdirSync(path, mode)),
  rmdir: (path) => perform(() => fs.rmdirSync(path)),
  unlink: (path) => perform(() => fs.unlinkSync(path)),
  rename: (from, to) => perform(() => fs.renameSync(from, to)),
  link: (existing, path) => perform(() => fs.linkSync(existing, path)),
  symlink: (target, path) => perform(() => fs.symlinkSync(target, path)),
  chmod: (path, mode) => perform(() => fs.chmodSync(path, mode)),
  utimes: (path, accessed, modified) => perform(() => fs.utimesSync(path, seconds(accessed), seconds(modified))),
  lutimes: (path, accessed, modified) => perform(() => fs.lutimesSync(path, seconds(accessed), seconds(modified))),
  lchown: (path, uid, gid) => perform(() => fs.lchownSync(path, uid, gid)),
  statfs: (path) =>
    attempt(() => {
      const { type, bsize, blocks, bfree, bavail, files, ffree } = fs.statfsSync(path);
      return { type, blockSize: bsize, blocks, freeBlocks: bfree, availableBlocks: bavail, files, freeFiles: ffree };
    }),
  owner: () => ({ uid: process.geteuid?.() ?? 0, gid: process.getegid?.() ?? 0 }),
  open: (path, flags, mode) => attempt(() => fs.openSync(path, openFlags(flags), mode)),
  close: (file) => perform(() => fs.closeSync(file)),
  fstat: (file) => attempt(() => status(fs.fstatSync(file, { bigint: true }))),
  read: (file, length, position) =>
    attempt(() => {
      const bytes = new Uint8Array(length);
      return bytes.subarray(0, fs.readSync(file, bytes, 0, length, position));
    }),
  write: (file, bytes, position) => attempt(() => fs.writeSync(file, bytes, 0, bytes.length, position)),
  truncate: (file, length) => perform(() => fs.ftruncateSync(file, length)),
  fchmod: (file, mode) => perform(() => fs.fchmodSync(file, mode)),
  fchown: (file, uid, gid) => perform(() => fs.fchownSync(file, uid, gid)),
  futimes: (file, accessed, modified) => perform(() => fs.futimesSync(file, seconds(accessed), seconds(modified))),
  sync: (file) => perform(() => fs.fsyncSync(file)),
};
