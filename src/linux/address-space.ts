/** What is mapped where, and typed access to it. */
import { EXECUTE, type Guest, READ, WRITE } from '../engine/guest.ts';
import { alignDown, alignUp, hex } from '../numbers.ts';
import { decode, encode, type Type } from '../struct.ts';
import { fail } from './abi/errno.ts';
import { PATH_MAX } from './abi/files.ts';
import type { RegularFile } from './files/open-file.ts';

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

/** A range of pages that were mapped alike: one line of /proc/self/maps. */
export interface MemoryArea {
  readonly start: bigint;
  readonly end: bigint;
  readonly permissions: number;
  /** `heap`, `stack`, `anonymous`, a file's path and so on. */
  readonly type: string;
  readonly backing?: Backing;
}

export const least = (a: bigint, b: bigint): bigint => (a < b ? a : b);
export const greatest = (a: bigint, b: bigint): bigint => (a > b ? a : b);

export const permissionLetters = (permissions: number): string =>
  [READ, WRITE, EXECUTE].map((bit, index) => (permissions & bit ? 'rwx'[index] : '-')).join('');

/** As on the hardware, what can be written or executed can be read. */
const granted = (permissions: number): number => (permissions ? permissions | READ : 0);

const continues = (a: MemoryArea, b: MemoryArea): boolean =>
  a.end === b.start && a.permissions === b.permissions && a.type === b.type && a.backing === b.backing;

export class AddressSpace {
  /** Sorted, and without overlaps. */
  readonly areas: MemoryArea[] = [];

  constructor(private readonly guest: Guest) {}

  load<T>(layout: Type<T>, address: bigint): T {
    return decode(layout, this.guest.read(address, layout.size));
  }

  store<T>(layout: Type<T>, address: bigint, value: Partial<T>): void {
    this.guest.write(address, encode(layout, value));
  }

  loadString(address: bigint): string {
    const bytes = this.guest.read(address, this.accessible(address, PATH_MAX, READ));
    const end = bytes.indexOf(0);
    if (end < 0) fail(bytes.length < PATH_MAX ? 'EFAULT' : 'ENAMETOOLONG');
    try {
      return new TextDecoder('utf-8', { fatal: true, ignoreBOM: true }).decode(bytes.subarray(0, end));
    } catch {
      return fail('EILSEQ');
    }
  }

  /** How many of the `length` bytes from `address` on are mapped with all of `permissions`. */
  accessible(address: bigint, length: number, permissions: number): number {
    let end = address;
    for (const area of this.within(address, address + BigInt(length))) {
      if (area.start !== end || (area.permissions & permissions) !== permissions) break;
      end = area.end;
    }
    return Number(end - address);
  }

  /** The parts of the areas that lie from `start` up to `end`. */
  within(start: bigint, end: bigint): MemoryArea[] {
    if (start >= end) return [];
    return this.areas
      .slice(...this.span(start, end))
      .map((area) => ({ ...area, start: greatest(start, area.start), end: least(end, area.end) }));
  }

  /** The lowest free place from `from` on. */
  findFreeRange(length: bigint, from = MAPPINGS_START, alignment = PAGE): bigint {
    let start = alignUp(from, alignment);
    for (const area of this.areas) {
      if (area.start >= start + length) break;
      if (area.end > start) start = alignUp(area.end, alignment);
    }
    return start + length <= USER_END ? start : fail('ENOMEM');
  }

  /** Without `contents`, the area holds its file's bytes, or zeros. */
  map(area: MemoryArea, contents?: Uint8Array): void {
    const { start, end, permissions, backing } = area;
    this.writeBack(start, end);
    const bytes = contents ?? backing?.file.readAt(Number(start - backing.origin), Number(end - start));
    this.guest.map(start, end - start, granted(permissions), bytes);
    this.replace(start, end, [{ ...area, permissions: granted(permissions) }]);
  }

  unmap(start: bigint, end: bigint): void {
    if (start >= end) return;
    this.writeBack(start, end);
    this.guest.unmap(start, end - start);
    this.replace(start, end, []);
  }

  protect(start: bigint, end: bigint, permissions: number): void {
    this.writeBack(start, end);
    this.guest.protect(start, end - start, granted(permissions));
    const changed = this.within(start, end).map((area) => ({ ...area, permissions: granted(permissions) }));
    this.replace(start, end, changed);
  }

  /** An area's bytes, whatever its permissions. */
  contents({ start, end, permissions }: MemoryArea): Uint8Array {
    if (!permissions) this.guest.protect(start, end - start, READ);
    const bytes = this.guest.read(start, Number(end - start));
    if (!permissions) this.guest.protect(start, end - start, permissions);
    return bytes;
  }

  /** Changes a part of an area, whatever its permissions. */
  overwrite({ start, end, permissions }: MemoryArea, bytes: Uint8Array): void {
    const first = alignDown(start, PAGE);
    const locked = !(permissions & WRITE);
    if (locked) this.guest.protect(first, alignUp(end, PAGE) - first, READ | WRITE);
    this.guest.write(start, bytes);
    if (locked) this.guest.protect(first, alignUp(end, PAGE) - first, permissions);
  }

  /** Copies shared mappings to their files. Read-only ones are skipped: `protect` has already copied them. */
  writeBack(from: bigint, to: bigint): void {
    for (const { start, end, permissions, backing } of this.within(from, to)) {
      if (!backing?.shared || !(permissions & WRITE)) continue;
      const position = Number(start - backing.origin);
      const stored = backing.file.readAt(position, Number(end - start));
      const bytes = this.guest.read(start, stored.length);
      if (bytes.some((byte, index) => byte !== stored[index])) backing.file.writeAt(position, bytes);
    }
  }

  /** Where a part of a file is mapped for sharing. */
  sharing(file: RegularFile, position: number, length: number): MemoryArea[] {
    return this.areas.flatMap(({ start, end, backing }) => {
      if (!backing?.shared || backing.file.identity !== file.identity) return [];
      const first = backing.origin + BigInt(position);
      return this.within(greatest(start, first), least(end, first + BigInt(length)));
    });
  }

  /** The indexes of the first area that ends after `start`, and of the first one from `end` on. */
  private span(start: bigint, end: bigint): [number, number] {
    const { areas } = this;
    let [first, high] = [0, areas.length];
    while (first < high) {
      const middle = (first + high) >> 1;
      if (areas[middle].end > start) high = middle;
      else first = middle + 1;
    }
    let last = first;
    while (last < areas.length && areas[last].start < end) last++;
    return [first, last];
  }

  private replace(start: bigint, end: bigint, inside: readonly MemoryArea[]): void {
    // Neighbours are taken out too, since they may merge with what comes in.
    const [first, last] = this.span(start - 1n, end + 1n);
    const removed = this.areas.slice(first, last);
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
    this.areas.splice(first, removed.length, ...added);

    for (const area of added) {
      area.backing?.file.retain();
      const { start, end, type } = area;
      if (removed.some((old) => old.start === start && old.end === end && old.type === type)) continue;
      this.guest.note('memory', hex(start), { start, pages: Number((end - start) / PAGE), type });
    }
    for (const old of removed) {
      old.backing?.file.release();
      if (!added.some((area) => area.start === old.start)) this.guest.note('memory', hex(old.start), null);
    }
  }
}
