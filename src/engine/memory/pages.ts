import { highHalf, lowHalf } from '../../numbers.ts';
import type { Mappings } from './mappings.ts';

/** The end of a range can be 2^64 or more. */
export const pageNumber = (address: bigint): number =>
  address === BigInt.asUintN(63, address)
    ? highHalf(address) * 2 ** 20 + (lowHalf(address) >>> 12)
    : Number(address >> 12n);
export const pageAddress = (page: number): bigint => BigInt(page) << 12n;
export const pageOffset = (address: bigint): number => lowHalf(address) & 0xfff;

/** A page's contents at some moment. Equal ids mean equal contents. */
export interface PageVersion {
  readonly id: unknown;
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
}

export interface MemoryChanges {
  /** In ascending order. */
  readonly written: readonly WrittenPage[];
  /** For each of those in turn, a bit for each byte written, lowest first. Valid until changes are next taken. */
  readonly bitmaps: Uint8Array;
  /** Pages that became copies of others and have not been written since. They are among those dropped, too. */
  readonly copied: readonly WrittenPage[];
  /** Pages that were unmapped or mapped anew, and so lost their contents. */
  readonly dropped: readonly number[];
}
