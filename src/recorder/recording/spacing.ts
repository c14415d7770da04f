/** When a span should end early. A seek takes about as long as its span took to record, whatever the kind of code. */

import type { WrittenPage } from '../../engine/architecture.ts';
import type { Machine } from '../../engine/machine.ts';

/** A span ends early only once the pages stored before it have been earned at this rate. */
const INSTRUCTIONS_PER_PAGE = 1 << 16;
/** A span's registers and rows count as this many pages. */
const SPAN_OVERHEAD = 8;
/** How many instructions' worth can be saved up, or owed. */
const MAX_CREDIT = 1 << 30;
const MAX_DEBT = 3 << 23;
/**
 * A span runs as long again for every so many pages that each of the last two wrote, up to a limit. Other pages would
 * not be stored any less often for that.
 */
const PAGES_TO_DOUBLE = 450;
const MAX_STRETCH = 2;
/**
 * Where span after span writes more of the same pages than this, fetching them makes a seek slow anyway. Each
 * further page then adds so long to a span, which keeps storing them a small part of the run.
 */
const MANY_PAGES = 1500;
const MILLISECONDS_PER_FURTHER_PAGE = 0.1;
/** Slow code takes long to pay a debt: after this much longer it need not. */
const PATIENCE_MILLISECONDS = 40;
/** Nor need a span that has met this many new bundles: a seek must translate them, and they soon run out. */
const MUCH_NEW_CODE = 1000;

/** A span does not end where what is left until its hash is this many times as short as itself. */
const MERGED_TAIL = 6;

/** A run comes back sooner than this, unless it waits for a key or a busy host, which a seek does not repeat. */
const MAX_GAP_MILLISECONDS = 25;

type Written = Pick<WrittenPage, 'page'>;
type Progress = Pick<Machine, 'moment' | 'bundlesMet'>;

/** Both are in ascending order. */
function countInBoth(a: readonly Written[], b: readonly Written[]): number {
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
  private writtenBefore: readonly Written[] = [];
  /** The moment by which the pages stored so far have been earned. */
  private earnedBy = 0;
  /** How long this span has run, up to when, and how long it should. */
  private elapsed = 0;
  private countedTo = 0;
  private usual = Infinity;

  constructor(private readonly milliseconds: number) {}

  /** A span has ended here. It wrote these pages, and stored so many pages' worth. */
  restart({ moment, bundlesMet }: Progress, written: readonly Written[], pages: number, now: number): void {
    const { milliseconds } = this;
    const cost = (pages + SPAN_OVERHEAD) * INSTRUCTIONS_PER_PAGE;
    this.start = moment;
    this.bundlesBefore = bundlesMet;
    this.earnedBy = Math.min(Math.max(this.earnedBy, moment - MAX_CREDIT) + cost, moment + MAX_DEBT);
    const again = Math.min(pages, countInBoth(written, this.writtenBefore));
    const further = Math.max(0, again - MANY_PAGES);
    this.writtenBefore = written;
    this.usual =
      milliseconds * Math.min(1 + again / PAGES_TO_DOUBLE, MAX_STRETCH) + further * MILLISECONDS_PER_FURTHER_PAGE;
    this.elapsed = 0;
    this.countedTo = now;
  }

  /** `end` is where the span will end anyway. */
  isDue({ moment, bundlesMet }: Progress, end: number, now: number): boolean {
    this.elapsed += Math.min(now - this.countedTo, MAX_GAP_MILLISECONDS);
    this.countedTo = now;
    const length = moment - this.start;
    if (length < SPAN_OVERHEAD * INSTRUCTIONS_PER_PAGE || length > MERGED_TAIL * (end - moment)) return false;
    const free = moment >= this.earnedBy || bundlesMet > this.bundlesBefore + MUCH_NEW_CODE;
    return this.elapsed >= this.usual && (free || this.elapsed >= this.milliseconds + PATIENCE_MILLISECONDS);
  }
}
