import { PAGE_SIZE } from '../../engine/architecture.ts';
import { type Effect, extentOf } from '../../engine/effects.ts';
import type { Watch, WatchedRange } from '../../engine/tracking.ts';
import type { MachineView } from '../../engine/view.ts';
import { ReskiError } from '../../errors.ts';
import type { Probe } from '../../recorder/replay/probe.ts';
import type { Timeline } from '../../recorder/timeline.ts';
import type { Call } from '../../recorder/trace/format/schema.ts';
import type { TraceReader } from '../../recorder/trace/store/reader.ts';
import { type SpanFinder, writingMemory } from '../../recorder/trace/store/write-index.ts';
import { namesOfCall } from '../expressions/conditions.ts';
import type { CodePlaces } from '../expressions/places.ts';
import type { Inspector, SourceContext } from '../expressions/source/inspector.ts';
import type { SourceExpression } from '../expressions/source/syntax.ts';
import type { Interruption } from './interruptions.ts';
import type { Stop, Trigger } from './travel.ts';

interface Conditional {
  readonly condition?: SourceExpression;
}

interface CallPattern extends Conditional {
  readonly pattern: string;
  readonly failed: boolean;
}

/** `virtual` is for the listing: an instruction is known by the address that it runs at. */
interface OnCode extends Conditional {
  readonly places: CodePlaces;
  readonly virtual?: boolean;
}

export type Breakpoint = OnCode | CallPattern | { readonly kind: string; readonly interruptions: Probe<Interruption> };

/** The index is asked about each page, so for a larger range it is quicker to execute every span. */
const MAX_INDEXED_BYTES = 1024 * PAGE_SIZE;

/** As in Ski, a new one takes the lowest free number. */
class Numbered<T> extends Map<number, T> {
  add(item: T): number {
    let number = 0;
    while (this.has(number)) number++;
    this.set(number, item);
    return number;
  }

  inOrder(): [number, T][] {
    return [...this].sort(([a], [b]) => a - b);
  }
}

/** The stop, unless the condition is false. One that cannot be evaluated stops too, and says why. */
function ifHolds(inspector: Inspector, { condition }: Conditional, view: MachineView, stop: Stop): Stop | undefined {
  try {
    const names = stop.reason === 'call' ? namesOfCall(stop.call) : undefined;
    return !condition || inspector.holds(condition, view, names) ? stop : undefined;
  } catch (error) {
    if (error instanceof ReskiError) return { ...stop, problem: error.message };
    throw error;
  }
}

const conditional = (inspector: Inspector, breakpoint: Conditional, trigger: Trigger): Trigger => ({
  ...trigger,
  test(view, step) {
    const stop = trigger.test(view, step);
    return stop && ifHolds(inspector, breakpoint, view, stop);
  },
});

/** In a live run, the addresses are worked out again whenever an image has been loaded. */
function onCode({ timeline, inspector }: SourceContext, breakpoints: readonly OnCode[]): Trigger {
  const resolve = (): Watch => ({
    addresses: new Set(breakpoints.flatMap(({ places }) => places.addresses(timeline))),
  });
  const newestImage = (): unknown => timeline.live?.images.at(-1);
  let [watch, newest] = [resolve(), newestImage()];
  return {
    get watch() {
      return watch;
    },
    test(view, { events }) {
      const { ip, moment } = view;
      if (events.length > 0 && newest !== newestImage()) [watch, newest] = [resolve(), newestImage()];
      if (!watch.addresses?.has(ip)) return undefined;
      return breakpoints
        .filter(({ places }) => places.holds(timeline, moment, ip))
        .map((each) => ifHolds(inspector, each, view, { moment, reason: 'breakpoint' }))
        .find((stop) => stop);
    },
  };
}

/** As in Ski, the stop is before the access. A write counts even if it changes nothing. */
function onAccess(number: number, range: WatchedRange): Trigger {
  const overlaps = (start: bigint, end: bigint, shift = 0n): boolean =>
    start < range.end + shift && range.start + shift < end;
  const indexed = !range.read && !range.virtual && range.end - range.start <= MAX_INDEXED_BYTES;
  return {
    watch: { ranges: [range] },
    spans: indexed ? writingMemory(range.start, range.end) : undefined,
    test(view, { touches, events }) {
      const touched = (access: 'read' | 'write'): boolean =>
        touches.some((touch) => {
          if (touch.kind !== access) return false;
          const start = range.virtual ? touch.virtual : touch.address;
          return overlaps(start, start + BigInt(touch.size));
        });
      const written = (effect: Effect): boolean => {
        const [extent, place] = [extentOf(effect), range.virtual ? view.physical(range.start) : range.start];
        return !!extent && place !== undefined && overlaps(extent.start, extent.end, place - range.start);
      };
      const fromOutside = (): boolean =>
        events.some(({ kind, effects }) => kind !== 'assignment' && effects.some(written));
      const access =
        range.write && (touched('write') || fromOutside()) ? 'write' : range.read && touched('read') && 'read';
      return access ? { moment: view.moment - 1, reason: 'data', number, access } : undefined;
    },
  };
}

/** A call that calls back into the guest is not known to fail until it returns, so that is where `failed` stops. */
function onCall(trace: TraceReader, filter: CallPattern): Trigger {
  const momentOf = ({ at, ended }: Call): number => (filter.failed && ended !== null ? ended - 1 : at);
  const spanAround = (call: Call): number => trace.spanEndingBy(momentOf(call)).id + 1;
  let failures: number[] | undefined;
  const spans: SpanFinder = (_, id, direction) => {
    const backward = direction === 'backward';
    if (filter.failed) {
      failures ??= [...new Set([...trace.calls(filter)].map(spanAround))].sort((a, b) => a - b);
      return backward ? failures.findLast((each) => each <= id) : failures.find((each) => each >= id);
    }
    const span = trace.span(id);
    const [call] = span
      ? trace.calls({ ...filter, backward, ...(backward ? { to: span.end - 1 } : { from: span.start }) })
      : [];
    return call && spanAround(call);
  };
  return {
    watch: {},
    spans,
    test(view, { events }) {
      const trap = events.find(({ kind }) => kind === 'trap');
      if (!trap || trap.call === null) return undefined;
      const moment = view.moment - 1;
      const starts = filter.failed ? [moment, trace.call(trap.call)?.at ?? moment] : [moment];
      const calls = starts.flatMap((at) => [...trace.calls({ ...filter, from: at, to: at })]);
      const call = calls.find((each) => momentOf(each) === moment);
      return call && { moment, reason: 'call', call };
    },
  };
}

const onInterruption = (probe: Probe<Interruption>): Trigger => ({
  watch: probe.watch,
  test(view, step) {
    const found = probe.test(view, step);
    return found && { moment: found.at, reason: 'interruption', description: found.description };
  },
});

export class Breakpoints {
  readonly code = new Numbered<Breakpoint>();
  /** `given` is the address that the user knows the range by. */
  readonly data = new Numbered<WatchedRange & Conditional & { readonly given?: bigint }>();

  /** The number of the breakpoint on an instruction, at the cursor. */
  at(timeline: Timeline, ip: bigint): number | undefined {
    return [...this.code].find(([, each]) => 'places' in each && each.places.holds(timeline, timeline.moment, ip))?.[0];
  }

  triggers(context: SourceContext): Trigger[] {
    const { timeline, inspector } = context;
    const code = [...this.code.values()];
    const instructions = code.filter((each) => 'places' in each);
    return [
      ...(instructions.length > 0 ? [onCode(context, instructions)] : []),
      ...code.flatMap((each) => ('pattern' in each ? conditional(inspector, each, onCall(timeline.trace, each)) : [])),
      ...code.flatMap((each) => ('kind' in each ? onInterruption(each.interruptions) : [])),
      ...this.data.inOrder().map(([number, range]) => conditional(inspector, range, onAccess(number, range))),
    ];
  }
}
