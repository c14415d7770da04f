/** A hash covers what has changed since the previous one, and through that one, the rest of the state. */
import { createHash } from 'node:crypto';
import { toMsgpack } from './codec.ts';
import type { SpanState } from './schema.ts';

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
