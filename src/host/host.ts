/**
 * All that the firmware and the system calls may learn of, or do to, the world outside. Every method is synchronous,
 * and takes and gives plain data, so that the recorder can keep the answers and give them again.
 */

/** How a file operation fails: `ENOENT`, `EACCES` and so on. */
export interface Failure {
  readonly error: string;
}

export const failed = (result: unknown): result is Failure =>
  typeof result === 'object' && result !== null && 'error' in result;

export interface FileStatus {
  /** Type and permission bits, as in `st_mode`. */
  readonly mode: number;
  readonly size: number;
  readonly device: bigint;
  readonly inode: bigint;
  readonly links: number;
  /** `st_blocks` and `st_rdev`. The answers in older traces lack them. */
  readonly blocks?: number;
  readonly special?: bigint;
  readonly uid: number;
  readonly gid: number;
  /** Nanoseconds since 1970. */
  readonly accessed: bigint;
  readonly modified: bigint;
  readonly changed: bigint;
}

export interface Owner {
  readonly uid: number;
  readonly gid: number;
}

/** `type` is the file system's magic number. The sizes are in blocks. */
export interface VolumeStatus {
  readonly type: number;
  readonly blockSize: number;
  readonly blocks: number;
  readonly freeBlocks: number;
  readonly availableBlocks: number;
  readonly files: number;
  readonly freeFiles: number;
}

export type OpenFlag = 'read' | 'write' | 'create' | 'exclusive' | 'truncate' | 'append' | 'nofollow';

export interface Files {
  stat(path: string): FileStatus | Failure;
  lstat(path: string): FileStatus | Failure;
  realpath(path: string): string | Failure;
  readlink(path: string): string | Failure;
  /** Sorted, without `.` and `..`. */
  list(path: string): string[] | Failure;
  readFile(path: string): Uint8Array | Failure;
  /** Replaces the file in one step, so that a crash leaves the old contents or the new. */
  writeFile(path: string, bytes: Uint8Array): null | Failure;
  access(path: string, mode: number): null | Failure;
  mkdir(path: string, mode: number): null | Failure;
  rmdir(path: string): null | Failure;
  unlink(path: string): null | Failure;
  rename(from: string, to: string): null | Failure;
  link(existing: string, path: string): null | Failure;
  symlink(target: string, path: string): null | Failure;
  chmod(path: string, mode: number): null | Failure;
  utimes(path: string, accessed: bigint, modified: bigint): null | Failure;
  lutimes(path: string, accessed: bigint, modified: bigint): null | Failure;
  /** Does not follow a link. An id of -1 stays as it is. */
  lchown(path: string, uid: number, gid: number): null | Failure;
  statfs(path: string): VolumeStatus | Failure;
  /** The owner of the files that reski creates. */
  owner(): Owner;

  open(path: string, flags: readonly OpenFlag[], mode: number): number | Failure;
  close(file: number): null | Failure;
  fstat(file: number): FileStatus | Failure;
  /** A position of `null` is for what cannot seek. */
  read(file: number, length: number, position: number | null): Uint8Array | Failure;
  write(file: number, bytes: Uint8Array, position: number | null): number | Failure;
  truncate(file: number, length: number): null | Failure;
  fchmod(file: number, mode: number): null | Failure;
  fchown(file: number, uid: number, gid: number): null | Failure;
  futimes(file: number, accessed: bigint, modified: bigint): null | Failure;
  sync(file: number): null | Failure;
}

export interface TerminalInfo {
  /** Whether a person is at the keyboard and the screen. */
  readonly input: boolean;
  readonly output: boolean;
  readonly columns: number;
  readonly rows: number;
}

export interface Terminal {
  info(): TerminalInfo;
  /** Up to `limit` of the bytes typed so far. Never waits. */
  read(limit: number): Uint8Array;
  /**
   * Says that the guest has nothing to do until there is input or `ticks` have passed (`null`: no limit). Piped input
   * is typed only now: one `line`, or in `bulk` as much as there is. With `none`, input does not end the wait.
   *
   * Gives the ticks that passed, which is less than asked when there is input to read. Gives `ended` when there is no
   * limit and input never will come. Gives `later` when it cannot say yet: pause the run, and ask the same again.
   */
  wait(input: 'none' | 'line' | 'bulk', ticks: bigint | null): bigint | 'ended' | 'later';
  /**
   * In raw mode, keys come one by one and are not echoed; otherwise a person's input comes as edited lines. With `all`,
   * Ctrl-C is one of those keys from now on, and does not stop reski.
   */
  setRaw(raw: boolean, keys?: 'all'): null;
}

export interface Host {
  readonly files: Files;
  readonly terminal: Terminal;
}
