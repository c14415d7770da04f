/** When a span should end early. A seek takes about as long as its span took to record, whatever the kind of code. */

/** A span ends early only once the pages stored before it have been earned at this rate. */
const INSTRUCTIONS_PER_PAGE = 1 << 16;
/** A span's registers and rows count as this many pages. */
const SPAN_OVERHEAD = 8;
/** How many instructions' worth can be saved up, or owed. */
const MAX_CREDIT = 1 << 26;
const MAX_DEBT = 3 << 23;
/** A span runs this many milliseconds longer for each page that the last one stored, up to twice as long. */
const PAGE_MILLISECONDS = 0.1;
/** Code that runs only once, as in a kernel's start-up, is too slow to pay a debt: after this much longer it need not. */
const PATIENCE_MILLISECONDS = 160;

function processorMilliseconds(): number {
  const { user, system } = process.cpuUsage();
  return (user + system) / 1000;
}

/** Time spent waiting, for a key or for a busy host, would not be spent again in a seek, and so does not count. */
class Timer {
  private byClock: number;
  private readonly byProcessor: number;

  constructor(milliseconds: number, used = processorMilliseconds()) {
    this.byClock = performance.now() + milliseconds;
    this.byProcessor = used + milliseconds;
  }

  expired(now: number): boolean {
    if (now < this.byClock) return false;
    this.byClock = now + this.byProcessor - processorMilliseconds();
    return this.byClock <= now;
  }
}

export class Spacing {
  private start = 0;
  /** The moment by which the pages stored so far have been earned. */
  private earnedBy = 0;
  private usual = new Timer(Infinity);
  private longest = this.usual;

  constructor(private readonly milliseconds: number) {}

  /** A span has ended at this moment, and stored so many pages. */
  restart(moment: number, pages: number): void {
    const { milliseconds } = this;
    const cost = (pages + SPAN_OVERHEAD) * INSTRUCTIONS_PER_PAGE;
    const used = processorMilliseconds();
    this.start = moment;
    this.earnedBy = Math.min(Math.max(this.earnedBy, moment - MAX_CREDIT) + cost, moment + MAX_DEBT);
    this.usual = new Timer(milliseconds + Math.min(pages * PAGE_MILLISECONDS, milliseconds), used);
    this.longest = new Timer(PATIENCE_MILLISECONDS + milliseconds, used);
  }

  /** `end` is where the span will end anyway. */
  isDue(moment: number, end: number, now: number): boolean {
    const length = moment - this.start;
    if (length < SPAN_OVERHEAD * INSTRUCTIONS_PER_PAGE || length > 4 * (end - moment)) return false;
    return (moment >= this.earnedBy ? this.usual : this.longest).expired(now);
  }
}
