import { BUNDLE_SIZE } from '../isa/instruction.ts';
import { PAGE_SIZE } from '../state/layout.ts';
import type { State } from '../state/state.ts';
import { clip, EXECUTE, type Mapping, type Mappings, mappingAt, replace } from './mappings.ts';
import { type MemorySnapshot, type PageSource, type PageVersion, pageAddress, type WrittenPage } from './pages.ts';

const MAX_STALE_PAGES = 1 << 14;
const ZEROS = new Uint8Array(PAGE_SIZE);

export interface Page {
  readonly number: number;
  readonly address: bigint;
  readonly frame: number;
  permissions: number;
  /** What it was loaded from or last copied to, unless it has been written since. */
  origin: PageVersion | 'zeros' | 'modified';
  /** The offsets of the bundles that have been decoded. */
  readonly decoded: Set<number>;
  /** The places of the tags through which translated code may be writing to it. */
  readonly writers: Set<number>;
  /** The number of the sweep in which it was last written. Undefined if it has no marks. */
  writtenIn: number | undefined;
  /** Made when it is first found to have been written. */
  change: WrittenPage | undefined;
}

/** Which pages there are, and their frames. A page gets its frame and its contents when it is first touched. */
export class PageTable {
  mappings: Mappings = [];
  private source: PageSource = () => undefined;
  private copies = new Map<number, PageVersion>();
  private readonly pages = new Map<number, Page>();
  /** Pages from before the last restore. Their frames may still be right, which is found out only when they are touched. */
  private readonly stale = new Map<number, Page>();

  /** `forget` is told of each decoded bundle that is about to change or go. */
  constructor(
    private readonly state: State,
    private readonly forget: (bundle: bigint) => void,
  ) {}

  /** Nothing if it is not mapped. */
  get(number: number): Page | undefined {
    return this.pages.get(number) ?? this.pageIn(number);
  }

  /** Maps zeros, or with no permissions given, nothing. Gives the pages that had frames. */
  replace(first: number, end: number, permissions?: number): Page[] {
    const fresh = permissions === undefined ? [] : [{ first, end, permissions, fresh: true }];
    this.mappings = replace(this.mappings, first, end, fresh);
    for (const number of numbersIn(this.copies, first, end)) this.copies.delete(number);
    const gone = this.residentIn(first, end);
    for (const page of gone) this.evict(page);
    return gone;
  }

  protect(first: number, end: number, permissions: number): void {
    const inside = clip(this.mappings, first, end).map((mapping) => ({ ...mapping, permissions }));
    this.mappings = replace(this.mappings, first, end, inside);
    for (const page of this.residentIn(first, end)) this.permit(page, permissions);
  }

  forgetBundle(page: Page, offset: number): void {
    if (page.decoded.delete(offset)) this.forget(page.address + BigInt(offset));
  }

  /** Copies only the pages written since the last snapshot or restore. */
  snapshot(): MemorySnapshot {
    for (const page of this.pages.values()) {
      if (page.origin !== 'modified') continue;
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
    if (this.stale.size > MAX_STALE_PAGES) {
      for (const { number, frame, decoded } of this.stale.values()) {
        if (decoded.size > 0) continue;
        this.state.freeFrame(frame);
        this.stale.delete(number);
      }
    }
    for (const page of this.pages.values()) this.stale.set(page.number, page);
    this.pages.clear();
  }

  private pageIn(number: number): Page | undefined {
    const mapping = mappingAt(this.mappings, number);
    if (!mapping) return undefined;
    const page: Page = this.stale.get(number) ?? {
      number,
      address: pageAddress(number),
      frame: this.state.allocateFrame(),
      permissions: 0,
      origin: 'zeros',
      decoded: new Set(),
      writers: new Set(),
      writtenIn: undefined,
      change: undefined,
    };
    this.refresh(page, mapping);
    this.stale.delete(number);
    this.pages.set(number, page);
    return page;
  }

  /** Keeps the translations of bundles that stay as they are: EFI images have code and data in one page. */
  private refresh(page: Page, { fresh, permissions }: Mapping): void {
    this.permit(page, permissions);
    const { origin } = page;
    const version = this.copies.get(page.number) ?? (fresh ? undefined : this.source(page.number));
    if (origin !== 'modified' && (origin === 'zeros' ? !version : origin.id === version?.id)) return;
    const bytes = version?.bytes() ?? ZEROS;
    for (const at of page.decoded) {
      const now = this.state.bytes.subarray(page.frame + at, page.frame + at + BUNDLE_SIZE);
      if (now.some((byte, n) => byte !== bytes[at + n])) this.forgetBundle(page, at);
    }
    this.state.fillFrame(page.frame, bytes);
    page.origin = version ?? 'zeros';
  }

  private residentIn(first: number, end: number): Page[] {
    return numbersIn(this.pages, first, end).map((number) => this.pages.get(number) as Page);
  }

  private permit(page: Page, permissions: number): void {
    page.permissions = permissions;
    if (!(permissions & EXECUTE)) for (const at of page.decoded) this.forgetBundle(page, at);
  }

  private evict(page: Page): void {
    this.permit(page, 0);
    this.pages.delete(page.number);
    this.state.freeFrame(page.frame);
  }
}

function numbersIn(map: ReadonlyMap<number, unknown>, first: number, end: number): number[] {
  if (end - first > map.size) return [...map.keys()].filter((number) => number >= first && number < end);
  return Array.from({ length: end - first }, (_, n) => first + n).filter((number) => map.has(number));
}
