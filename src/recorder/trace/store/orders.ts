/** The work of filling a trace, as plain data that can cross to another thread. */
import type { Outcome } from '../../../engine/guest.ts';
import type { SpanState } from '../format/schema.ts';
import type { RowKind } from './store.ts';

/** A page of zeros has no place. Any other's is its slot, plus PAGES_PER_BLOB times the id of its blob. */
export const NO_PLACE = -1;

export type Row = readonly [kind: RowKind, ...parameters: unknown[]];

/** One piece of work. It may be changed once it has been handed over. */
export type Order =
  | readonly [kind: 'rows', rows: readonly Row[]]
  | readonly [kind: 'commit', instructions: number, outcome?: Outcome]
  | readonly [kind: 'beginHash', state: Omit<SpanState, 'calls'>, pages: readonly number[]]
  | readonly [kind: 'hash', parts: readonly Uint8Array[]]
  | readonly [kind: 'endHash', span: number]
  | readonly [kind: 'blob', id: number, parts: readonly Uint8Array[]]
  /** The one part is the bitmaps of the pages, end to end. */
  | readonly [kind: 'pages', span: number, pages: readonly number[], places: readonly number[], parts: [Uint8Array]];

/** Whether an order of this kind ends in bytes, which cross to another thread as a message of their own. */
export const hasParts = (kind: unknown): boolean => kind === 'blob' || kind === 'hash' || kind === 'pages';

export interface Clerk {
  carryOut(order: Order): void;
  /** The run, in this memory, has outlasted a span. */
  runningOn?(memory: WebAssembly.Memory): void;
  /** Waits until every order has been carried out, if they may not be at once. */
  catchUp?(): void;
}
