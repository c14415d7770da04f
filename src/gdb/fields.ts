/** What the handlers of packets share. */
import type { Task } from '../recorder/execution/task.ts';
import { MAX_PACKET_BYTES } from './connection.ts';

/** In a pattern, `<N>` is a number and `<B>` is bytes, both in hex. */
export type Handler = readonly [pattern: string, reply: (...fields: string[]) => string | Task<string>];

/** Hex and escapes can double the size of the data in a reply. */
export const MAX_DATA_BYTES = MAX_PACKET_BYTES / 2 - 16;
export const OK = 'OK';
export const FAILED = 'E01';

export const wordOf = (digits: string): bigint => BigInt(`0x${digits}`);
export const countOf = (digits: string): number => Number(wordOf(digits));
export const bytesOf = (digits: string): Buffer => Buffer.from(digits, 'hex');

export function piece(whole: Uint8Array, offset: string, length: string): string {
  const part = whole.subarray(countOf(offset)).subarray(0, Math.min(countOf(length), MAX_DATA_BYTES));
  return Buffer.from(part).toString('latin1');
}

/** The reply to a `qXfer` read. */
export function transfer(whole: string | Uint8Array, offset: string, length: string): string {
  const data = piece(Buffer.from(whole), offset, length);
  return (data ? 'm' : 'l') + data;
}
