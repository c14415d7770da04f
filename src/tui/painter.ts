/** Decides when to draw, and puts the whole screen together. */

import { isDeepStrictEqual } from 'node:util';
import type { Task } from '../recorder/execution/task.ts';
import type { App } from './app.ts';
import { header, hintLine, progressLine, summary } from './bars.ts';
import type { Placed, Size } from './display.ts';
import type { PaneName } from './layout.ts';
import type { Pane } from './panes/pane.ts';
import { currentLine } from './panes/source.ts';
import { clamp, fitted, type Line } from './style.ts';

/** Milliseconds between drawings. During a run they take about `DRAWING_SHARE` of the time, within these bounds. */
const FRAME_INTERVAL_MS = { idle: 16, running: 100, longest: 400 };
const DRAWING_SHARE = 0.1;
const MIN_SCREEN_SIZE = { width: 40, height: 12 };
const TALL_SCREEN_ROWS = 32;

/** The input mode: what a prompt, the help or a live guest changes on the screen. */
export interface Mode {
  /** Takes the place of the message. */
  line?(width: number): Line;
  /** Takes the place of all but the last line. */
  overlay?(size: Size): Line[];
  /** A pane that must show, with room. */
  readonly needs?: PaneName;
  readonly hints: Pane['hints'];
  readonly lastHints?: Pane['hints'];
}

export class Painter {
  /** The lines of the screen that the timeline is on. */
  timeLines = { first: 0, end: 0 };
  mode: () => Mode = () => ({ hints: [] });
  /** The header and the panes as last drawn. A move passes through other moments, which must not flicker by. */
  private shown: { moment: number; placed: Placed[] } | undefined;
  private timer: NodeJS.Timeout | undefined;
  private drawnAt = -Infinity;
  private settledAt = -Infinity;
  private pause = FRAME_INTERVAL_MS.running;
  private updatingOverview = false;
  private closed = false;

  constructor(private readonly app: App) {}

  /** Draws once the frame interval has passed. */
  redraw(): void {
    const { slow, runner } = this.app;
    // While a key is held, the gap between two moves is the only time at which the panes can be drawn.
    if (runner.busy && !runner.running && performance.now() > this.settledAt + 2 * FRAME_INTERVAL_MS.idle) this.draw();
    else if (!this.timer) this.schedule(slow && !slow.progress?.blocked ? this.pause : FRAME_INTERVAL_MS.idle);
  }

  /** The user has done something, and should not have to wait for a run's slower pace. */
  respond(resized = false): void {
    if (resized || this.app.slow) this.shown = undefined;
    this.schedule(FRAME_INTERVAL_MS.idle);
  }

  /** Keys can come faster than drawings, and must act on what would have been shown. */
  catchUp(): void {
    if (this.timer || !this.shown) this.frame();
  }

  close(): void {
    this.closed = true;
    clearTimeout(this.timer);
  }

  private schedule(pause: number): void {
    clearTimeout(this.timer);
    if (!this.closed) this.timer = setTimeout(() => this.draw(), Math.max(0, this.drawnAt + pause - performance.now()));
  }

  private draw(): void {
    const { app } = this;
    clearTimeout(this.timer);
    this.timer = undefined;
    if (this.closed) return;
    const start = performance.now();
    try {
      app.display.draw(this.frame());
      this.updateOverview();
    } catch (error) {
      app.fail(error);
    }
    this.drawnAt = performance.now();
    this.pause = clamp((this.drawnAt - start) / DRAWING_SHARE, FRAME_INTERVAL_MS.running, FRAME_INTERVAL_MS.longest);
    if (!app.runner.running) this.settledAt = this.drawnAt;
    // A blocked task triggers no redraw, so one is scheduled for when its progress should show.
    else if (!app.slow) this.schedule(FRAME_INTERVAL_MS.running);
  }

  private frame(): Placed[] {
    const { scene, slow, display, timeBar, workspace, runner, guestRuns, message } = this.app;
    const { width, height } = display.size;
    const across = (lines: Line[], y: number): Placed[] =>
      lines.map((line, n) => ({ x: 0, y: y + n, width, line: fitted(line, width) }));
    if (width < MIN_SCREEN_SIZE.width || height < MIN_SCREEN_SIZE.height) return across([[['Too small. q quits.']]], 0);

    const mode = this.mode();
    const hints = hintLine(mode.hints, mode.lastHints ?? [], width);
    if (mode.overlay)
      return [...across(mode.overlay({ width, height: height - 1 }), 0), ...across([hints], height - 1)];
    const { moment } = scene.view;
    const kept = runner.running && !guestRuns && this.shown?.moment !== moment ? this.shown : undefined;
    const aim = guestRuns ? undefined : slow?.progress?.moment;
    const time = timeBar.draw(scene, { width, tall: height >= TALL_SCREEN_ROWS, moment: kept?.moment ?? moment, aim });
    const bottom = height - 2;
    this.timeLines = { first: bottom - time.length, end: bottom };
    const whole = { x: 0, y: 1, width, height: this.timeLines.first - 1 };
    const body = (): Placed[] => {
      const source = guestRuns ? undefined : currentLine(scene, this.app.sources);
      if (source) workspace.foundSource();
      // While the Source pane is out of sight, the current line has a row of its own.
      if (!source || workspace.shows('source', whole, mode.needs)) return workspace.draw(scene, whole, mode.needs);
      return [
        ...across([source], 1),
        ...workspace.draw(scene, { ...whole, y: 2, height: whole.height - 1 }, mode.needs),
      ];
    };
    this.shown = kept ?? { moment, placed: [...across([header(scene, width)], 0), ...body()] };

    const described = workspace.focused.target?.description;
    const quiet = (): Line => message ?? (described ? [[described]] : kept ? [] : summary(scene));
    const status = mode.line?.(width) ?? (slow ? progressLine(slow) : quiet());
    return [...this.shown.placed, ...across([...time, status, hints], this.timeLines.first)];
  }

  /** Works on the timeline's overview unless that would hold up a move or a search. */
  private updateOverview(): void {
    if (this.updatingOverview) return;
    const { session, timeBar, runner } = this.app;
    const { timeline } = session;
    const { scale } = timeBar;
    const task: Task<boolean> = timeBar.overview(timeline).update(scale, !runner.running);
    const slice = (): void => {
      const free = !runner.running || this.app.guestRuns;
      try {
        const next = !this.closed && timeline === session.timeline && free ? task.next() : undefined;
        this.updatingOverview = next?.done === false;
        if (this.updatingOverview) setImmediate(slice);
        else if (next?.value || (next && !isDeepStrictEqual(scale, timeBar.scale))) this.redraw();
      } catch (error) {
        // `updatingOverview` stays set, so a trace that cannot be replayed is said to be so only once.
        this.app.report(error);
      }
    };
    this.updatingOverview = true;
    setImmediate(slice);
  }
}
