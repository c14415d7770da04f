export interface Interval {
  readonly start: bigint;
  readonly end: bigint;
}

/** Ranges of memory that do not overlap, in order. */
export class Intervals<T extends Interval> {
  private readonly items: T[] = [];

  get all(): readonly T[] {
    return this.items;
  }

  /** The first that overlaps a range. */
  find(start: bigint, size = 1): T | undefined {
    const item = this.items.at(this.firstEndingAfter(start));
    return item && item.start < start + BigInt(size) ? item : undefined;
  }

  /** In place of whatever was there. */
  add(item: T): void {
    this.clear(item);
    this.items.splice(this.firstEndingAfter(item.start), 0, item);
  }

  /** What reaches beyond the range keeps those parts. */
  clear({ start, end }: Interval): void {
    const first = this.firstEndingAfter(start);
    let last = first;
    while (last < this.items.length && this.items[last].start < end) last++;
    if (last === first) return;
    const rest = [
      { ...this.items[first], end: start },
      { ...this.items[last - 1], start: end },
    ];
    this.items.splice(first, last - first, ...rest.filter((part) => part.start < part.end));
  }

  private firstEndingAfter(address: bigint): number {
    let [low, high] = [0, this.items.length];
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (this.items[middle].end > address) high = middle;
      else low = middle + 1;
    }
    return low;
  }
}
