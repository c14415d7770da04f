import { expect, test } from 'vitest';
import { Spacing } from '../../src/recorder/recording/spacing.ts';

const MILLISECONDS = 20;
const FULL = Buffer.alloc(4096, 1);

/** How many milliseconds the span runs that follows each of those that stored so many pages. */
function lengths(pages, { speed = 1e6, newBundles = 0, start = 0, fresh = false, bytes = FULL } = {}) {
  const spacing = new Spacing(MILLISECONDS);
  const run = { moment: start, bundlesMet: 0 };
  let now = 0;
  return pages.map((stored, span) => {
    const began = now;
    const written = Array.from({ length: stored }, (_, n) => ({ page: n + (fresh ? span * stored : 0), bytes }));
    spacing.restart(run, written, stored, now);
    do {
      run.moment += speed;
      run.bundlesMet += newBundles;
    } while (!spacing.isDue(run, Infinity, ++now));
    return now - began;
  });
}

test('a span is longer after two that wrote the same pages, up to a limit', () => {
  expect(lengths([225, 225, 1000, 1000, 0], { start: 1e9 })).toEqual([20, 30, 30, 40, 20]);
});

test('only a lasting flood of the same pages makes spans longer than that', () => {
  expect(lengths([8000, 0, 8000, 8000], { speed: 2e6 })).toEqual([20, 20, 20, 50]);
  const sparse = Buffer.alloc(4096, '0100000000000000', 'hex');
  expect([FULL, sparse].map((bytes) => lengths([8000, 8000], { speed: 1e5, bytes })[1])).toEqual([984, 246]);
  expect(lengths([8000, 8000, 8000], { speed: 2e6, fresh: true })).toEqual([20, 20, 20]);
});

test('slow code waits to earn its pages, unless it is new or they were earned before', () => {
  const speed = 1e5;
  expect(lengths([450], { speed })).toEqual([60]);
  expect(lengths([450], { speed, newBundles: 100 })).toEqual([20]);
  expect(lengths([450], { speed, start: 1e9 })).toEqual([20]);
});

test('a wait for a key does not count', () => {
  const spacing = new Spacing(2 * MILLISECONDS);
  spacing.restart({ moment: 0, bundlesMet: 0 }, [], 0, 0);
  expect(spacing.isDue({ moment: 1e6, bundlesMet: 0 }, Infinity, 60_000)).toBe(false);
});
