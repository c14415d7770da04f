/** The pages that the guest has been given and is to free. The trace has a note of each run of them. */
import type { Guest } from '../../engine/guest.ts';
import { hex } from '../../numbers.ts';
import { bytesOf, memoryTypeName, type Pages } from './pages.ts';

export class GivenPages {
  private readonly runs = new Map<bigint, { readonly end: bigint; readonly type: number }>();

  constructor(
    private readonly guest: Guest,
    private readonly pages: Pages,
  ) {}

  allocate(type: number, count: number, placement: { readonly at?: bigint; readonly highest?: bigint }): bigint {
    const address = this.pages.allocate(type, count, placement);
    this.add(address, address + bytesOf(count), type);
    return address;
  }

  free(from: bigint, count: number): void {
    this.pages.free(from, count, false);
    const to = from + bytesOf(count);
    for (const [start, { end, type }] of [...this.runs]) {
      if (end <= from || start >= to) continue;
      this.runs.delete(start);
      this.guest.note('pages', hex(start), null);
      this.add(start, from, type);
      this.add(to, end, type);
    }
  }

  private add(start: bigint, end: bigint, type: number): void {
    if (start >= end) return;
    this.runs.set(start, { end, type });
    this.guest.note('pages', hex(start), { size: Number(end - start), type: memoryTypeName(type) });
  }
}
