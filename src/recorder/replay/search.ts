/** Searches of the recorded past, which skip the spans that the index rules out. */
import { extentOf } from '../../engine/effects.ts';
import { Pace, type Task } from '../execution/task.ts';
import type { TraceReader } from '../trace/store/reader.ts';
import { type Direction, type Extent, everySpan } from '../trace/store/write-index.ts';
import type { Player } from './player.ts';
import { type Hit, type Probe, scan } from './probe.ts';

/** A backward search looks at this many instructions first, and at this many times more each time that it finds nothing. */
const FIRST_WINDOW_INSTRUCTIONS = 1 << 11;
const WINDOW_GROWTH = 16;
/** Each hit takes the interpreter, and mostly only the latest is wanted: a window with more than this is given up. */
const MAX_HITS = 128;

/** `prefilter` checks the write marks after each slice, and is skipped for a larger location than this. */
const SLICE_INSTRUCTIONS = 1 << 15;
const MAX_PREFILTERED_BYTES = 1n << 13n;

type Stretch = [start: number, end: number];

/** The parts of `from` to `to` that can have a hit, nearest first. What follows the last span has no index. */
function* stretches<T>(
  trace: TraceReader,
  probe: Probe<T>,
  from: number,
  to: number,
  direction: Direction,
): Generator<Stretch> {
  const forward = direction === 'forward';
  const indexed = trace.spanEndingBy(Number.MAX_SAFE_INTEGER);
  const tail: Stretch[] = to > indexed.end ? [[Math.max(from, indexed.end), to]] : [];
  if (from >= to) return;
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

/**
 * The parts of a stretch in which the memory that a probe is about is written, in order. A watch slows every store to
 * the same page, and stops at each hit; this runs at full speed, and looks at the marks that stores leave.
 */
function* prefilter<T>(player: Player, probe: Probe<T>, start: number, end: number): Task<Stretch[]> {
  const { machine } = player;
  const extents = probe.spans?.memory;
  const size = extents?.reduce((sum, extent) => sum + extent.end - extent.start, 0n) ?? 0n;
  if (!extents || size > MAX_PREFILTERED_BYTES || !machine.state.tracking || end - start <= SLICE_INSTRUCTIONS)
    return [[start, end]];
  const takeWritten = (): boolean =>
    extents.filter((extent) => machine.memory.takeWritten(extent.start, Number(extent.end - extent.start))).length > 0;
  const overlaps = (other?: Extent): boolean =>
    extents.some((extent) => other && other.start < extent.end && extent.start < other.end);

  yield* player.seek(start);
  takeWritten();
  const parts: Stretch[] = [];
  for (const pace = new Pace(); machine.moment < end; ) {
    const from = machine.moment;
    const pause = Math.min(from + SLICE_INSTRUCTIONS, end);
    let remapped = false;
    while (machine.moment < pause) {
      for (const { effects } of player.advance(end, pause).events) remapped ||= effects.map(extentOf).some(overlaps);
    }
    if (takeWritten() || remapped) {
      const previous = parts.at(-1);
      if (previous?.[1] === from) previous[1] = machine.moment;
      else parts.push([from, machine.moment]);
    }
    if (!pace.due()) continue;
    // The search comes back to these parts.
    player.leaveCheckpoint();
    yield { moment: machine.moment };
  }
  return parts;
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
  for (const stretch of stretches(trace, probe, from, to, 'forward')) {
    for (const [start, end] of yield* prefilter(player, probe, ...stretch)) {
      yield* player.seek(start);
      const hit = yield* scan(player, end, probe, found);
      if (hit) return hit;
    }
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
  let window = FIRST_WINDOW_INSTRUCTIONS;

  function* closeIn(start: number, end: number): Task<Hit<T> | undefined> {
    // Hits are known to be dense just below this moment, so the search closes in on it by halves.
    let dense = Infinity;
    for (let high = end; high > start; ) {
      if (dense < high) window = Math.max(FIRST_WINDOW_INSTRUCTIONS, Math.ceil((high - dense) / 2));
      const low = Math.max(start, high - window);
      const hits: Hit<T>[] = [];
      yield* player.seek(low);
      const crowded = yield* scan(
        player,
        high,
        probe,
        (hit) => hits.push(hit) > MAX_HITS && high - hit.moment > FIRST_WINDOW_INSTRUCTIONS,
      );
      if (crowded) {
        dense = crowded.moment;
        continue;
      }
      const hit = hits.reverse().find(found);
      if (hit) return hit;
      if (hits.length <= MAX_HITS / WINDOW_GROWTH) window = Math.min(window * WINDOW_GROWTH, Number.MAX_SAFE_INTEGER);
      high = low;
    }
    // The index says that the next stretch has writes, and they may be dense.
    if (probe.spans) window = FIRST_WINDOW_INSTRUCTIONS;
    return undefined;
  }

  // What was written a moment ago is found sooner than a whole span is prefiltered.
  const recent = probe.spans?.memory ? Math.max(from, to - SLICE_INSTRUCTIONS) : from;
  for (const [low, high] of [
    [recent, to],
    [from, recent],
  ]) {
    for (const stretch of stretches(trace, probe, low, high, 'backward')) {
      for (const part of (yield* prefilter(player, probe, ...stretch)).reverse()) {
        const hit = yield* closeIn(...part);
        if (hit) return hit;
      }
    }
  }
  return undefined;
}
