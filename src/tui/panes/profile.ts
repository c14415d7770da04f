import { percent } from '../../debugger/display/reports.ts';
import { type FunctionProfile, type Profile, profile } from '../../debugger/queries/profile.ts';
import type { Task } from '../../recorder/execution/task.ts';
import type { Timeline } from '../../recorder/timeline.ts';
import { grouped } from '../../text.ts';
import type { Size } from '../display.ts';
import type { Scene } from '../scene.ts';
import { fitted, type Line, STYLES } from '../style.ts';
import { heading, type Row } from './pane.ts';
import { ReportPane } from './report.ts';

/** The run is cut into this many parts. A sparkline has a column for each, or for each two or four. */
const PERIODS = 64;
const NAME_COLUMNS = 22;
const NUMBER_COLUMNS = 27;

const numbers = (self: string, total: string, calls: string): string =>
  `${self.padStart(7)}${total.padStart(7)}${calls.padStart(12)} `;

/** The functions by the instructions that they executed, each with a sparkline of when it did. */
export class ProfilePane extends ReportPane<Profile> {
  readonly name = 'Profile';
  readonly hints = [
    ['Enter', 'its first call'],
    ['x', 'self or total'],
  ] as const;
  private order: 'self' | 'total' = 'self';

  constructor(private readonly sparkline: (values: readonly number[]) => string) {
    super();
  }

  override key(name: string): void {
    if (name !== 'x') super.key(name);
    else [this.order, this.selected] = [this.order === 'self' ? 'total' : 'self', undefined];
  }

  protected query(timeline: Timeline): Task<Profile> {
    return profile(timeline, {}, PERIODS);
  }

  protected rowsFor(result: Profile, { view, symbols }: Scene, { width }: Size): Row[] {
    const { order } = this;
    const { functions, instructions } = result;
    const room = width - NAME_COLUMNS - NUMBER_COLUMNS - 2;
    const columns = [PERIODS, PERIODS / 2, PERIODS / 4].find((each) => each <= room) ?? 0;
    const nameWidth = Math.max(0, Math.min(2 * NAME_COLUMNS, width - NUMBER_COLUMNS - columns - 2));
    const running = symbols.at(view.ip)?.symbol.address;
    this.detail = `by ${order}`;
    const row = (each: FunctionProfile): Row => ({
      key: `${each.address} ${each.image}`,
      target: {
        moment: each.first,
        description: `${each.name}: ${grouped(each.self)} instructions of its own, ${grouped(each.total)} in all`,
      },
      line: () => [
        [numbers(percent(each.self, instructions), percent(each.total, instructions), grouped(each.calls))],
        [each.address === running ? '►' : ' ', STYLES.current],
        ...fitted([[each.name, STYLES.symbol]], nameWidth),
        [' '],
        ...this.activity(result, each, columns),
      ],
    });
    return [
      heading(`${numbers('Self', 'Total', 'Calls')} ${'Function'.padEnd(nameWidth)} ${columns ? 'When it ran' : ''}`),
      ...functions.toSorted((a, b) => b[order] - a[order]).map(row),
    ];
  }

  /** A full bar is a stretch of the run that the function had to itself. */
  private activity({ activity, instructions }: Profile, function_: FunctionProfile, columns: number): Line {
    if (columns === 0) return [];
    const values = new Array<number>(columns).fill(0);
    for (const [period, count] of (activity.get(function_) ?? []).entries())
      values[Math.floor((period * columns) / PERIODS)] += count;
    const bars = [...this.sparkline([0, Math.max(instructions / columns, ...values), ...values])].slice(2);
    return [[bars.map((bar, n) => (values[n] > 0 ? bar : ' ')).join(''), STYLES.accent]];
  }
}
