import { type MemorySnapshot, PAGE_SIZE } from '../../engine/architecture.ts';
import type { SpanState } from '../trace/format/schema.ts';

const MAX_CHECKPOINTS = 12;
/** Of the pages that they hold together. */
export const MAX_CHECKPOINT_BYTES = 1 << 27;

export interface Checkpoint extends Omit<SpanState, 'mappings'> {
  readonly moment: number;
  readonly events: number;
  readonly memory: MemorySnapshot;
}

/** The states that the players of one trace keep in memory. Those farthest from the newest make room for it. */
export class Checkpoints {
  private readonly kept: Checkpoint[] = [];

  /** A page that several of them have counts once. */
  get bytes(): number {
    const pages = new Set<unknown>();
    for (const { memory } of this.kept) for (const version of memory.copies.values()) pages.add(version);
    return pages.size * PAGE_SIZE;
  }

  add(checkpoint: Checkpoint): void {
    const distance = ({ moment }: Checkpoint): number => Math.abs(moment - checkpoint.moment);
    this.kept.push(checkpoint);
    this.kept.sort((a, b) => distance(a) - distance(b));
    while (this.kept.length > MAX_CHECKPOINTS || this.isTooLarge()) this.kept.pop();
  }

  /** The latest from `first` to `last`. */
  latest(first: number, last: number): Checkpoint | undefined {
    const usable = this.kept.filter(({ moment }) => moment >= first && moment <= last);
    return usable.sort((a, b) => a.moment - b.moment).at(-1);
  }

  private isTooLarge(): boolean {
    const atMost = this.kept.reduce((sum, { memory }) => sum + memory.copies.size * PAGE_SIZE, 0);
    return atMost > MAX_CHECKPOINT_BYTES && this.bytes > MAX_CHECKPOINT_BYTES;
  }
}
