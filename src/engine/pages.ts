import { PAGE_SIZE } from './layout.ts';
import type { Mappings } from './mappings.ts';

export const pageNumber = (address: bigint): number => Number(address >> 12n);
export const pageAddress = (page: number): bigint => BigInt(page) << 12n;
export const pageOffset = (address: bigint): number => Number(address & 0xfffn);

/** A page's contents at some moment. Equal ids mean equal contents. */
export interface PageVersion {
  readonly id: unknown;
  /** Whether it was copied from a machine, and so is in no source. */
  readonly copied?: boolean;
  bytes(): Uint8Array;
}

/** Where pages come from after a restore. A page that it lacks is all zeros. */
export type PageSource = (page: number) => PageVersion | undefined;

export interface MemorySnapshot {
  readonly mappings: Mappings;
  readonly source: PageSource;
  /** Pages that take the place of the source's. */
  readonly copies: ReadonlyMap<number, PageVersion>;
}

export interface WrittenPage {
  readonly page: number;
  /** The page itself and no copy: valid until it is dropped, or the machine is restored. */
  readonly bytes: Uint8Array;
  /** A bit for each byte written, lowest first. */
  readonly written: Uint8Array;
}

export interface MemoryChanges {
  /** In ascending order. */
  readonly written: readonly WrittenPage[];
  /** Pages that were unmapped or mapped anew, and so lost their contents. */
  readonly dropped: readonly number[];
}

/** Multiplying by this gathers the low bit of each byte, and that of each high nibble, into the top byte. */
const GATHER = 0x01020408;

/** Packs a page's marks, which are bytes of 0 or 1, into bits, and clears them. Gives nothing if none was set. */
export function takeMarks(buffer: ArrayBufferLike, start: number): Uint8Array | undefined {
  const marks = new Int32Array(buffer, start, PAGE_SIZE / 4);
  let bits: Uint8Array | undefined;
  for (let n = 0; n < PAGE_SIZE / 8; n++) {
    const eight = marks[2 * n] | (marks[2 * n + 1] << 4);
    if (eight === 0) continue;
    // Small buffers come from a pool, where typed arrays are allocated one by one.
    bits ??= Buffer.allocUnsafe(PAGE_SIZE / 8).fill(0);
    bits[n] = Math.imul(eight, GATHER) >>> 24;
    marks[2 * n] = 0;
    marks[2 * n + 1] = 0;
  }
  return bits;
}
