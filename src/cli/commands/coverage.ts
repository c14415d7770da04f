import { coverageLines, lcovLines } from '../../debugger/display/reports.ts';
import { type Coverage, coverage as measure } from '../../debugger/queries/coverage.ts';
import type { Range } from '../../debugger/queries/replay.ts';
import { ReskiError } from '../../errors.ts';
import { jsonLine } from '../../text.ts';
import { query } from '../query.ts';
import { printLine, say } from '../stdio.ts';
import { type TimelineFlags, withTimeline } from '../with-timeline.ts';

interface CoverageFlags extends TimelineFlags, Range {
  readonly json?: boolean;
  readonly lcov?: boolean;
}

function* jsonLines({ functions, lines, blocks }: Coverage): Generator<string> {
  for (const [kind, items] of Object.entries({ function: functions, line: lines, block: blocks }))
    for (const item of items) yield jsonLine({ kind, ...item });
}

export function coverage(path: string, options: CoverageFlags): Promise<number> {
  const { json, lcov } = options;
  if (json && lcov) throw new ReskiError('give --json or --lcov, not both');
  return withTimeline(path, options, async (timeline) => {
    const result = await query('measuring coverage', timeline.end, () => measure(timeline, options));
    for (const line of (json ? jsonLines : lcov ? lcovLines : coverageLines)(result)) printLine(line);
    if (lcov && result.lines.length === 0)
      say('no code that ran has a line table; build it with -g, or give --symbols');
    return 0;
  });
}
