import { fail } from '../abi/errno.ts';
import { O } from '../abi/files.ts';
import { Counted } from '../counted.ts';
import type { Kernel } from '../kernel.ts';
import type { OpenFile } from './open-file.ts';

interface Descriptor {
  readonly file: OpenFile;
  closeOnExec: boolean;
}

/** A table of descriptors, which threads share. */
export class Descriptors extends Counted {
  private readonly table: (Descriptor | undefined)[] = [];

  constructor(private readonly kernel: Kernel) {
    super();
  }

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
    return fd < this.limit ? fd : fail('EMFILE');
  }

  /** Closes what `fd` was. Of `flags`, only O_CLOEXEC matters. */
  set(fd: number, file: OpenFile, flags = 0): number {
    if (fd < 0 || fd >= this.limit) fail('EBADF');
    file.retain();
    if (this.table[fd]) this.remove(fd);
    this.table[fd] = { file, closeOnExec: (flags & O.O_CLOEXEC) !== 0 };
    return fd;
  }

  /** Gives a new file the lowest free number. It is made only if there is one. */
  add(open: () => OpenFile, flags: number): number {
    return this.set(this.free(), open(), flags);
  }

  addPair(open: () => readonly OpenFile[], flags: number): number[] {
    const first = this.free();
    const numbers = [first, this.free(first + 1)];
    return open().map((file, index) => this.set(numbers[index], file, flags));
  }

  /** The open descriptors from `first` to `last`. */
  range(first = 0, last = Infinity): number[] {
    return this.table.flatMap((entry, fd) => (entry && fd >= first && fd <= last ? [fd] : []));
  }

  remove(fd: number): void {
    const file = this.get(fd);
    this.table[fd] = undefined;
    this.kernel.locks.releaseAll(file, this);
    file.release();
  }

  closeRange(first: number, last: number): void {
    for (const fd of this.range(first, last)) this.remove(fd);
  }

  closeOnExec(): void {
    for (const fd of this.range()) if (this.entry(fd).closeOnExec) this.remove(fd);
  }

  copy(): Descriptors {
    const copy = new Descriptors(this.kernel);
    for (const fd of this.range()) copy.table[fd] = { ...this.entry(fd), file: this.get(fd).retain() };
    return copy;
  }

  protected override close(): void {
    this.closeRange(0, Infinity);
  }

  private get limit(): number {
    return this.kernel.current.limits.openFiles;
  }
}
