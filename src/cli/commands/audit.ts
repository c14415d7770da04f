import { findingLines, showFinding } from '../../debugger/display/reports.ts';
import { auditRun } from '../../debugger/queries/audit.ts';
import { jsonLine } from '../../text.ts';
import { query } from '../query.ts';
import { printLine, say } from '../stdio.ts';
import { type TimelineFlags, withTimeline } from '../with-timeline.ts';

export function audit(path: string, options: TimelineFlags & { readonly json?: boolean }): Promise<number> {
  return withTimeline(path, options, async (timeline) => {
    const findings = await query('auditing', timeline.end, () => auditRun(timeline));
    for (const finding of findings.map((each) => showFinding(timeline, each)))
      for (const line of options.json ? [jsonLine(finding)] : [...findingLines(finding), '']) printLine(line);
    if (!options.json) printLine(`${findings.length || 'no'} finding${findings.length === 1 ? '' : 's'}`);
    if (!timeline.outcome) say('the trace is incomplete: only the part that was recorded is audited');
    return findings.length > 0 ? 1 : 0;
  });
}
