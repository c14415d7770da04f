import { auditRun } from '../../debugger/queries/audit.ts';
import type { Site } from '../../efi/audit/findings.ts';
import type { Task } from '../../recorder/execution/task.ts';
import type { Timeline } from '../../recorder/timeline.ts';
import { grouped } from '../../text.ts';
import { type Scene, sourceSpan } from '../scene.ts';
import { type Line, STYLES } from '../style.ts';
import { heading, type Row } from './pane.ts';
import { ReportPane } from './report.ts';

const SHOWN_FRAMES = 3;

/** A row, as worked out once: each moment may have other images and symbols. */
interface Entry {
  readonly at: number;
  readonly text: Line;
  readonly description?: string;
}

/** From the innermost frame that has source, if any has. */
function framesOf(timeline: Timeline, { at, stack }: Site): Line {
  const symbols = timeline.symbols(at);
  const first = Math.max(
    0,
    stack.findIndex((address) => symbols.lineAt(address)),
  );
  return stack
    .slice(first, first + SHOWN_FRAMES)
    .flatMap(
      (address, n): Line => [
        [n > 0 ? ' ← ' : '', STYLES.faint],
        [symbols.at(address)?.symbol.name ?? symbols.describe(address), STYLES.symbol],
        sourceSpan(symbols, address),
      ],
    );
}

/** The audit's findings, each with the places that explain it. */
export class AuditPane extends ReportPane<Entry[]> {
  readonly name = 'Audit';
  readonly hints = [['Enter', 'go there']] as const;

  protected *query(timeline: Timeline): Task<Entry[]> {
    const findings = yield* auditRun(timeline);
    this.detail = `${findings.length || 'no'} finding${findings.length === 1 ? '' : 's'}`;
    return findings.flatMap(({ kind, message, count, site, related }) => [
      {
        at: site.at,
        text: [[kind, STYLES.failed], [count > 1 ? ` ×${grouped(count)}  ` : '  '], ...framesOf(timeline, site)],
        description: message,
      },
      ...Object.entries(related).flatMap(([what, other]): Entry[] =>
        other ? [{ at: other.at, text: [[`  ${what}`.padEnd(kind.length + 2)], ...framesOf(timeline, other)] }] : [],
      ),
    ]);
  }

  protected rowsFor(entries: Entry[], { view, timeline }: Scene): Row[] {
    if (entries.length === 0) return [heading(' Nothing was misused.')];
    const width = grouped(timeline.end).length;
    return entries.map(({ at, text, description }, key) => ({
      key,
      target: { moment: at, description },
      line: () => [
        [at === view.moment ? '►' : ' ', STYLES.current],
        [`${grouped(at).padStart(width)}  `, STYLES.faint],
        ...text,
      ],
    }));
  }
}
