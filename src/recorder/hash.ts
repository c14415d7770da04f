import { createHash } from 'node:crypto';
import type { WrittenPage } from '../engine/pages.ts';
import { toMsgpack } from './trace/codec.ts';
import type { SpanState } from './trace/schema.ts';

/** A span's hash covers what it changed, and through the previous span's hash, the rest of the state. */
export function hashSpan(previous: string, state: Omit<SpanState, 'calls'>, written: readonly WrittenPage[]): string {
  const hash = createHash('sha256');
  hash.update(toMsgpack([previous, state.processor, state.mappings, written.map(({ page }) => page)]));
  for (const { bytes } of written) hash.update(bytes);
  return hash.digest('hex').slice(0, 32);
}
