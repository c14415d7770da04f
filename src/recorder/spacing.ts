/** When a span should end early. A seek takes about as long as its span took to record, whatever the kind of code. */

/** A span ends early only once the pages stored before it have been earned at this rate. */
const INSTRUCTIONS_PER_PAGE = 1 << 16;
/** A span's registers and rows count as this many pages. */
const SPAN_OVERHEAD = 8;
/** How many instructions' worth can be saved up, or owed. */
const MAX_CREDIT = 1 << 26;
const MAX_DEBT = 3 << 23;
/** A span runs longer by the root of what the last one cost, counted in so many pages, up to this many times. */
const PAGES_OF_NOTE = 100;
const MAX_STRETCH = 2.5;
/** Code that runs only once, as in a kernel's start-up, is too slow to pay a debt: after this much longer it need not. */
const PATIENCE_MILLISECONDS = +(process.env.PAT ?? 160);

/** A run comes back more often than this. A longer gap was a wait, for a key or a busy host, which a seek does not repeat. */
const MAX_GAP_MILLISECONDS = 25;

export class Spacing {
  private start = 0;
  /** The moment by which the pages stored so far have been earned. */
  private earnedBy = 0;
  /** How long this span has run, up to when, and how long it should. */
  private elapsed = 0;
  private countedTo = 0;
  private usual = Infinity;

  constructor(private readonly milliseconds: number) {}

  /** A span has ended at this moment, and stored so many pages. */
  restart(moment: number, pages: number): void {
    const { milliseconds } = this;
    const cost = (pages + SPAN_OVERHEAD) * INSTRUCTIONS_PER_PAGE;
    this.start = moment;
    this.earnedBy = Math.min(Math.max(this.earnedBy, moment - MAX_CREDIT) + cost, moment + MAX_DEBT);
    this.usual = milliseconds * Math.min(Math.sqrt(1 + pages / PAGES_OF_NOTE), MAX_STRETCH);
    this.elapsed = 0;
    this.countedTo = performance.now();
  }

  /** `end` is where the span will end anyway. */
  isDue(moment: number, end: number, now: number): boolean {
    this.elapsed += Math.min(now - this.countedTo, MAX_GAP_MILLISECONDS);
    this.countedTo = now;
    const length = moment - this.start;
    if (length < SPAN_OVERHEAD * INSTRUCTIONS_PER_PAGE || length > 4 * (end - moment)) return false;
    return this.elapsed >= (moment >= this.earnedBy ? this.usual : this.milliseconds + PATIENCE_MILLISECONDS);
  }
}
