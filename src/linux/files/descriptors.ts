import { fail } from '../abi/errno.ts';
import { O } from '../abi/files.ts';
import type { Limits } from '../limits.ts';
import type { OpenFile } from './open-file.ts';

interface Descriptor {
  readonly file: OpenFile;
  closeOnExec: boolean;
}

export class Descriptors {
  private readonly table: (Descriptor | undefined)[] = [];

  constructor(private readonly limits: Limits) {}

  find(fd: number): OpenFile | undefined {
    return this.table[fd]?.file;
  }

  entry(fd: number): Descriptor {
    return this.table[fd] ?? fail('EBADF');
  }

  get(fd: number): OpenFile {
    return this.entry(fd).file;
  }

  /** The lowest number not in use, from `lowest` on. */
  free(lowest = 0): number {
    let fd = lowest;
    while (this.table[fd]) fd++;
    return fd < this.limits.openFiles ? fd : fail('EMFILE');
  }

  /** Closes what `fd` was. Of `flags`, only O_CLOEXEC matters. */
  set(fd: number, file: OpenFile, flags = 0): number {
    if (fd < 0 || fd >= this.limits.openFiles) fail('EBADF');
    file.retain();
    this.table[fd]?.file.release();
    this.table[fd] = { file, closeOnExec: (flags & O.O_CLOEXEC) !== 0 };
    return fd;
  }

  /** The open descriptors from `first` to `last`. */
  range(first: number, last: number): number[] {
    return this.table.flatMap((entry, fd) => (entry && fd >= first && fd <= last ? [fd] : []));
  }

  close(fd: number): void {
    const file = this.get(fd);
    this.table[fd] = undefined;
    file.release();
  }

  closeRange(first: number, last: number): void {
    for (const fd of this.range(first, last)) this.close(fd);
  }
}
