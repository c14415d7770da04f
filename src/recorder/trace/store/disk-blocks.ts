/**
 * Stores what is read from disks by content, 4 KiB at a time. The host's answer, the write to memory and the page that
 * holds it at the span's end then all refer to one copy, however often the block is read.
 */
import { hash } from 'node:crypto';
import { PAGE_SIZE, pageNumber } from '../../../engine/architecture.ts';
import { type BlockRange, PAGES_PER_BLOB } from '../format/schema.ts';
import { NO_PLACE } from './requests.ts';

/** Digests are kept for the last 1 to 2 GiB of distinct blocks, in at most 50 MB. An older block is stored again. */
const BLOCKS_PER_GENERATION = 1 << 18;
const ZEROS = new Uint8Array(PAGE_SIZE);

function padded(bytes: Uint8Array): Uint8Array {
  if (bytes.length === PAGE_SIZE) return bytes;
  const block = new Uint8Array(PAGE_SIZE);
  block.set(bytes);
  return block;
}

interface Blobs {
  /** The id that the next blob will get. */
  next(): number;
  add(blocks: readonly Uint8Array[]): void;
}

export class DiskBlocks {
  private young = new Map<string, number>();
  private old = new Map<string, number>();
  /** The pages of memory that a block has been read into during this span. */
  private readonly filled = new Map<number, { readonly place: number; readonly bytes: Uint8Array }>();

  constructor(private readonly blobs: Blobs) {}

  /** Stores the blocks that are new. A last one that is short is filled up with zeros. */
  store(blocks: Uint8Array, skip = 0, length = blocks.length): BlockRange {
    const places: number[] = [];
    let fresh: Uint8Array[] = [];
    for (let at = 0; at < blocks.length; at += PAGE_SIZE) {
      const block = padded(blocks.subarray(at, at + PAGE_SIZE));
      if (block[0] === 0 && Buffer.compare(block, ZEROS) === 0) {
        places.push(NO_PLACE);
        continue;
      }
      const digest = hash('sha256', block, 'binary');
      const place =
        this.young.get(digest) ?? this.old.get(digest) ?? this.blobs.next() * PAGES_PER_BLOB + fresh.push(block) - 1;
      this.remember(digest, place);
      places.push(place);
      if (fresh.length < PAGES_PER_BLOB) continue;
      this.blobs.add(fresh);
      fresh = [];
    }
    if (fresh.length > 0) this.blobs.add(fresh);
    return [skip, length, places];
  }

  /** The same, for blocks of which a part is written to memory at `address`. They must not be changed afterwards. */
  storeWritten(address: bigint, blocks: Uint8Array, skip: number, length: number): BlockRange {
    const range = this.store(blocks, skip, length);
    if (Number(address % BigInt(PAGE_SIZE)) !== skip) return range;
    const first = pageNumber(address);
    for (const [n, place] of range[2].entries())
      this.filled.set(first + n, { place, bytes: blocks.subarray(n * PAGE_SIZE, (n + 1) * PAGE_SIZE) });
    return range;
  }

  /** Where a page's contents are stored already, if it still holds the block that was read into it. */
  placeOf(page: number, contents: Uint8Array): number | undefined {
    const block = this.filled.get(page);
    return block && Buffer.compare(block.bytes, contents) === 0 ? block.place : undefined;
  }

  endSpan(): void {
    this.filled.clear();
  }

  private remember(digest: string, place: number): void {
    this.young.set(digest, place);
    if (this.young.size === BLOCKS_PER_GENERATION) [this.old, this.young] = [this.young, new Map()];
  }
}
