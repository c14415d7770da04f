import { createHash } from 'node:crypto';
import type { MemoryChanges } from '../engine/pages.ts';
import { toMsgpack } from './trace/codec.ts';
import type { SpanState } from './trace/schema.ts';

/** A hash covers what has changed since the previous one, and through that one, the rest of the state. */
export class HashChain {
  private readonly written = new Map<number, Uint8Array>();

  constructor(private previous = '') {}

  /** To be told of every change to memory. */
  note({ dropped, written }: MemoryChanges): void {
    for (const page of dropped) this.written.delete(page);
    for (const { page, bytes } of written) this.written.set(page, bytes);
  }

  next(state: Omit<SpanState, 'calls'>): string {
    const pages = [...this.written].sort(([a], [b]) => a - b);
    const hash = createHash('sha256');
    hash.update(toMsgpack([this.previous, state.processor, state.mappings, pages.map(([page]) => page)]));
    for (const [, bytes] of pages) hash.update(bytes);
    this.written.clear();
    this.previous = hash.digest('hex').slice(0, 32);
    return this.previous;
  }
}
