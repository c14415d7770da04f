/** What is mapped where in one address space. */
import { EXECUTE, READ, WRITE } from '../../engine/guest.ts';
import { alignUp } from '../../numbers.ts';
import type { RegularFile } from '../files/open-file.ts';
import type { SharedPages } from './shared-pages.ts';

export const PAGE = 4096n;
/** Programs have regions 0 to 4. */
export const USER_END = 0xa000_0000_0000_0000n;
export const MAPPINGS_START = 0x2000_0000_0000_0000n;
/** The simulator's memory is a 32-bit WebAssembly memory, so nothing larger could ever be filled. */
export const MAX_ALLOCATION_BYTES = 1n << 32n;

export interface Backing {
  readonly file: RegularFile;
  /** The address that the file's first byte has, or would have. */
  readonly origin: bigint;
  readonly shared: boolean;
}

/** Pages that other address spaces may have too, and the address that the first of them has, or would have. */
export interface View {
  readonly pages: SharedPages;
  readonly origin: bigint;
}

/** A range of pages that were mapped alike: one line of /proc/self/maps. */
export interface MemoryArea {
  readonly start: bigint;
  readonly end: bigint;
  readonly permissions: number;
  /** `heap`, `stack`, `anonymous`, a file's path and so on. */
  readonly type: string;
  readonly backing?: Backing;
  readonly view?: View;
}

export const least = (a: bigint, b: bigint): bigint => (a < b ? a : b);
export const greatest = (a: bigint, b: bigint): bigint => (a > b ? a : b);

export const permissionLetters = (permissions: number): string =>
  [READ, WRITE, EXECUTE].map((bit, index) => (permissions & bit ? 'rwx'[index] : '-')).join('');

export const isShared = ({ backing, view }: MemoryArea): boolean => backing?.shared ?? view?.pages.mutable ?? false;

const continues = (a: MemoryArea, b: MemoryArea): boolean =>
  a.end === b.start &&
  a.permissions === b.permissions &&
  a.type === b.type &&
  a.backing === b.backing &&
  a.view?.pages === b.view?.pages &&
  a.view?.origin === b.view?.origin;

export class Areas {
  /** Sorted, and without overlaps. */
  readonly all: MemoryArea[] = [];

  at(address: bigint): MemoryArea | undefined {
    const area: MemoryArea | undefined = this.all[this.indexAfter(address)];
    return area && area.start <= address ? area : undefined;
  }

  /** The parts of the areas that lie from `start` up to `end`. */
  within(start: bigint, end: bigint): MemoryArea[] {
    if (start >= end) return [];
    return this.all
      .slice(...this.span(start, end))
      .map((area) => ({ ...area, start: greatest(start, area.start), end: least(end, area.end) }));
  }

  /** How many of the `length` bytes from `address` on are mapped with all of `permissions`. */
  accessible(address: bigint, length: number, permissions: number): number {
    const limit = address + BigInt(length);
    let end = address;
    for (let index = this.indexAfter(address); index < this.all.length && end < limit; index++) {
      const area = this.all[index];
      if (area.start > end || (area.permissions & permissions) !== permissions) break;
      end = area.end;
    }
    return end >= limit ? length : Number(end - address);
  }

  /** The lowest free place from `from` on. It may lie beyond what a program can map. */
  findFree(length: bigint, from: bigint): bigint {
    let start = from;
    for (const area of this.all) {
      if (area.start >= start + length) break;
      if (area.end > start) start = alignUp(area.end, PAGE);
    }
    return start;
  }

  /** Neighbours are taken out and put back too, since they may merge with what comes in. */
  replace(start: bigint, end: bigint, inside: readonly MemoryArea[]): Record<'added' | 'removed', MemoryArea[]> {
    const [first, last] = this.span(start - 1n, end + 1n);
    const removed = this.all.slice(first, last);
    const before = removed
      .filter((each) => each.start < start)
      .map((each) => ({ ...each, end: least(start, each.end) }));
    const after = removed
      .filter((each) => each.end > end)
      .map((each) => ({ ...each, start: greatest(end, each.start) }));
    const added: MemoryArea[] = [];
    for (const area of [...before, ...inside, ...after]) {
      const previous = added.at(-1);
      if (previous && continues(previous, area)) added[added.length - 1] = { ...previous, end: area.end };
      else added.push(area);
    }
    this.all.splice(first, removed.length, ...added);
    return { added, removed };
  }

  /** The index of the first area that ends after `address`. */
  private indexAfter(address: bigint): number {
    let [low, high] = [0, this.all.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (this.all[middle].end > address) high = middle;
      else low = middle + 1;
    }
    return low;
  }

  private span(start: bigint, end: bigint): [first: number, end: number] {
    const first = this.indexAfter(start);
    let last = first;
    while (last < this.all.length && this.all[last].start < end) last++;
    return [first, last];
  }
}
