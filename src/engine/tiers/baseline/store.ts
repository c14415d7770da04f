/** Keeps a copy of baseline code by the content of its bundles, for whichever machine meets those bundles next. */
import { BUNDLE_SIZE } from '../../isa/instruction.ts';
import { PAGE_SIZE } from '../../state/layout.ts';
import { type AddPart, type Loaded, NO_PARTS, type ReadPart } from '../codegen/parts.ts';
import { HEADER, PLACE_UNIT } from './format.ts';

/** The baseline code of bundles in one page of addresses, in one mode: one after another, each with its header. */
interface Page {
  /** Its code is in a part of a file until it is added to. */
  code: Uint8Array | number;
  length: number;
  /** The numbers of the routines that it calls. */
  readonly invokers: number[];
}

export interface SavedBaseline {
  readonly pages: Map<bigint, Page>;
  /** The names of the modules that call routines, by the numbers that baseline code has for them. */
  readonly invokers: string[];
}

/** What this process has found out about the code in a page, by where the code of each bundle starts. */
interface Findings {
  readonly matched: Set<number>;
  /** What has been made again for another frame. */
  readonly superseded: Set<number>;
}

/** A page's code, valid until the store is next used. */
export interface StoredPage extends Findings {
  readonly code: DataView;
  readonly invokers: readonly number[];
}

const PAGE_MASK = ~BigInt(PAGE_SIZE - 1);
const MODE_SHIFT = 64n;
const keyOf = (address: bigint, mode: number): bigint => (address & PAGE_MASK) | (BigInt(mode) << MODE_SHIFT);

export const bytesOf = ({ buffer, byteOffset }: DataView, start: number, end: number): Uint8Array =>
  new Uint8Array(buffer, byteOffset + start, end - start);

/** Where the code after that at `at` starts. */
export const following = (code: DataView, at: number): number =>
  at + code.getUint16(at + HEADER.length, true) * PLACE_UNIT;

/** The offset in its page of the bundle whose code starts at `at`. */
export const offsetAt = (code: DataView, at: number): number =>
  code.getUint16(at + HEADER.address, true) & (PAGE_SIZE - 1);

/** Whether the code that starts at `at` is still wanted, and was made from the bundle at `place` in `memory`. */
export function matches({ code, superseded }: StoredPage, at: number, memory: DataView, place: number): boolean {
  for (let n = 0; n < BUNDLE_SIZE; n += 4) {
    if (code.getInt32(at + HEADER.bundle + n, true) !== memory.getInt32(place + n, true)) return false;
  }
  return !superseded.has(at);
}

export class BaselineStore {
  /** The bytes that it takes, and how many of those are new in this process. */
  size = 0;
  added = 0;
  readonly invokers: string[];
  private readonly pages: Map<bigint, Page>;
  private readonly read: ReadPart;
  /** For the pages that this process has used. */
  private readonly findings = new Map<Page, Findings>();

  constructor(
    private readonly maxBytes: number,
    saved?: Loaded<SavedBaseline>,
  ) {
    this.pages = saved?.index.pages ?? new Map();
    this.invokers = saved?.index.invokers ?? [];
    this.read = saved?.read ?? NO_PARTS;
    for (const { length } of this.pages.values()) this.size += length;
  }

  /** Gives the page that has code for the bundle at `address`, whose bytes are at `place` in `memory`, and where. */
  find(address: bigint, mode: number, memory: DataView, place: number): { page: StoredPage; at: number } | undefined {
    const [page, offset] = [this.open(keyOf(address, mode)), place & (PAGE_SIZE - 1)];
    for (let at = 0; page && at < page.code.byteLength; at = following(page.code, at)) {
      if (offsetAt(page.code, at) === offset && matches(page, at, memory, place)) return { page, at };
    }
    return undefined;
  }

  add(address: bigint, mode: number, code: Uint8Array, invokers: readonly number[]): void {
    if (this.added > this.maxBytes) return;
    const key = keyOf(address, mode);
    const before = this.bytesAt(key);
    const page = this.pages.get(key) ?? { code: new Uint8Array(0), length: 0, invokers: [] };
    if (typeof page.code === 'number' || page.length + code.length > page.code.length) {
      page.code = new Uint8Array(2 * (page.length + code.length));
      if (before) page.code.set(before);
    }
    page.code.set(code, page.length);
    this.findingsOf(page).matched.add(page.length);
    page.length += code.length;
    for (const number of invokers) if (!page.invokers.includes(number)) page.invokers.push(number);
    this.pages.set(key, page);
    this.size += code.length;
    this.added += code.length;
  }

  /** As much as fits in `room` bytes, the pages that were used first. */
  save(room: number, add: AddPart): SavedBaseline {
    const pages = new Map<bigint, Page>();
    const unused = ([, page]: [bigint, Page]): number => Number(!this.findings.has(page));
    let left = room;
    for (const [key, { code, length, invokers }] of [...this.pages].sort((a, b) => unused(a) - unused(b))) {
      const page = length <= left ? this.open(key) : undefined;
      if (!page) continue;
      const kept = trimmed(page, typeof code !== 'number');
      pages.set(key, { code: add(kept), length: kept.length, invokers });
      left -= kept.length;
    }
    return { pages, invokers: this.invokers };
  }

  private open(key: bigint): StoredPage | undefined {
    const [bytes, page] = [this.bytesAt(key), this.pages.get(key)];
    if (!bytes || !page) return undefined;
    const code = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    const { matched, superseded } = this.findingsOf(page);
    return { code, invokers: page.invokers, matched, superseded };
  }

  /** Forgets a page whose part is damaged. */
  private bytesAt(key: bigint): Uint8Array | undefined {
    const page = this.pages.get(key);
    const bytes = typeof page?.code === 'number' ? this.read(page.code) : page?.code.subarray(0, page.length);
    if (!bytes) this.pages.delete(key);
    return bytes;
  }

  private findingsOf(page: Page): Findings {
    const findings = this.findings.get(page) ?? { matched: new Set(), superseded: new Set() };
    this.findings.set(page, findings);
    return findings;
  }
}

/** Where a page has needed new code, what has not matched is probably left from an older build of the program. */
function trimmed({ code, matched, superseded }: StoredPage, changed: boolean): Uint8Array {
  const all = bytesOf(code, 0, code.byteLength);
  const kept: number[] = [];
  let dropped = false;
  for (let at = 0; at < all.length; at = following(code, at)) {
    if (superseded.has(at) || (changed && !matched.has(at))) dropped = true;
    else kept.push(at);
  }
  return dropped ? Buffer.concat(kept.map((at) => all.subarray(at, following(code, at)))) : all;
}
