/** The timeline across the screen. */
import type { Timeline } from '../recorder/timeline.ts';
import { grouped } from '../text.ts';
import { Lanes } from './lanes.ts';
import { columnOf, momentAt, Overview, type Scale } from './overview.ts';
import type { Scene } from './scene.ts';
import { clamp, type Line, padded, type Span, STYLES, type Style } from './style.ts';

const LABEL_WIDTH = 6;
/** The most lanes for threads on a tall screen, and on a short one, where they take the place of the depth. */
const MAX_LANES = { tall: 6, short: 3 };
const ZOOM_STEP = 4;
const MIN_FULL_SCALE = 12;
const HEADROOM = 1.1;

interface Options {
  readonly width: number;
  /** Whether there is room for a title and a line of calls. If not, the calls show on the track. */
  readonly tall: boolean;
  readonly moment: number;
  /** Where a search or a move has got to. */
  readonly aim?: number;
}

export class TimeBar {
  scale: Scale = { start: 0, end: 0, columns: 1 };
  private readonly lanes = new Lanes();
  private zoom = 1;
  private cachedOverview: Overview | undefined;

  constructor(private readonly sparkline: (values: readonly number[]) => string) {}

  overview(timeline: Timeline): Overview {
    if (this.cachedOverview?.timeline !== timeline) this.cachedOverview = new Overview(timeline);
    return this.cachedOverview;
  }

  /** Shows less of the run in more detail, or the reverse. */
  magnify(closer: boolean): void {
    const { start, end, columns } = this.scale;
    if (!closer) this.zoom = Math.max(1, this.zoom / ZOOM_STEP);
    else if (end - start > columns) this.zoom *= ZOOM_STEP;
  }

  momentAtX(x: number): number {
    return momentAt(this.scale, clamp(x - LABEL_WIDTH, 0, this.scale.columns - 1));
  }

  /** The moment so many columns away, and at least one instruction away. */
  scrubbed(moment: number, columns: number): number {
    const { start, end, columns: all } = this.scale;
    return moment + Math.sign(columns) * Math.max(1, Math.round((Math.abs(columns) * (end - start)) / all));
  }

  draw(scene: Scene, options: Options): Line[] {
    const { timeline } = scene;
    const { width, tall, moment } = options;
    const scale = this.rescale(moment, timeline.end, Math.max(1, width - LABEL_WIDTH - 1));
    const overview = this.overview(timeline);
    const here = columnOf(scale, moment);
    const calls = overview.callsOn(scale);
    const failed = new Set(overview.failures.map((moment) => columnOf(scale, moment)));
    const styleAt = (column: number): Style => (column <= here ? STYLES.accent : STYLES.faint);
    const labelled = (label: string, spans: readonly Span[]): Line => [
      [label.padEnd(LABEL_WIDTH), STYLES.faint],
      ...spans,
    ];

    const depth = this.bars(overview.depthsOn(scale));
    // Bursts of calls differ a thousandfold.
    const density = this.bars(calls.map((count) => Math.ceil(Math.log2(1 + count))));
    const callsLine = density.map((bar, n): Span => [calls[n] ? bar : ' ', failed.has(n) ? STYLES.failed : styleAt(n)]);
    const track = calls.map((count, n): Span => {
      if (failed.has(n)) return ['×', STYLES.failed];
      return [count && !tall ? '┴' : n <= here ? '━' : '─', styleAt(n)];
    });
    this.addLandmarks(track, scene, options);
    const [from, to] = [scale.start, scale.end].map((moment): Span => [` ${grouped(moment)} `, STYLES.faint]);
    const title = [...padded([[' Time', STYLES.strong], from], width - to[0].length, '─', STYLES.faint), to];
    const { thread } = scene.view;
    const lanes = this.lanes
      .on(timeline, scale, MAX_LANES[tall ? 'tall' : 'short'], thread)
      .map(({ label, threads, cells }): Line => {
        const current = threads.has(thread);
        return [
          [label.padEnd(LABEL_WIDTH), current ? STYLES.current : STYLES.faint],
          ...cells.map((cell, n): Span => (current && n === here ? ['●', STYLES.current] : [cell, styleAt(n)])),
        ];
      });
    return [
      ...(!tall ? [] : [title]),
      ...lanes,
      ...(lanes.length > 0 && !tall
        ? []
        : [
            labelled(
              'depth',
              depth.map((bar, n) => [bar, styleAt(n)]),
            ),
          ]),
      ...(!tall ? [] : [labelled('calls', callsLine)]),
      labelled(this.zoom > 1 ? magnification(this.zoom) : 'time', track),
    ];
  }

  /** The scale starts at zero and ends above the largest value, so that a constant series is not a solid bar. */
  private bars(values: readonly number[]): string[] {
    return [
      ...this.sparkline([0, Math.max(MIN_FULL_SCALE, Math.ceil(HEADROOM * Math.max(...values))), ...values]),
    ].slice(2);
  }

  private addLandmarks(track: Span[], { timeline, marks }: Scene, { moment: now, aim }: Options): void {
    const put = (moment: number, text: string, style: Style): void => {
      const column = columnOf(this.scale, moment);
      if (column < 0) return;
      [...text].slice(0, Math.max(0, track.length - column)).forEach((character, n) => {
        track[column + n] = [character, style];
      });
    };
    for (const [name, moment] of marks) put(moment, `◆${name.slice(0, 8)}`, STYLES.mark);
    const faulted = timeline.outcome?.kind === 'fault';
    if (faulted) put(timeline.end, '!', STYLES.alarm);
    if (aim !== undefined) put(aim, '○', STYLES.changed);
    const atFault = faulted && columnOf(this.scale, now) === columnOf(this.scale, timeline.end);
    put(now, '●', atFault ? STYLES.alarm : STYLES.current);
  }

  /** A magnified stretch stays put until the cursor leaves it. */
  private rescale(moment: number, end: number, columns: number): Scale {
    const length = Math.ceil(end / this.zoom);
    const { start: was, end: wasEnd } = this.scale;
    const stays = wasEnd - was === length && was <= moment && moment <= wasEnd;
    const start = clamp(stays ? was : moment - Math.floor(length / 2), 0, end - length);
    this.scale = { start, end: start + length, columns };
    return this.scale;
  }
}

const magnification = (zoom: number): string =>
  zoom < 1024 ? `×${zoom}` : zoom < 1 << 20 ? `×${zoom / 1024}k` : `×${grouped(zoom / 2 ** 20)}M`;
