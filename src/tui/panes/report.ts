import type { Task } from '../../recorder/execution/task.ts';
import type { Timeline } from '../../recorder/timeline.ts';
import type { Size } from '../display.ts';
import type { Scene } from '../scene.ts';
import { STYLES } from '../style.ts';
import { ListPane, type Row } from './pane.ts';

/** Shows the result of a query over the whole recording, which is run when the pane is asked for. */
export abstract class ReportPane<Result> extends ListPane {
  protected override readonly saysMore = true;
  private report: { readonly timeline: Timeline; readonly end: number; readonly result: Result } | undefined;

  protected abstract query(timeline: Timeline): Task<Result>;
  protected abstract rowsFor(result: Result, scene: Scene, size: Size): Row[];

  /** Does nothing if the recording has not changed. */
  *update(timeline: Timeline): Task<void> {
    const { end } = timeline;
    if (this.report?.timeline === timeline && this.report.end === end) return;
    this.report = { timeline, end, result: yield* this.query(timeline) };
    this.selected = undefined;
  }

  protected rowsOf(scene: Scene, size: Size): Row[] {
    const { timeline } = scene;
    const report = this.report?.timeline === timeline ? this.report : undefined;
    const update: Row = {
      key: 'update',
      target: { action: () => this.update(timeline) },
      line: () => [
        [report ? ' More has been recorded. Enter looks at that too.' : ' Enter works it out.', STYLES.faint],
      ],
    };
    if (!report) this.detail = '';
    return [
      ...(report?.end === timeline.end ? [] : [update]),
      ...(report ? this.rowsFor(report.result, scene, size) : []),
    ];
  }
}
