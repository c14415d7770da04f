import { highHalf, lowHalf } from '../../numbers.ts';
import { NO_TAG, READ_TLB, REGIONS, TLB_ENTRY, TLB_LOG, TLB_LOGS, TLB_SHIFTS, tlbMaskOf } from '../state/layout.ts';
import type { State } from '../state/state.ts';

const [LOW_SHIFT, HIGH_SHIFT] = [Number(TLB_SHIFTS[0]), Number(TLB_SHIFTS[1]) - 32];

/** One of the tables through which translated code finds a page's frame. */
export class Tlb {
  private readonly filled = new Set<number>();

  constructor(
    private readonly state: State,
    private readonly base: number,
    private readonly twin?: number,
  ) {
    state.set(base + TLB_ENTRY.tag, NO_TAG);
  }

  /** Gives the place of the entry's tag. */
  fill(page: bigint, frame: number): number {
    const entry = this.entryFor(page);
    this.state.set(entry + TLB_ENTRY.tag, page);
    // Only the low half of a place is ever used.
    this.state.view.setInt32(entry + TLB_ENTRY.addend, frame - lowHalf(page), true);
    this.filled.add(entry);
    if (this.twin === undefined || entry === this.base) return entry + TLB_ENTRY.tag;
    const twinTag = entry - this.base + this.twin + TLB_ENTRY.tag;
    if (this.state.get(twinTag) === 0n) this.state.set(twinTag, NO_TAG);
    return entry + TLB_ENTRY.tag;
  }

  flush(): void {
    for (const entry of this.filled) this.state.set(entry + TLB_ENTRY.tag, NO_TAG);
    this.filled.clear();
  }

  private entryFor(page: bigint): number {
    return this.base + (((lowHalf(page) >>> LOW_SHIFT) ^ (highHalf(page) >>> HIGH_SHIFT)) & tlbMaskOf(this.base));
  }
}

/** `flushRegion` of system/soft-tlb.ts, for every region. */
export function flushVirtual(state: State): void {
  const { view } = state;
  for (let log = TLB_LOGS; log < TLB_LOGS + REGIONS * TLB_LOG.size; log += TLB_LOG.size) {
    const end = log + TLB_LOG.items + view.getInt32(log + TLB_LOG.length, true);
    for (let at = log + TLB_LOG.items; at < end; at += TLB_LOG.item)
      state.set(READ_TLB + TLB_ENTRY.tag + view.getInt32(at, true), NO_TAG);
    view.setInt32(log + TLB_LOG.length, 0, true);
  }
}
