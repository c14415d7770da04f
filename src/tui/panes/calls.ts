import { describeCall } from '../../recorder/execution/describe.ts';
import type { Call } from '../../recorder/trace/format/schema.ts';
import type { CallFilter, TraceReader } from '../../recorder/trace/store/reader.ts';
import { grouped, printable } from '../../text.ts';
import { callsBefore } from '../queries.ts';
import type { Scene } from '../scene.ts';
import { type Line, lengthOf, restyled, STYLES, spread } from '../style.ts';
import { heading, ListPane, type Row } from './pane.ts';

/** The calls fetched on each side of the selected one. */
const CALLS_EACH_SIDE = 120;
const MAX_INDENT = 8;

function first(count: number, calls: Iterable<Call>): Call[] {
  const found: Call[] = [];
  for (const call of calls) if (found.push(call) >= count) break;
  return found;
}

function callLine(call: Call, { view, timeline }: Scene, latest: boolean, width: number): Line {
  const { at, name, depth, status, failed } = call;
  // A protocol's own address says little, and would push the arguments that matter out of sight.
  const { This: _, ...args } = call.args;
  const text = describeCall({ ...call, args, thread: undefined }).slice(printable(name).length);
  const left: Line = [
    [latest ? '►' : failed ? '×' : ' ', latest ? STYLES.current : STYLES.failed],
    [`${grouped(at).padStart(grouped(timeline.end).length)} ${'│ '.repeat(Math.min(depth, MAX_INDENT))}`, STYLES.faint],
    [call.thread === undefined ? '' : `[${call.thread}] `, STYLES.faint],
    [name, failed ? STYLES.failed : STYLES.accent],
    [text],
  ];
  const shown = at > view.moment ? [left[0], ...restyled(left.slice(1), STYLES.faint)] : left;
  // However long the arguments are, a failure's status shows.
  return failed && lengthOf(shown) > width ? spread(shown, [[` ${status}`, STYLES.failed]], width) : shown;
}

/** The EFI and system calls around this moment. Those still to come are faint. */
export class CallsPane extends ListPane {
  readonly name = 'Calls';
  readonly hints = [
    ['Enter', 'go there'],
    ['/', 'filter'],
    ['x', 'failures'],
  ] as const;
  private chosen: CallFilter = {};
  private latest: number | undefined;
  private window: { key: string; trace: TraceReader; calls: Call[] } | undefined;

  filterBy(change: CallFilter): void {
    this.chosen = { ...this.chosen, ...change };
    this.detail = [this.chosen.pattern, this.chosen.failed && 'failed only'].filter(Boolean).join(', ');
    this.window = undefined;
    this.refollow();
  }

  /** The nearest call that the filter lets through, before or after a moment. */
  nearest(trace: TraceReader, moment: number, backward: boolean): Call | undefined {
    const bound = backward ? { to: moment - 1 } : { from: moment + 1 };
    return first(1, trace.calls({ ...this.chosen, ...bound, backward }))[0];
  }

  override key(name: string): void {
    if (name === 'x') this.filterBy({ failed: !this.chosen.failed });
    else super.key(name);
  }

  protected override follow({ timeline: { trace }, view }: Scene): number | undefined {
    const next = view.moment + 1;
    this.latest = this.detail ? this.nearest(trace, next, true)?.id : callsBefore(trace, next) || undefined;
    return this.latest ?? this.nearest(trace, view.moment, false)?.id;
  }

  protected rowsOf(scene: Scene): Row[] {
    const { trace, end } = scene.timeline;
    const key = `${this.selected} ${end}`;
    if (this.window?.key !== key || this.window.trace !== trace) {
      const at = (typeof this.selected === 'number' ? trace.call(this.selected)?.at : undefined) ?? 0;
      const earlier = first(CALLS_EACH_SIDE, trace.calls({ ...this.chosen, to: at, backward: true })).reverse();
      this.window = {
        key,
        trace,
        calls: [...earlier, ...first(CALLS_EACH_SIDE, trace.calls({ ...this.chosen, from: at + 1 }))],
      };
    }
    if (this.window.calls.length === 0) return [heading(this.detail ? 'No call matches.' : 'No calls so far.')];
    return this.window.calls.map((call) => ({
      key: call.id,
      target: { moment: call.at, description: describeCall(call) },
      line: (width) => callLine(call, scene, call.id === this.latest, width),
    }));
  }
}
