/** A recording as the events of the Trace Event Format, which Perfetto and Chrome read. */
import { CALL_DEPTH } from '../../engine/tracking.ts';
import type { MachineView } from '../../engine/view.ts';
import type { SymbolTable } from '../../loader/symbol-table.ts';
import { describeOutcome } from '../../recorder/execution/describe.ts';
import { Pace, type Task } from '../../recorder/execution/task.ts';
import type { Probe } from '../../recorder/replay/probe.ts';
import type { Timeline } from '../../recorder/timeline.ts';

/** An instruction is a nanosecond, and the format counts microseconds. */
const time = (moment: number): number => moment / 1000;

const TRACKS = { calls: 1, console: 2, images: 3, functions: 4 } as const;

export interface ExportOptions {
  readonly from?: number;
  readonly to?: number;
  /** Whether to include the guest's own calls, which takes executing the recording. */
  readonly functions?: boolean;
}

type Emit = (track: keyof typeof TRACKS, phase: string, moment: number, fields?: object) => void;

function* functionEvents(timeline: Timeline, from: number, to: number, emit: Emit): Task<void> {
  const loads = timeline.trace.images().flatMap(({ loaded, unloaded }) => [loaded, unloaded ?? Infinity]);
  let known: { symbols: SymbolTable; until: number } | undefined;
  let open = 0;
  const follow = (view: MachineView): undefined => {
    const { moment, callDepth } = view;
    if (!known || moment >= known.until) {
      known = { symbols: timeline.symbols(moment), until: Math.min(...loads.filter((each) => each > moment)) };
    }
    for (; open > callDepth + 1; open--) emit('functions', 'E', moment);
    const entered = open <= callDepth ? view.callStack(callDepth + 1 - open).reverse() : [];
    for (const address of entered) {
      emit('functions', 'B', moment, {
        name: known.symbols.at(address)?.symbol.name ?? known.symbols.describe(address),
      });
      open++;
    }
    return undefined;
  };
  const probe: Probe<never> = { watch: { cells: new Set([CALL_DEPTH]) }, begin: follow, test: follow };
  yield* timeline.findNext(probe, from, to);
  for (; open > 0; open--) emit('functions', 'E', to);
}

export function* chromeEvents(timeline: Timeline, options: ExportOptions, visit: (event: object) => void): Task<void> {
  const { trace, info } = timeline;
  const [from, to] = [options.from ?? 0, Math.min(options.to ?? Infinity, timeline.end)];
  const emit: Emit = (track, ph, moment, fields) =>
    visit({ ph, pid: 1, tid: TRACKS[track], ts: time(moment), ...fields });
  const pace = new Pace();

  emit('calls', 'M', 0, { name: 'process_name', args: { name: info.launch.program } });
  for (const name of Object.keys(TRACKS) as (keyof typeof TRACKS)[])
    emit(name, 'M', 0, { name: 'thread_name', args: { name } });
  for (const { at, ended, name, args, status, failed, results } of trace.calls({ from, to })) {
    const details = { ...args, ...results, moment: at, status };
    emit('calls', 'X', at, {
      name,
      cat: failed ? 'failed' : 'call',
      dur: time(Math.min(ended ?? to, to) - at),
      args: details,
    });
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
