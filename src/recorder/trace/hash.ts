/** A hash covers what has changed since the previous one, and through that one, the rest of the state. */
import { createHash } from 'node:crypto';
import type { MemoryChanges, WrittenPage } from '../../engine/pages.ts';
import { toMsgpack } from './codec.ts';
import type { SpanState } from './schema.ts';

/** The pages that the next hash covers. */
export class Unhashed {
  private readonly pages = new Map<number, WrittenPage>();

  /** To be told of every change to memory. */
  note({ dropped, written }: MemoryChanges): void {
    for (const page of dropped) this.pages.delete(page);
    for (const each of written) this.pages.set(each.page, each);
  }

  take(): WrittenPage[] {
    const pages = [...this.pages.values()].sort((a, b) => a.page - b.page);
    this.pages.clear();
    return pages;
  }
}

export class StateHash {
  private readonly hash = createHash('sha256');

  /** The contents of the pages must follow, in the same order. */
  constructor(previous: string, { processor, mappings }: Omit<SpanState, 'calls'>, pages: readonly number[]) {
    this.add(toMsgpack([previous, processor, mappings, pages]));
  }

  add(bytes: Uint8Array): void {
    this.hash.update(bytes);
  }

  finish(): string {
    return this.hash.digest('hex').slice(0, 32);
  }
}
