/** The work of filling a trace, as plain data that can cross to another thread. */
import type { Outcome } from '../../../engine/guest.ts';
import type { SpanState } from '../format/schema.ts';
import type { RowKind } from './store.ts';

/** A page of zeros has no place. Any other's is its slot, plus PAGES_PER_BLOB times the id of its blob. */
export const NO_PLACE = -1;

export type Row = readonly [kind: RowKind, ...parameters: unknown[]];

/** One piece of work. The sender may reuse its buffers once `submit` has returned. */
export type WriteRequest =
  | readonly [kind: 'rows', rows: readonly Row[]]
  /** Rows of `call_log`, end to end. */
  | readonly [kind: 'calls', columns: readonly (number | null)[]]
  /** `id` is that of the last event. The one part is the batch's msgpack. */
  | readonly [kind: 'events', id: number, count: number, parts: [Uint8Array]]
  | readonly [kind: 'commit', instructions: number, outcome?: Outcome]
  | readonly [kind: 'beginHash', state: Omit<SpanState, 'calls'>, pages: readonly number[]]
  | readonly [kind: 'hash', parts: readonly Uint8Array[]]
  | readonly [kind: 'endHash', span: number]
  | readonly [kind: 'blob', id: number, parts: readonly Uint8Array[]]
  /** The one part is the bitmaps of the pages, end to end. */
  | readonly [kind: 'pages', span: number, pages: readonly number[], places: readonly number[], parts: [Uint8Array]];

/** Whether a request of this kind ends in bytes, which cross to another thread as a message of their own. */
export const hasParts = (kind: unknown): boolean =>
  kind === 'blob' || kind === 'events' || kind === 'hash' || kind === 'pages';

/** Carries out requests: a Store on this thread, or a WriterThread on another. */
export interface WriteSink {
  submit(request: WriteRequest): void;
  /** Called once the run has lasted for more than one span. `memory` is the machine's. */
  onLongRun?(memory: WebAssembly.Memory): void;
  /** For a sink that works in the background: waits until every request has been carried out. */
  drain?(): void;
}
