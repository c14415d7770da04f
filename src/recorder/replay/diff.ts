/**
 * Where two recordings part. Execution is deterministic, so their states can first differ only at the start or by an
 * event, and nothing needs to be executed.
 */
import { isDeepStrictEqual } from 'node:util';
import { canonical, PAGE_SIZE, pageAddress } from '../../engine/architecture.ts';
import type { Effect } from '../../engine/effects.ts';
import { hex } from '../../numbers.ts';
import { printable } from '../../text.ts';
import { describeCall, describeOutcome } from '../execution/describe.ts';
import { Pace, type Task } from '../execution/task.ts';
import type { Call, Span, TraceEvent } from '../trace/format/schema.ts';
import type { TraceReader } from '../trace/store/reader.ts';

interface Difference {
  readonly what: 'state' | 'call' | 'output' | 'end';
  /** The moment, or the earlier of the two. */
  readonly at: number;
  /** What each trace has there, safe for a terminal. */
  readonly a: string;
  readonly b: string;
}

type Pair<T> = readonly [T, T];
type Traces = Pair<TraceReader>;

const SHOWN_BYTES = 16;
const SHOWN_TEXT = 60;
const NOTHING = 'nothing more';
const ZEROS = new Uint8Array(PAGE_SIZE);

const both = <T, U>(pair: Pair<T>, convert: (item: T, side: number) => U): Pair<U> => [
  convert(pair[0], 0),
  convert(pair[1], 1),
];
const difference = (what: Difference['what'], at: number, [a, b]: Pair<string>): Difference => ({ what, at, a, b });

function firstUnequal([a, b]: Pair<ArrayLike<unknown>>): number {
  let n = 0;
  while (n < a.length && n < b.length && isDeepStrictEqual(a[n], b[n])) n++;
  return n;
}

function differingBytes(address: Pair<bigint>, bytes: Pair<Uint8Array>): Pair<string> {
  const from = address[0] === address[1] ? firstUnequal(bytes) : 0;
  return both(bytes, (each, side) => {
    const shown = Buffer.from(each.subarray(from, from + SHOWN_BYTES)).toString('hex');
    return `${hex(address[side] + BigInt(from))} = ${shown || NOTHING}${each.length > from + SHOWN_BYTES ? '…' : ''}`;
  });
}

function* firstMismatch<T>(
  items: Pair<Iterator<T>>,
  momentOf: (item: T) => number,
  essence: (item: T) => unknown,
): Task<{ at: number; found: Pair<T | undefined> } | undefined> {
  const pace = new Pace();
  for (;;) {
    const found = both(items, (each): T | undefined => each.next().value);
    const at = Math.min(...both(found, (item) => (item ? momentOf(item) : Infinity)));
    if (at === Infinity) return undefined;
    if (!isDeepStrictEqual(...both(found, (item) => item && essence(item)))) return { at, found };
    if (pace.due()) yield { moment: at };
  }
}

function startingStates(traces: Traces): Pair<string> | undefined {
  const spans = both(traces, (trace): Span => trace.span(0) ?? trace.damaged('its first span is missing'));
  const states = both(traces, (trace, side) => trace.state(spans[side]));
  const registers = both(states, ({ processor }) => processor.registers);
  const name = Object.keys({ ...registers[0], ...registers[1] }).find(
    (each) => registers[0][each] !== registers[1][each],
  );
  if (name) return both(registers, (each) => printable(`${name} = ${hex(each[name] ?? 0n)}`));
  const mappings = both(states, (state) => canonical(state.mappings));
  if (!isDeepStrictEqual(...mappings)) {
    return both(mappings, (each) => {
      const mapping = each[firstUnequal(mappings)];
      return mapping ? `memory from ${hex(pageAddress(mapping.first))} to ${hex(pageAddress(mapping.end))}` : NOTHING;
    });
  }
  const sources = both(traces, (trace, side) => trace.pages(spans[side]));
  const stored = traces.flatMap(({ file }) => file.all<{ page: number }>('SELECT page FROM pages WHERE span = 0'));
  for (const page of [...new Set(stored.map((row) => row.page))].sort((a, b) => a - b)) {
    const bytes = both(sources, (source) => source(page)?.bytes() ?? ZEROS);
    if (Buffer.compare(...bytes) !== 0) return differingBytes([pageAddress(page), pageAddress(page)], bytes);
  }
  if (isDeepStrictEqual(states[0].processor, states[1].processor)) return undefined;
  return both(spans, ({ hash }) => printable(`stacked or floating registers with the hash ${hash}`));
}

function differingEffects([a, b]: Pair<Effect | undefined>): Pair<string> {
  if (a?.[0] === 'write' && b?.[0] === 'write') return differingBytes([a[1], b[1]], [a[2], b[2]]);
  return both([a, b], (effect) => {
    if (!effect) return NOTHING;
    if (effect[0] === 'register') return printable(`${effect[1]} = ${hex(effect[2])}`);
    if (effect[0] === 'write') return `${effect[2].length} bytes at ${hex(effect[1])}`;
    return [effect[0], ...effect.slice(1).map((value) => hex(value as bigint))].join(' ');
  });
}

function* firstState(traces: Traces): Task<Difference | undefined> {
  const start = startingStates(traces);
  if (start) return difference('state', 0, start);
  const events = both(traces, (trace) => trace.events());
  const essence = ({ moment, kind, effects }: TraceEvent): unknown => [moment, kind, effects];
  const mismatch = yield* firstMismatch(events, ({ moment }) => moment, essence);
  if (!mismatch) return undefined;
  const { at, found } = mismatch;
  // One run simply stopping earlier is a difference of the end.
  if (traces.some((trace, side) => !found[side] && trace.info().instructions <= at)) return undefined;
  const effects = both(found, (event) => (event?.moment === at ? event.effects : []));
  const texts = differingEffects(both(effects, (each) => each[firstUnequal(effects)]));
  return difference(
    'state',
    at,
    both(found, (event, side) => {
      if (event?.moment !== at) return 'an ordinary instruction';
      const call = traces[side].callOf(event);
      return `${texts[side]}, by ${printable(call?.name ?? event.kind)}`;
    }),
  );
}

/** With the same start and the same events, only two versions of the engine can come to different states. */
function firstHash(traces: Traces): Difference | undefined {
  const spans = both(traces, (trace) => trace.hashedSpans());
  for (;;) {
    const [a, b] = both(spans, (each): Span | undefined => each.next().value);
    if (!a || !b || a.end !== b.end || a.events !== b.events) return undefined;
    if (a.hash !== b.hash)
      return difference(
        'state',
        a.start,
        both([a, b], ({ id, hash }) => printable(`span ${id} has the hash ${hash}`)),
      );
  }
}

function* firstCall(traces: Traces): Task<Difference | undefined> {
  const calls = both(traces, (trace) => trace.calls());
  const mismatch = yield* firstMismatch(calls, ({ at }: Call) => at, describeCall);
  return (
    mismatch &&
    difference(
      'call',
      mismatch.at,
      both(mismatch.found, (call) => (call ? `${call.at}: ${describeCall(call)}` : NOTHING)),
    )
  );
}

/** `pieces` say from which moment each part of the text shows. */
interface Line {
  text: string;
  readonly pieces: { readonly offset: number; readonly moment: number }[];
}

function* linesOf(trace: TraceReader): Generator<Line> {
  let line: Line = { text: '', pieces: [] };
  for (const { moment, data } of trace.output(Infinity)) {
    const text = Buffer.from(data).toString('latin1');
    for (const piece of text.split(/(?<=\n)/)) {
      line.pieces.push({ offset: line.text.length, moment });
      line.text += piece;
      if (!piece.endsWith('\n')) continue;
      yield line;
      line = { text: '', pieces: [] };
    }
  }
  if (line.text) yield line;
}

function* firstOutput(traces: Traces): Task<Difference | undefined> {
  const start = ({ pieces }: Line): number => pieces[0].moment;
  const mismatch = yield* firstMismatch(both(traces, linesOf), start, ({ text }) => text);
  if (!mismatch) return undefined;
  const texts = both(mismatch.found, (line) => line?.text ?? '');
  const first = firstUnequal(texts);
  const moments = mismatch.found.map((line) =>
    line && first < line.text.length ? (line.pieces.findLast(({ offset }) => offset <= first)?.moment ?? 0) : Infinity,
  );
  const from = Math.max(0, first - SHOWN_TEXT / 2);
  const show = (text: string): string =>
    printable(
      Buffer.from(text.slice(from, from + SHOWN_TEXT), 'latin1')
        .toString()
        .replace(/\r?\n$/, ''),
    );
  return difference(
    'output',
    Math.min(...moments),
    both(texts, (text) => (text ? `"${show(text)}"` : NOTHING)),
  );
}

/** The first difference of each kind, earliest first. None means that the runs are the same. */
export function* diff(a: TraceReader, b: TraceReader): Task<Difference[]> {
  const traces = [a, b] as const;
  const runs = both(traces, (trace) => trace.info());
  const ends = both(runs, ({ instructions, outcome }) => `${instructions} instructions, ${describeOutcome(outcome)}`);
  const found = [
    (yield* firstState(traces)) ?? firstHash(traces),
    yield* firstCall(traces),
    yield* firstOutput(traces),
    ends[0] === ends[1] ? undefined : difference('end', Math.min(runs[0].instructions, runs[1].instructions), ends),
  ];
  return found.filter((each) => each !== undefined).sort((x, y) => x.at - y.at);
}
