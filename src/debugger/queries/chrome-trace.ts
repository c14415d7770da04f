/** A recording as the events of the Trace Event Format, which Perfetto and Chrome read. */
import { CALL_DEPTH } from '../../engine/tracking.ts';
import type { MachineView } from '../../engine/view.ts';
import type { SymbolTable } from '../../loader/symbol-table.ts';
import { describeOutcome } from '../../recorder/execution/describe.ts';
import type { Step } from '../../recorder/execution/execution.ts';
import { Pace, type Task } from '../../recorder/execution/task.ts';
import type { Probe } from '../../recorder/replay/probe.ts';
import type { Timeline } from '../../recorder/timeline.ts';

/** An instruction is a nanosecond, and the format counts microseconds. */
const time = (moment: number): number => moment / 1000;

/** With several threads, each has a track of its own for its calls and functions, under its process. */
const TRACKS = { calls: 1, console: 2, images: 3, functions: 4, running: 5 } as const;
const WHOLE_RUN = 1;

export interface ExportOptions {
  readonly from?: number;
  readonly to?: number;
  /** Whether to include the guest's own calls, which takes executing the recording. */
  readonly functions?: boolean;
}

type Emit = (track: keyof typeof TRACKS, phase: string, moment: number, fields?: object, thread?: number) => void;

function* functionEvents(timeline: Timeline, from: number, to: number, emit: Emit): Task<void> {
  const loads = timeline.trace.images().flatMap(({ loaded, unloaded }) => [loaded, unloaded ?? Infinity]);
  let known: { symbols: SymbolTable; space: number; until: number } | undefined;
  /** How many frames of each thread have begun and not ended. */
  const open = new Map<number, number>();
  const close = (thread: number, kept: number, moment: number): void => {
    for (let count = open.get(thread) ?? 0; count > kept; count--) emit('functions', 'E', moment, {}, thread);
    open.set(thread, Math.min(kept, open.get(thread) ?? 0));
  };
  const follow = (view: MachineView, step?: Step): undefined => {
    const { moment, callDepth, thread, space } = view;
    for (const [kind, id] of step?.events.flatMap(({ effects }) => effects) ?? []) {
      if (kind === 'exit') close(id, 0, moment);
      else if (kind === 'exec') close(timeline.trace.threads.runningAt(moment - 1), 0, moment);
    }
    if (!known || moment >= known.until || space !== known.space) {
      const until = loads.reduce((least, each) => (each > moment ? Math.min(least, each) : least), Infinity);
      known = { symbols: timeline.symbols(moment, thread), space, until };
    }
    close(thread, callDepth + 1, moment);
    const missing = callDepth + 1 - (open.get(thread) ?? 0);
    for (const address of missing > 0 ? view.callStack(missing).reverse() : []) {
      const name = known.symbols.at(address)?.symbol.name ?? known.symbols.describe(address);
      emit('functions', 'B', moment, { name }, thread);
      open.set(thread, (open.get(thread) ?? 0) + 1);
    }
    return undefined;
  };
  const probe: Probe<never> = { watch: { cells: new Set([CALL_DEPTH]) }, begin: follow, test: follow };
  yield* timeline.findNext(probe, from, to);
  for (const thread of open.keys()) close(thread, 0, to);
}

/** Names the threads and processes, and says which had the processor when. */
function* threadEvents({ trace }: Timeline, from: number, to: number, emit: Emit): Task<void> {
  for (const { id, process, name } of trace.threads.all()) {
    if (id === process) emit('calls', 'M', 0, { name: 'process_name', args: { name } }, id);
    emit('calls', 'M', 0, { name: 'thread_name', args: { name } }, id);
  }
  const pace = new Pace();
  for (const turn of trace.threads.turns(from, to)) {
    const [start, end] = [Math.max(from, turn.from), Math.min(to, turn.to)];
    const name = `${turn.thread} ${trace.threads.info(turn.thread, start)?.name}`;
    emit('running', 'X', start, { name, dur: time(end - start) });
    if (pace.due()) yield { moment: start };
  }
}

export function* chromeEvents(timeline: Timeline, options: ExportOptions, visit: (event: object) => void): Task<void> {
  const { trace, info } = timeline;
  const [from, to] = [options.from ?? 0, Math.min(options.to ?? Infinity, timeline.end)];
  const { several } = trace.threads;
  const processes = new Map(trace.threads.all().map(({ id, process }) => [id, process]));
  const emit: Emit = (track, ph, moment, fields, thread) => {
    const own = several && thread !== undefined;
    visit({
      ph,
      pid: own ? processes.get(thread) : WHOLE_RUN,
      tid: own ? thread : TRACKS[track],
      ts: time(moment),
      ...fields,
    });
  };
  const pace = new Pace();

  emit('calls', 'M', 0, { name: 'process_name', args: { name: info.launch.program } });
  for (const name of Object.keys(TRACKS) as (keyof typeof TRACKS)[])
    if (name !== (several ? 'functions' : 'running')) emit(name, 'M', 0, { name: 'thread_name', args: { name } });
  if (several) yield* threadEvents(timeline, from, to, emit);
  for (const { at, ended, name, args, status, failed, results, thread } of trace.calls({ from, to })) {
    const details = { ...args, ...results, moment: at, status };
    const end = Math.min(ended ?? (thread && trace.threads.info(thread)?.end) ?? to, to);
    emit('calls', 'X', at, { name, cat: failed ? 'failed' : 'call', dur: time(end - at), args: details }, thread);
    if (pace.due()) yield { moment: at };
  }
  for (const { moment, stream, data } of trace.output(to)) {
    if (moment >= from) emit('console', 'i', moment, { name: stream, args: { text: Buffer.from(data).toString() } });
    if (pace.due()) yield { moment };
  }
  for (const { name, loaded, unloaded } of trace.images()) {
    for (const [what, moment] of [
      ['load', loaded],
      ['unload', unloaded ?? Infinity],
    ] as const) {
      if (from <= moment && moment <= to) emit('images', 'i', moment, { name: `${what} ${name}` });
    }
  }
  if (to === timeline.end) emit('calls', 'i', to, { name: describeOutcome(timeline.outcome), s: 'g' });
  if (options.functions) yield* functionEvents(timeline, from, to, emit);
}
