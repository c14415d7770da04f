/** The blocks of one process's heap. Addresses are numbers, as `HeapLog.addressKey` gives them. */
import { GRANULE_BYTES } from '../../../engine/instrumentation.ts';

/** Marking memory takes time for each granule, so only this much at the start of a freed block is watched. */
const WATCHED_BYTES = 1 << 14;
const PAGE_GRANULES = 256;
const PAGE_BYTES = PAGE_GRANULES * GRANULE_BYTES;

/** A call of the allocator. `stack` is a hash of its call stack. */
export interface HeapCall {
  readonly moment: number;
  readonly name: string;
  readonly stack: number;
}

export interface Block {
  readonly start: number;
  readonly size: number;
  readonly allocated: HeapCall;
  readonly freed?: HeapCall;
}

export class Blocks {
  readonly live = new Map<number, Block>();
  /** By page, the freed block that each granule was last part of. */
  private readonly freed = new Map<number, (Block | undefined)[]>();

  /** `mark` is told of each granule that becomes freed memory, or ceases to be. */
  constructor(private readonly mark: (address: number, by: 1 | -1) => void) {}

  /** For the child of a `fork`. */
  copy(): Blocks {
    const copy = new Blocks(this.mark);
    for (const [start, block] of this.live) copy.live.set(start, block);
    for (const [page, granules] of this.freed) {
      copy.freed.set(page, [...granules]);
      for (const [n, block] of granules.entries()) if (block) this.mark(page * PAGE_BYTES + n * GRANULE_BYTES, 1);
    }
    return copy;
  }

  freedAt(address: number): Block | undefined {
    return this.freed.get(Math.floor(address / PAGE_BYTES))?.[Math.floor((address % PAGE_BYTES) / GRANULE_BYTES)];
  }

  liveAt(address: number): Block | undefined {
    for (const block of this.live.values())
      if (block.start <= address && address < block.start + block.size) return block;
    return undefined;
  }

  allocate(block: Block): void {
    this.live.set(block.start, block);
    this.reuse(block.start, block.start + Math.max(1, block.size));
  }

  free(block: Block): void {
    const { start, size } = block;
    this.live.delete(start);
    const end = start + Math.min(WATCHED_BYTES, Math.max(1, size));
    for (let page = Math.floor(start / PAGE_BYTES); page * PAGE_BYTES < end; page++) {
      if (!this.freed.has(page)) this.freed.set(page, new Array(PAGE_GRANULES).fill(undefined));
      this.fill(page, start, end, block);
    }
  }

  /** This memory has a new use. */
  reuse(start: number, end: number): void {
    const [first, last] = [Math.floor(start / PAGE_BYTES), Math.floor((end - 1) / PAGE_BYTES)];
    if (last - first < this.freed.size) for (let page = first; page <= last; page++) this.fill(page, start, end);
    else for (const page of this.freed.keys()) this.fill(page, start, end);
  }

  private fill(page: number, start: number, end: number, block?: Block): void {
    const granules = this.freed.get(page);
    if (!granules) return;
    const base = page * PAGE_BYTES;
    const limit = Math.min(PAGE_GRANULES, Math.ceil((end - base) / GRANULE_BYTES));
    for (let n = Math.max(0, Math.floor((start - base) / GRANULE_BYTES)); n < limit; n++) {
      if (!granules[n] !== !block) this.mark(base + n * GRANULE_BYTES, block ? 1 : -1);
      granules[n] = block;
    }
  }
}
