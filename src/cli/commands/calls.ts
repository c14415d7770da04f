import { describeFunctionCall } from '../../debugger/display/reports.ts';
import { Filter } from '../../debugger/expressions/conditions.ts';
import { Inspector } from '../../debugger/expressions/source/inspector.ts';
import { eachFunctionCall } from '../../debugger/queries/function-calls.ts';
import { ReskiError } from '../../errors.ts';
import { describeCall } from '../../recorder/execution/describe.ts';
import { CycleCounter } from '../../recorder/instructions.ts';
import type { Timeline } from '../../recorder/timeline.ts';
import type { Call } from '../../recorder/trace/format/schema.ts';
import { jsonLine } from '../../text.ts';
import { query } from '../query.ts';
import { printLine } from '../stdio.ts';
import { type TimelineFlags, withTimeline } from '../with-timeline.ts';
import { withTrace } from '../with-trace.ts';

const MAX_INDENT_LEVELS = 16;

export interface CallsFlags extends TimelineFlags {
  readonly json?: boolean;
  readonly failed?: boolean;
  readonly function?: string;
  readonly where?: string;
  readonly from?: number;
  readonly to?: number;
}

function printCalls(calls: Iterable<Call>, end: number, json?: boolean): number {
  const width = String(end).length;
  for (const call of calls) {
    const { at, ended, name, args, status, failed, results, depth, caller, thread } = call;
    const indent = ''.padEnd(2 * Math.min(depth, MAX_INDENT_LEVELS));
    if (json) printLine(jsonLine({ at, ended, name, args, status, failed, results, depth, caller, thread }));
    else printLine(`${String(at).padStart(width)}  ${indent}${describeCall(call)}`);
  }
  return 0;
}

async function printFunctionCalls(timeline: Timeline, name: string, options: CallsFlags): Promise<number> {
  const context = { timeline, cycles: new CycleCounter(timeline), inspector: new Inspector(timeline) };
  await query('searching', timeline.end, (print) =>
    eachFunctionCall(context, name, options, (call) =>
      print(options.json ? jsonLine(call) : describeFunctionCall(call, timeline.end)),
    ),
  );
  return 0;
}

export function calls(path: string, pattern: string | undefined, options: CallsFlags): Promise<number> {
  const { json, failed, function: name, where, from, to } = options;
  const filter = { pattern, failed, from, to };
  if (name !== undefined) {
    if (pattern !== undefined || failed)
      throw new ReskiError('a pattern and --failed are for EFI and system calls; with --function, use --where');
    return withTimeline(path, options, (timeline) => printFunctionCalls(timeline, name, options));
  }
  if (where === undefined)
    return withTrace(path, (trace) => printCalls(trace.calls(filter), trace.info().instructions, json));
  return withTimeline(path, options, async (timeline) =>
    printCalls(new Filter(new Inspector(timeline), where).calls(timeline.trace.calls(filter)), timeline.end, json),
  );
}
