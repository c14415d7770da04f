/** Keeps files and their shared mappings in agreement. A file has one set of shared pages, however often it is mapped. */
import { alignDown, alignUp } from '../../numbers.ts';
import type { RegularFile } from '../files/open-file.ts';
import type { Kernel } from '../kernel.ts';
import type { AddressSpace } from './address-space.ts';
import { greatest, least, PAGE } from './areas.ts';
import { MAX_SHARED_BYTES, SharedPages } from './shared-pages.ts';

export class MappedFiles {
  private readonly pages = new Map<string, SharedPages>();

  constructor(private readonly kernel: Kernel) {}

  pagesOf({ identity }: RegularFile): SharedPages {
    const closed = (): unknown => this.pages.delete(identity);
    const pages = this.pages.get(identity) ?? new SharedPages(this.kernel, { mutable: true, closed });
    this.pages.set(identity, pages);
    return pages;
  }

  /** Copies to a part of a file what has been stored in its mappings. */
  flush(file: RegularFile, position: number, length: number): void {
    for (const space of this.spacesWith(file)) {
      for (const { start, end } of space.sharing(file, position, length)) space.writeBack(start, end);
    }
  }

  /** Copies a part of a file, which has changed, to its mappings. */
  reload(file: RegularFile, position: number, length: number): void {
    const { guest, revised, programs } = this.kernel;
    programs.forget(file.identity);
    const padded = (from: bigint, to: bigint): Uint8Array => {
      const bytes = new Uint8Array(Number(to - from));
      bytes.set(file.readAt(Number(from), bytes.length));
      return bytes;
    };
    if (!revised) {
      // Each mapping has pages of its own.
      const { memory } = this.kernel.current;
      for (const area of memory.sharing(file, position, length)) {
        const origin = area.backing?.origin ?? 0n;
        memory.overwrite(area, padded(area.start - origin, area.end - origin));
      }
    }
    const base = this.pages.get(file.identity)?.base;
    if (base === undefined || position >= MAX_SHARED_BYTES) return;
    const [first, last] = [base + BigInt(position), base + least(BigInt(position + length), MAX_SHARED_BYTES)];
    for (const { start, end } of guest.mapped(alignDown(first, PAGE), alignUp(last, PAGE) - alignDown(first, PAGE))) {
      const from = greatest(start, first);
      guest.write(from, padded(from - base, least(end, last) - base));
    }
  }

  /** Takes away the shared pages beyond a file's new end. */
  truncate(file: RegularFile, length: number): void {
    this.kernel.programs.forget(file.identity);
    const base = this.pages.get(file.identity)?.base;
    const kept = alignUp(BigInt(length), PAGE);
    if (base !== undefined && kept < MAX_SHARED_BYTES) this.kernel.guest.unmap(base + kept, MAX_SHARED_BYTES - kept);
  }

  private spacesWith({ identity }: RegularFile): Iterable<AddressSpace> {
    return this.pages.has(identity) || !this.kernel.revised ? this.kernel.pool.spaces.values() : [];
  }
}
