/** Searches of the recorded past, which skip the spans that the index rules out. */
import type { Player } from './player.ts';
import { type Hit, type Probe, scan } from './probe.ts';
import type { Task } from './task.ts';
import type { TraceReader } from './trace/reader.ts';
import { type Direction, everySpan } from './trace/write-index.ts';

/** A backward search looks at this many instructions first, and at this many times more each time that it finds nothing. */
const FIRST_WINDOW = 1 << 11;
const GROWTH = 16;
/** Each hit takes the interpreter, and mostly only the latest is wanted: a window with more than this is given up. */
const MAX_HITS = 128;

/** The parts of `from` to `to` that can have a hit, nearest first. What follows the last span has no index. */
function* stretches<T>(
  trace: TraceReader,
  probe: Probe<T>,
  from: number,
  to: number,
  direction: Direction,
): Generator<[start: number, end: number]> {
  const forward = direction === 'forward';
  const indexed = trace.spanEndingBy(Number.MAX_SAFE_INTEGER);
  const tail: [number, number][] = to > indexed.end ? [[Math.max(from, indexed.end), to]] : [];
  if (!forward) yield* tail;
  let next = Math.min(trace.spanEndingBy(forward ? from : to).id + 1, indexed.id);
  while (next > 0 && next <= indexed.id) {
    const id = (probe.spans ?? everySpan)(trace.file, next, direction);
    const span = id === undefined ? undefined : trace.span(id);
    if (!span || (forward ? span.start >= to : span.end <= from)) break;
    const [start, end] = [Math.max(from, span.start), Math.min(to, span.end)];
    if (start < end) yield [start, end];
    next = span.id + (forward ? 1 : -1);
  }
  if (forward) yield* tail;
}

/** Offers the hits after `from` and up to `to` in order, until `found` gives true. */
export function* searchForward<T>(
  trace: TraceReader,
  player: Player,
  probe: Probe<T>,
  from: number,
  to: number,
  found: (hit: Hit<T>) => boolean,
): Task<Hit<T> | undefined> {
  for (const [start, end] of stretches(trace, probe, from, to, 'forward')) {
    if (start >= end) continue;
    yield* player.seek(start);
    const hit = yield* scan(player, end, probe, found);
    if (hit) return hit;
  }
  return undefined;
}

/** The same hits, latest first. */
export function* searchBackward<T>(
  trace: TraceReader,
  player: Player,
  probe: Probe<T>,
  from: number,
  to: number,
  found: (hit: Hit<T>) => boolean,
): Task<Hit<T> | undefined> {
  let window = FIRST_WINDOW;
  for (const [start, end] of stretches(trace, probe, from, to, 'backward')) {
    // Hits are known to be dense just below this moment, so the search closes in on it by halves.
    let dense = Infinity;
    for (let high = end; high > start; ) {
      if (dense < high) window = Math.max(FIRST_WINDOW, Math.ceil((high - dense) / 2));
      const low = Math.max(start, high - window);
      const hits: Hit<T>[] = [];
      yield* player.seek(low);
      const crowded = yield* scan(
        player,
        high,
        probe,
        (hit) => hits.push(hit) > MAX_HITS && high - hit.moment > FIRST_WINDOW,
      );
      if (crowded) {
        dense = crowded.moment;
        continue;
      }
      const hit = hits.reverse().find(found);
      if (hit) return hit;
      if (hits.length <= MAX_HITS / GROWTH) window = Math.min(window * GROWTH, Number.MAX_SAFE_INTEGER);
      high = low;
    }
    // The index says that the next stretch has writes, and they may be dense.
    if (probe.spans) window = FIRST_WINDOW;
  }
  return undefined;
}
