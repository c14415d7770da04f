import { hex } from '../../numbers.ts';
import { describeCall } from '../../recorder/execution/describe.ts';
import { jsonLine } from '../../text.ts';
import { printLine } from '../stdio.ts';
import { withTrace } from '../with-trace.ts';

const MAX_INDENT_LEVELS = 16;

export interface CallsFlags {
  readonly json?: boolean;
  readonly failed?: boolean;
  readonly from?: number;
  readonly to?: number;
}

export function calls(path: string, pattern: string | undefined, { json, ...filter }: CallsFlags): Promise<number> {
  return withTrace(path, (trace) => {
    const width = String(trace.info().instructions).length;
    for (const call of trace.calls({ pattern, ...filter })) {
      const { at, ended, name, args, status, failed, results, depth, caller } = call;
      if (json) printLine(jsonLine({ at, ended, name, args, status, failed, results, depth, caller: hex(caller) }));
      else
        printLine(
          `${String(at).padStart(width)}  ${''.padEnd(2 * Math.min(depth, MAX_INDENT_LEVELS))}${describeCall(call)}`,
        );
    }
    return 0;
  });
}
