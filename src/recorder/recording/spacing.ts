/** When a span should end early. A seek takes about as long as its span took to record, whatever the kind of code. */

import { PAGE_SIZE, type WrittenPage } from '../../engine/architecture.ts';
import type { Machine } from '../../engine/machine.ts';
import { sparseShare } from '../trace/format/sparse.ts';

/** Bounds the trace's size: each stored page costs this many instructions, and a span ends early only when out of debt. */
const INSTRUCTIONS_PER_PAGE = 1 << 16;
/** A span's registers and rows count as this many pages. */
const SPAN_OVERHEAD_PAGES = 8;
/** Limits on that balance. */
const MAX_CREDIT_INSTRUCTIONS = 1 << 30;
const MAX_DEBT_INSTRUCTIONS = 3 << 23;
/**
 * Pages that every span rewrites are stored less often if spans are longer. So a span's time grows by its base value for
 * every PAGES_TO_DOUBLE pages that both of the last two spans wrote, up to MAX_TIME_FACTOR times that value.
 */
const PAGES_TO_DOUBLE = 450;
const MAX_TIME_FACTOR = 2;
/** However slow the host or the code, a span runs this long for each byte of the pages that it will store again. */
const INSTRUCTIONS_PER_REWRITTEN_BYTE = 3;
/** Slow code would take too long to pay off a debt, so a span ends anyway once it is this much overdue. */
const MAX_OVERDUE_MILLISECONDS = 40;
/** A span that has met this many new bundles also ends despite a debt, because a seek would have to translate them. */
const MANY_NEW_BUNDLES = 1000;

/** A span does not end early if it is this many times as long as the remainder up to the next hash would be. */
const MAX_SPAN_TO_REMAINDER = 6;

/** A longer gap between two checks was spent waiting for a key or a busy host. A seek skips that, so it is not counted. */
const MAX_GAP_MILLISECONDS = 25;

type Progress = Pick<Machine, 'moment' | 'bundlesMet'>;

/** Both are in ascending order. */
function countInBoth(a: readonly WrittenPage[], b: readonly WrittenPage[]): number {
  let [count, n] = [0, 0];
  for (const { page } of a) {
    while (n < b.length && b[n].page < page) n++;
    if (n < b.length && b[n].page === page) count++;
  }
  return count;
}

export class Spacing {
  private start = 0;
  private bundlesBefore = 0;
  private writtenBefore: readonly WrittenPage[] = [];
  /** The moment at which the debt for the pages stored so far is paid off. */
  private debtPaidAt = 0;
  /** How long this span has run, up to when, and how long it should. */
  private elapsed = 0;
  private countedTo = 0;
  private targetMilliseconds = Infinity;
  private minInstructions = Infinity;

  constructor(private readonly milliseconds: number) {}

  /** A span has ended here. It wrote these pages, and stored so many pages' worth. */
  restart({ moment, bundlesMet }: Progress, written: readonly WrittenPage[], pages: number, now: number): void {
    const { milliseconds } = this;
    const cost = (pages + SPAN_OVERHEAD_PAGES) * INSTRUCTIONS_PER_PAGE;
    this.start = moment;
    this.bundlesBefore = bundlesMet;
    this.debtPaidAt = Math.min(
      Math.max(this.debtPaidAt, moment - MAX_CREDIT_INSTRUCTIONS) + cost,
      moment + MAX_DEBT_INSTRUCTIONS,
    );
    const again = Math.min(pages, countInBoth(written, this.writtenBefore));
    this.writtenBefore = written;
    this.targetMilliseconds = milliseconds * Math.min(1 + again / PAGES_TO_DOUBLE, MAX_TIME_FACTOR);
    this.minInstructions = Math.max(
      SPAN_OVERHEAD_PAGES * INSTRUCTIONS_PER_PAGE,
      again * PAGE_SIZE * sparseShare(written) * INSTRUCTIONS_PER_REWRITTEN_BYTE,
    );
    this.elapsed = 0;
    this.countedTo = now;
  }

  /** `end` is where the span will end anyway. */
  isDue({ moment, bundlesMet }: Progress, end: number, now: number): boolean {
    this.elapsed += Math.min(now - this.countedTo, MAX_GAP_MILLISECONDS);
    this.countedTo = now;
    const length = moment - this.start;
    if (length < this.minInstructions || length > MAX_SPAN_TO_REMAINDER * (end - moment)) return false;
    const free = moment >= this.debtPaidAt || bundlesMet > this.bundlesBefore + MANY_NEW_BUNDLES;
    return (
      this.elapsed >= this.targetMilliseconds && (free || this.elapsed >= this.milliseconds + MAX_OVERDUE_MILLISECONDS)
    );
  }
}
