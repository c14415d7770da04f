import { NO_TAG, TLB_ENTRY, TLB_MASK, TLB_SHIFTS } from '../state/layout.ts';
import type { State } from '../state/state.ts';

/** One of the tables through which translated code finds a page's frame. */
export class Tlb {
  private readonly filled = new Set<number>();

  constructor(
    private readonly state: State,
    private readonly base: number,
  ) {
    state.set(base + TLB_ENTRY.tag, NO_TAG);
  }

  /** Gives the place of the entry's tag. */
  fill(page: bigint, context: number, frame: number): number {
    const entry = this.entryFor(page);
    this.state.set(entry + TLB_ENTRY.tag, page | BigInt(context));
    this.state.set(entry + TLB_ENTRY.addend, BigInt(frame) - page);
    this.filled.add(entry);
    return entry + TLB_ENTRY.tag;
  }

  flush(): void {
    for (const entry of this.filled) this.state.set(entry + TLB_ENTRY.tag, NO_TAG);
    this.filled.clear();
  }

  private entryFor(page: bigint): number {
    return this.base + Number(((page >> TLB_SHIFTS[0]) ^ (page >> TLB_SHIFTS[1])) & BigInt(TLB_MASK));
  }
}
