import { PAGE_SIZE } from '../state/layout.ts';
import type { State } from '../state/state.ts';
import { BITMAP_SIZE, type Marks } from './marks.ts';
import type { Page } from './page-table.ts';
import type { MemoryChanges, PageVersion, WrittenPage } from './pages.ts';

/**
 * A page that was written stays in the TLB, since a miss costs as much as a hundred sweeps of its marks. Once there are
 * more than MAX_KEPT_PAGES, those that had no marks in the last MAX_IDLE_SWEEPS are evicted.
 */
const MAX_KEPT_PAGES = 3000;
const MAX_IDLE_SWEEPS = 8;

/** Knows, while recording, which pages may have been written. */
export class ChangeTracker {
  private pages: Page[] = [];
  /** The frames of those pages, in order. Undefined while `pages` may be unsorted, or have dropped pages. */
  private frames: Uint32Array | undefined;
  private sweeps = 0;
  private bitmaps = new Uint8Array();
  private readonly dropped = new Set<number>();
  private readonly copied = new Map<number, PageVersion>();

  /** After `stopWriters`, the page is given to `add` again before it is written. */
  constructor(
    private readonly state: State,
    private readonly marks: Marks,
    private readonly stopWriters: (page: Page) => void,
  ) {}

  add(page: Page): void {
    if (page.writtenIn === undefined) {
      this.pages.push(page);
      this.frames = undefined;
    }
    page.writtenIn = this.sweeps;
  }

  drop(page: Page): void {
    this.dropped.add(page.number);
    page.writtenIn = undefined;
    this.frames = undefined;
  }

  addCopy(number: number, version: PageVersion): void {
    this.copied.set(number, version);
  }

  /** A copy that goes before it has been reported leaves no trace. */
  dropCopy(number: number): void {
    if (!this.copied.delete(number)) this.dropped.add(number);
  }

  take(): MemoryChanges {
    for (const number of this.copied.keys()) this.dropped.add(number);
    const written: WrittenPage[] = [];
    const room = this.pages.length * BITMAP_SIZE;
    if (this.bitmaps.length < room) this.bitmaps = new Uint8Array(2 * room);
    this.sweep((page, bits) => {
      this.bitmaps.set(bits, written.length * BITMAP_SIZE);
      page.writtenIn = this.sweeps;
      page.change ??= { page: page.number, bytes: this.state.bytes.subarray(page.frame, page.frame + PAGE_SIZE) };
      written.push(page.change);
      this.copied.delete(page.number);
    });
    if (++this.sweeps % MAX_IDLE_SWEEPS === 0 && this.pages.length > MAX_KEPT_PAGES) this.releaseIdle();
    const dropped = [...this.dropped];
    const copied = [...this.copied].map(([page, version]) => ({ page, bytes: version.bytes() }));
    this.dropped.clear();
    this.copied.clear();
    return { written, bitmaps: this.bitmaps.subarray(0, written.length * BITMAP_SIZE), copied, dropped };
  }

  /** Forgets every change. The caller must empty the TLB. */
  clear(): void {
    this.sweep(() => {});
    for (const page of this.pages.splice(0)) page.writtenIn = undefined;
    this.frames = undefined;
    this.dropped.clear();
    this.copied.clear();
  }

  private sweep(visit: (page: Page, bits: Uint8Array) => void): void {
    if (!this.frames) {
      this.pages = this.pages.filter((page) => page.writtenIn !== undefined).sort((a, b) => a.number - b.number);
      this.frames = new Uint32Array(this.pages.map((page) => page.frame));
    }
    this.marks.sweep(this.frames, (n, bits) => visit(this.pages[n], bits));
  }

  private releaseIdle(): void {
    this.pages = this.pages.filter((page) => {
      if (this.sweeps - (page.writtenIn as number) <= MAX_IDLE_SWEEPS) return true;
      page.writtenIn = undefined;
      this.stopWriters(page);
      return false;
    });
    this.frames = undefined;
  }
}
