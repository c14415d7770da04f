/**
 * A span's state lists the long runs of pages that it stored one after another. `pages` has the same, but sorted by page,
 * so a seek that needed thousands of those rows would read as many leaves of that table.
 */

/** Page `first + n` has the place `place + n`, for each `n` below `count`. */
export type PageRun = readonly [first: number, count: number, place: number];

/** Shorter runs are left out, which keeps the list a small part of the state. */
const MIN_RUN_PAGES = 32;

export class PageRunFinder {
  private readonly found: [...PageRun][] = [];

  /** `place` is negative for a page of zeros. */
  add(page: number, place: number): void {
    const last = this.found.at(-1);
    if (last && page === last[0] + last[1] && place === last[2] + last[1]) last[1]++;
    else if (place >= 0) this.found[this.found.length - (last && last[1] < MIN_RUN_PAGES ? 1 : 0)] = [page, 1, place];
  }

  /** In ascending order. */
  get runs(): PageRun[] {
    return this.found.filter(([, count]) => count >= MIN_RUN_PAGES).sort((a, b) => a[0] - b[0]);
  }
}

export function placeInRuns(runs: readonly PageRun[], page: number): number | undefined {
  for (let [low, high] = [0, runs.length]; low < high; ) {
    const middle = (low + high) >> 1;
    const [first, count, place] = runs[middle];
    if (page < first) high = middle;
    else if (page >= first + count) low = middle + 1;
    else return place + (page - first);
  }
  return undefined;
}
