/** Keeps a copy of baseline code by the content of its bundles, for whichever machine meets those bundles next. */
import { BUNDLE_SIZE } from '../../isa/instruction.ts';
import { PAGE_SIZE } from '../../state/layout.ts';
import { HEADER, STANDING } from './format.ts';

/** The baseline code of bundles in one page of addresses, in one mode: one after another, each with its header. */
export interface StoredPage {
  bytes: Uint8Array;
  length: number;
  /** The numbers of the routines that it calls. */
  readonly invokers: number[];
}

export interface SavedBaseline {
  readonly pages: Map<bigint, StoredPage>;
  /** The names of the modules that call routines, by the numbers that baseline code has for them. */
  readonly invokers: string[];
}

const PAGE_MASK = ~BigInt(PAGE_SIZE - 1);
const MODE_SHIFT = 64n;
const keyOf = (address: bigint, mode: number): bigint => (address & PAGE_MASK) | (BigInt(mode) << MODE_SHIFT);

export const viewOf = ({ bytes }: StoredPage): DataView => new DataView(bytes.buffer, bytes.byteOffset, bytes.length);

/** The offset in its page of the bundle whose code starts at `at`. */
export const offsetAt = (stored: DataView, at: number): number =>
  stored.getUint16(at + HEADER.address, true) & (PAGE_SIZE - 1);

/** Whether the code that starts at `at` is still wanted, and was made from the bundle at `place` in `memory`. */
export function matches(stored: DataView, at: number, memory: DataView, place: number): boolean {
  for (let n = 0; n < BUNDLE_SIZE; n += 4) {
    if (stored.getInt32(at + HEADER.bundle + n, true) !== memory.getInt32(place + n, true)) return false;
  }
  return stored.getUint8(at + HEADER.standing) !== STANDING.superseded;
}

export class BaselineStore {
  /** The bytes that it takes, and how many of those are new in this process. */
  size = 0;
  added = 0;
  readonly invokers: string[];
  private readonly pages: Map<bigint, StoredPage>;
  /** The pages that this process has used, and of those, the ones that it has added to. */
  private readonly used = new Set<StoredPage>();
  private readonly changed = new Set<StoredPage>();

  constructor(
    private readonly maxBytes: number,
    { pages, invokers }: SavedBaseline = { pages: new Map(), invokers: [] },
  ) {
    this.pages = pages;
    this.invokers = invokers;
    for (const { length } of pages.values()) this.size += length;
  }

  /** Gives the page that has code for the bundle at `address`, whose bytes are at `place` in `memory`, and where. */
  find(address: bigint, mode: number, memory: DataView, place: number): { page: StoredPage; at: number } | undefined {
    const page = this.pages.get(keyOf(address, mode));
    if (!page) return undefined;
    const [stored, offset] = [viewOf(page), place & (PAGE_SIZE - 1)];
    for (let at = 0; at < page.length; at += stored.getInt32(at + HEADER.length, true)) {
      if (offsetAt(stored, at) !== offset || !matches(stored, at, memory, place)) continue;
      this.used.add(page);
      return { page, at };
    }
    return undefined;
  }

  add(address: bigint, mode: number, code: Uint8Array, invokers: readonly number[]): void {
    if (this.added > this.maxBytes) return;
    const key = keyOf(address, mode);
    const page = this.pages.get(key) ?? { bytes: new Uint8Array(0), length: 0, invokers: [] };
    if (page.length + code.length > page.bytes.length) {
      const larger = new Uint8Array(2 * (page.length + code.length));
      larger.set(page.bytes);
      page.bytes = larger;
    }
    page.bytes.set(code, page.length);
    page.length += code.length;
    for (const number of invokers) if (!page.invokers.includes(number)) page.invokers.push(number);
    this.pages.set(key, page);
    this.used.add(page);
    this.changed.add(page);
    this.size += code.length;
    this.added += code.length;
  }

  /** As much as fits in `room` bytes, the pages that were used first. */
  save(room: number): SavedBaseline {
    const pages = new Map<bigint, StoredPage>();
    let left = room;
    for (const used of [true, false]) {
      for (const [key, page] of this.pages) {
        if (this.used.has(page) !== used || page.length > left) continue;
        trim(page, this.changed.has(page));
        pages.set(key, { ...page, bytes: page.bytes.subarray(0, page.length) });
        left -= page.length;
      }
    }
    return { pages, invokers: this.invokers };
  }
}

/** Where a page has needed new code, what has not matched is probably left from an older build of the program. */
function trim(page: StoredPage, changed: boolean): void {
  const [stored, { bytes }] = [viewOf(page), page];
  let length = 0;
  for (let at = 0, next = 0; at < page.length; at = next) {
    next = at + stored.getInt32(at + HEADER.length, true);
    const standing = bytes[at + HEADER.standing];
    if (standing === STANDING.superseded || (changed && standing === STANDING.unseen)) continue;
    bytes[at + HEADER.standing] = STANDING.unseen;
    if (length < at) bytes.copyWithin(length, at, next);
    length += next - at;
  }
  page.length = length;
}
