import { foldedLines, profileLines } from '../../debugger/display/reports.ts';
import { profile as count } from '../../debugger/queries/profile.ts';
import type { Range } from '../../debugger/queries/replay.ts';
import { jsonLine } from '../../text.ts';
import { query } from '../query.ts';
import { printLine } from '../stdio.ts';
import { type TimelineFlags, withTimeline } from '../with-timeline.ts';

interface ProfileFlags extends TimelineFlags, Range {
  readonly json?: boolean;
  readonly folded?: boolean;
}

export function profile(path: string, options: ProfileFlags): Promise<number> {
  return withTimeline(path, options, async (timeline) => {
    const { json, folded } = options;
    const result = await query('profiling', timeline.end, () => count(timeline, options));
    if (json) for (const each of folded ? result.stacks() : result.functions) printLine(jsonLine(each));
    else for (const line of folded ? foldedLines(result) : profileLines(result)) printLine(line);
    return 0;
  });
}
