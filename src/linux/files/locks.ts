/** File locks among the guest's processes. They are not taken on the host. */
import type { OpenFile } from './open-file.ts';

export interface Lock {
  /** A table of descriptors for `fcntl`'s own locks; otherwise an open file. */
  readonly owner: object;
  /** `flock` and `fcntl` do not see each other's locks. */
  readonly kind: 'flock' | 'record';
  readonly pid: number;
  readonly start: number;
  readonly end: number;
  readonly exclusive: boolean;
}

const overlap = (a: Lock, b: Lock): boolean => a.kind === b.kind && a.start < b.end && b.start < a.end;

export class Locks {
  /** By the identity of the file. */
  private readonly held = new Map<string, Lock[]>();

  /** A lock that stands in the way of this one. */
  conflict({ identity }: OpenFile, wanted: Lock): Lock | undefined {
    return this.held
      .get(identity)
      ?.find((lock) => lock.owner !== wanted.owner && overlap(lock, wanted) && (lock.exclusive || wanted.exclusive));
  }

  lock(file: OpenFile, lock: Lock): void {
    this.unlock(file, lock);
    this.held.set(file.identity, [...(this.held.get(file.identity) ?? []), lock]);
  }

  unlock(file: OpenFile, range: Lock): void {
    this.change(file, (lock) => {
      if (lock.owner !== range.owner || !overlap(lock, range)) return [lock];
      const parts = [
        { ...lock, end: range.start },
        { ...lock, start: range.end },
      ];
      return parts.filter(({ start, end }) => start < end);
    });
  }

  releaseAll(file: OpenFile, owner: object): void {
    if (this.held.size > 0) this.change(file, (lock) => (lock.owner === owner ? [] : [lock]));
  }

  private change({ identity }: OpenFile, replace: (lock: Lock) => Lock[]): void {
    const locks = this.held.get(identity)?.flatMap(replace) ?? [];
    if (locks.length > 0) this.held.set(identity, locks);
    else this.held.delete(identity);
  }
}
