import { BUNDLE_SIZE } from '../isa/instruction.ts';
import { PAGE_SIZE } from '../state/layout.ts';
import type { State } from '../state/state.ts';
import { BundleSet } from './bundle-set.ts';
import { clip, EXECUTE, type Mapping, type Mappings, mappingAt, replace } from './mappings.ts';
import { type MemorySnapshot, type PageSource, type PageVersion, pageAddress, type WrittenPage } from './pages.ts';

const MAX_STALE_PAGES = 1 << 14;
const EVICTED = -1;
const ZEROS = new Uint8Array(PAGE_SIZE);
export const NO_WRITERS: readonly number[] = [];

export interface Page {
  readonly number: number;
  readonly address: bigint;
  readonly frame: number;
  /** How many restores there had been when it was last found to be right, or EVICTED. */
  checkedAfter: number;
  permissions: number;
  /** What it was loaded from or last copied to, unless it has been written since. */
  origin: PageVersion | 'zeros' | 'modified';
  readonly decoded: BundleSet;
  /** The places of the tags through which translated code may be writing to it. */
  writers: readonly number[];
  /** The number of the sweep in which it was last written. Undefined if it has no marks. */
  writtenIn: number | undefined;
  /** Made when it is first found to have been written. */
  change: WrittenPage | undefined;
  /** Set while copies of the page read its frame. It must be called before the frame changes. */
  detachCopies: (() => void) | undefined;
}

/** What new mappings took the place of: the pages that had frames, and the numbers of those that were copies. */
export interface Replaced {
  readonly pages: readonly Page[];
  readonly copies: readonly number[];
}

class LentPage implements PageVersion {
  readonly id = this;

  constructor(
    private readonly contents: Uint8Array,
    private readonly start: number,
  ) {}

  bytes(): Uint8Array {
    const bytes = this.contents.subarray(this.start, this.start + PAGE_SIZE);
    return bytes.length < PAGE_SIZE ? Buffer.concat([bytes], PAGE_SIZE) : bytes;
  }
}

/** Which pages there are, and their frames. A page gets its frame and its contents when it is first touched. */
export class PageTable {
  mappings: Mappings = [];
  private source: PageSource = () => undefined;
  private copies = new Map<number, PageVersion>();
  /** A page from before the last restore is *stale*. Its frame may still be right, which is found out when it is touched. */
  private readonly pages = new Map<number, Page>();
  private restores = 0;
  /** The pages that are not stale. Some may have been evicted since. */
  private touched: Page[] = [];

  /** `forget` is told of each decoded bundle that is about to change or go. */
  constructor(
    private readonly state: State,
    private readonly forget: (bundle: bigint) => void,
  ) {}

  /** Nothing if it is not mapped. For an alias, the page that it names. */
  get(number: number): Page | undefined {
    const page = this.pages.get(number);
    return this.isResident(page) ? page : this.pageIn(number, page);
  }

  /** False for a page that is all zeros because nothing was ever written to it. It gives no page a frame. */
  holdsData(number: number): boolean {
    const own = number + (mappingAt(this.mappings, number)?.alias ?? 0);
    const { fresh, copiedFrom = 0 } = mappingAt(this.mappings, own) ?? { fresh: true };
    return (
      this.isResident(this.pages.get(own)) ||
      this.copies.has(own) ||
      (!fresh && this.source(own + copiedFrom) !== undefined)
    );
  }

  /** A page of `inside` holds zeros, unless it is an alias. */
  replace(first: number, end: number, inside: Mappings): Replaced {
    this.mappings = replace(this.mappings, first, end, inside);
    const [pages, copies] = [this.residentIn(first, end), numbersIn(this.copies, first, end)];
    for (const number of copies) this.copies.delete(number);
    for (const page of pages) this.evict(page);
    return { pages, copies };
  }

  /**
   * Makes a range a copy of the one at `from`, with its permissions, aliases and holes. No bytes move until a page is
   * used. Also gives the copies that may not be zeros. The caller must empty the TLB.
   */
  copy(first: number, end: number, from: number): { replaced: Replaced; made: [number, PageVersion][] } {
    const shift = from - first;
    const inside = clip(this.mappings, from, end + shift).map((mapping) => ({
      ...mapping,
      first: mapping.first - shift,
      end: mapping.end - shift,
      alias: mapping.alias && mapping.alias + shift,
      copiedFrom: mapping.fresh ? undefined : (mapping.copiedFrom ?? 0) + shift,
    }));
    for (const page of this.residentIn(from, end + shift)) if (page.origin === 'modified') this.share(page);
    const made = numbersIn(this.copies, from, end + shift).map((number): [number, PageVersion] => [
      number - shift,
      this.copies.get(number) as PageVersion,
    ]);
    const replaced = this.replace(first, end, inside);
    for (const [number, version] of made) this.copies.set(number, version);
    return { replaced, made };
  }

  /** For pages that have no frames. */
  lend(first: number, contents: Uint8Array): void {
    for (let at = 0; at < contents.length; at += PAGE_SIZE) {
      this.copies.set(first + at / PAGE_SIZE, new LentPage(contents, at));
    }
  }

  protect(first: number, end: number, permissions: number): void {
    const inside = clip(this.mappings, first, end).map((mapping) => ({ ...mapping, permissions }));
    this.mappings = replace(this.mappings, first, end, inside);
    for (const page of this.residentIn(first, end)) this.permit(page, permissions);
  }

  /** To be called before a page's frame changes. */
  unshare(page: Page): void {
    page.detachCopies?.();
    page.detachCopies = undefined;
  }

  forgetCode(first: number, end: number): void {
    for (const number of numbersIn(this.pages, first, end)) this.forgetBundles(this.pages.get(number) as Page);
  }

  forgetBundle(page: Page, offset: number): void {
    if (page.decoded.delete(offset)) this.forget(page.address + BigInt(offset));
  }

  countModified(): number {
    return this.modified().length;
  }

  /** Copies only the pages written since the last snapshot or restore. */
  snapshot(): MemorySnapshot {
    for (const page of this.modified()) {
      const bytes = this.state.copy(page.frame, PAGE_SIZE);
      page.origin = { id: bytes, bytes: () => bytes };
      this.copies.set(page.number, page.origin);
    }
    return { mappings: this.mappings, source: this.source, copies: new Map(this.copies) };
  }

  restore({ mappings, source, copies }: MemorySnapshot): void {
    this.mappings = mappings;
    this.source = source;
    this.copies = new Map(copies);
    if (this.pages.size - this.touched.length > MAX_STALE_PAGES) {
      for (const page of this.pages.values()) if (!this.isResident(page) && page.decoded.size === 0) this.evict(page);
    }
    this.restores++;
    this.touched = [];
  }

  private forgetBundles(page: Page): void {
    page.decoded.each((at) => this.forgetBundle(page, at));
  }

  private isResident(page: Page | undefined): boolean {
    return page?.checkedAfter === this.restores;
  }

  private modified(): Page[] {
    return this.touched.filter((page) => page.origin === 'modified' && this.isResident(page));
  }

  private pageIn(number: number, stale: Page | undefined): Page | undefined {
    const mapping = mappingAt(this.mappings, number);
    if (!mapping) return undefined;
    if (mapping.alias)
      return mappingAt(this.mappings, number + mapping.alias)?.alias ? undefined : this.get(number + mapping.alias);
    const page: Page = stale ?? {
      number,
      address: pageAddress(number),
      frame: this.state.allocateFrame(),
      checkedAfter: EVICTED,
      permissions: 0,
      origin: 'zeros',
      decoded: new BundleSet(),
      writers: NO_WRITERS,
      writtenIn: undefined,
      change: undefined,
      detachCopies: undefined,
    };
    this.refresh(page, mapping);
    page.checkedAfter = this.restores;
    if (!stale) this.pages.set(number, page);
    if (this.touched.length > 2 * this.pages.size) this.touched = this.touched.filter((each) => this.isResident(each));
    this.touched.push(page);
    return page;
  }

  /** Keeps the translations of bundles that stay as they are: EFI images have code and data in one page. */
  private refresh(page: Page, { fresh, copiedFrom = 0, permissions }: Mapping): void {
    this.permit(page, permissions);
    const { origin } = page;
    const version = this.copies.get(page.number) ?? (fresh ? undefined : this.source(page.number + copiedFrom));
    if (origin !== 'modified' && (origin === 'zeros' ? !version : origin.id === version?.id)) return;
    const bytes = version?.bytes() ?? ZEROS;
    const now = this.state.bytes;
    page.decoded.each((at) => {
      let same = at;
      while (same < at + BUNDLE_SIZE && now[page.frame + same] === bytes[same]) same++;
      if (same < at + BUNDLE_SIZE) this.forgetBundle(page, at);
    });
    this.unshare(page);
    this.state.fillFrame(page.frame, bytes);
    // What was lent is let go, or the host would hold it twice.
    if (version instanceof LentPage) this.copies.delete(page.number);
    page.origin = version instanceof LentPage ? 'modified' : (version ?? 'zeros');
  }

  /** A version that is copied out of the frame only when that is about to change. */
  private share(page: Page): void {
    let kept: Uint8Array | undefined;
    page.origin = { id: {}, bytes: () => kept ?? this.state.bytes.subarray(page.frame, page.frame + PAGE_SIZE) };
    page.detachCopies = () => {
      kept = this.state.copy(page.frame, PAGE_SIZE);
    };
    this.copies.set(page.number, page.origin);
  }

  private residentIn(first: number, end: number): Page[] {
    return numbersIn(this.pages, first, end)
      .map((number) => this.pages.get(number) as Page)
      .filter((page) => this.isResident(page));
  }

  private permit(page: Page, permissions: number): void {
    page.permissions = permissions;
    if (!(permissions & EXECUTE)) this.forgetBundles(page);
  }

  private evict(page: Page): void {
    this.permit(page, 0);
    this.unshare(page);
    this.pages.delete(page.number);
    page.checkedAfter = EVICTED;
    this.state.freeFrame(page.frame);
  }
}

function numbersIn(map: ReadonlyMap<number, unknown>, first: number, end: number): number[] {
  if (end - first > map.size) return [...map.keys()].filter((number) => number >= first && number < end);
  const found: number[] = [];
  for (let number = first; number < end; number++) if (map.has(number)) found.push(number);
  return found;
}
