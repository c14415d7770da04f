/** The screen as a whole: it runs what the user asks for on the session, and draws the result. */
import { Interpreter } from '../debugger/interpreter.ts';
import type { Session } from '../debugger/session.ts';
import type { WindowName, Windows } from '../debugger/windows.ts';
import { ReskiError } from '../errors.ts';
import type { Task } from '../recorder/task.ts';
import { header, hintLine, progressLine, summary } from './bars.ts';
import type { Display, Placed, Size } from './display.ts';
import type { GuestKeyboard } from './guest-keyboard.ts';
import { CallsPane } from './panes/calls.ts';
import { ConsolePane } from './panes/console.ts';
import { DataPane } from './panes/data.ts';
import { HistoryPane } from './panes/history.ts';
import { OutputPane } from './panes/output.ts';
import type { Pane } from './panes/pane.ts';
import { ProgramPane } from './panes/program.ts';
import { RegistersPane } from './panes/registers.ts';
import { StackPane } from './panes/stack.ts';
import { SystemPane } from './panes/system.ts';
import { type Job, Runner, type Running, Stopped } from './runner.ts';
import { Earlier, type Scene } from './scene.ts';
import { fitted, type Line, STYLES, type Style } from './style.ts';
import { TimeBar } from './time-bar.ts';
import { Workspace } from './workspace.ts';

/** Milliseconds between drawings: drawing more often during a run would slow it down. */
const FRAME = { idle: 16, running: 100 };
/** A task that has run this many milliseconds shows its progress. */
const NOTICEABLE = 150;
const TALL = 32;
const SMALLEST = { width: 40, height: 12 };

/** What the keys are doing, where that is not working the panes. */
export interface Mode {
  /** Takes the place of the message. */
  line?(width: number): Line;
  /** Takes the place of the panes. */
  overlay?(size: Size): Line[];
  readonly hints: Pane['hints'];
  readonly lastHints?: Pane['hints'];
}

export class App {
  readonly interpreter: Interpreter;
  readonly runner: Runner;
  readonly workspace;
  readonly timeBar: TimeBar;
  /** The lines of the screen that the timeline is on. */
  timeLines = { first: 0, end: 0 };
  mode: () => Mode = () => ({ hints: [] });
  /** Settles with the exit status when the user quits. */
  readonly ended: Promise<number>;
  private settle = { resolve: (_status: number): void => {}, reject: (_error: unknown): void => {} };
  private before: Earlier | undefined;
  private message: Line | undefined;
  /** What the latest command has printed. */
  private printed: { first?: string; count: number } = { count: 0 };
  private timer: NodeJS.Timeout | undefined;
  private drawnAt = -Infinity;
  private gathering: Task<boolean> | undefined;
  private closed = false;

  constructor(
    readonly session: Session,
    readonly display: Display,
    readonly keyboard: GuestKeyboard,
  ) {
    this.ended = new Promise((resolve, reject) => {
      this.settle = { resolve, reject };
    });
    const redraw = (): void => this.redraw();
    const panes = {
      program: new ProgramPane(),
      registers: new RegistersPane(),
      data: new DataPane(),
      stack: new StackPane(),
      console: new ConsolePane(keyboard, (work) => work.then(redraw, this.settle.reject)),
      calls: new CallsPane(),
      history: new HistoryPane(),
      system: new SystemPane(),
      output: new OutputPane(),
    };
    this.workspace = new Workspace(panes, 'console');
    this.timeBar = new TimeBar((values) => display.sparkline(values));
    this.runner = new Runner(keyboard, redraw, (error) => this.report(error));
    this.interpreter = new Interpreter(session, {
      print: (line) => this.print(line),
      screen: {
        size: (window) => this.windowSize(window),
        show: (window, windows) => this.showWindow(window, windows),
      },
    });
    display.onResize(redraw);
  }

  get scene(): Scene {
    const { timeline, breakpoints, marks, timelines } = this.session;
    const here = [...marks].filter(([, { branch }]) => branch === timelines.current);
    return {
      timeline,
      view: timeline.view,
      symbols: timeline.symbols(),
      before: this.before,
      breakpoints,
      marks: new Map(here.map(([name, { moment }]) => [name, moment])),
    };
  }

  /** The task under way, once it has taken long enough to notice. */
  get slow(): Running | undefined {
    const { running } = this.runner;
    return running && performance.now() - running.since > NOTICEABLE ? running : undefined;
  }

  /** Shows a line until the next thing is done. With none, takes it away. */
  say(text?: string, style?: Style): void {
    this.message = text === undefined ? undefined : [[text, style]];
    this.redraw();
  }

  print(line: string): void {
    this.workspace.panes.output.add(line);
    this.printed = { first: this.printed.first ?? line, count: this.printed.count + 1 };
  }

  /** Whatever the job changes is highlighted afterwards. */
  perform(job: Job): void {
    this.runner.submit({ ...job, task: () => this.tracked(job) });
  }

  /** One line of output shows below the panes; more bring the Output pane to the front, unless they tell of a move. */
  execute(text: string, series?: string): void {
    const { session, interpreter, workspace } = this;
    const task = function* (this: App): Task<void> {
      const line = text.trim() || interpreter.repeat;
      if (!line) return;
      const { stop } = session;
      workspace.panes.output.begin(line);
      this.printed = { count: 0 };
      yield* interpreter.execute(line);
      const moved = session.stop !== stop && !line.includes(';');
      if (this.printed.count > 1 && !moved) this.showOutput();
      else if (!moved || !['done', 'end'].includes(`${session.stop?.reason}`)) this.say(this.printed.first);
      if (interpreter.exitStatus !== undefined) this.quit(interpreter.exitStatus);
    };
    this.perform({ title: text.trim() || interpreter.repeat, series, task: () => task.call(this) });
  }

  /** The user's mistakes and a damaged trace are shown; anything else ends the screen. */
  report(error: unknown): void {
    if (error instanceof Stopped) this.say('Stopped.', STYLES.changed);
    else if (error instanceof ReskiError) this.say(error.message, STYLES.failed);
    else this.settle.reject(error);
  }

  quit(status: number): void {
    this.settle.resolve(status);
  }

  async close(): Promise<void> {
    this.closed = true;
    clearTimeout(this.timer);
    await this.runner.stop();
  }

  redraw(): void {
    if (this.timer || this.closed) return;
    const pause = this.slow && !this.slow.progress?.blocked ? FRAME.running : FRAME.idle;
    this.timer = setTimeout(() => this.drawNow(), Math.max(0, this.drawnAt + pause - performance.now()));
  }

  /** Keys can come faster than drawings, and must act on what would have been shown. */
  catchUp(): void {
    if (this.timer) this.frame();
  }

  private drawNow(): void {
    this.timer = undefined;
    try {
      this.display.draw(this.frame());
      this.gather();
    } catch (error) {
      this.settle.reject(error);
    }
    this.drawnAt = performance.now();
  }

  private showOutput(): void {
    const { workspace } = this;
    workspace.show('output');
    const height = workspace.heightOf('output');
    if (this.printed.count >= height) workspace.select('output');
    if (this.printed.count < 2 * height) return;
    workspace.zoomed = true;
    this.say(`${this.printed.count} lines. Arrows and PgDn scroll; Esc goes back to the program.`, STYLES.faint);
  }

  private *tracked({ task }: Job): Task<void> {
    const { session } = this;
    const { timeline } = session;
    const earlier = new Earlier(timeline.view, this.workspace.panes.data.stretch);
    [this.message, this.keyboard.asked] = [undefined, false];
    try {
      yield* task();
    } finally {
      if (session.timeline !== timeline || earlier.differsFrom(timeline.view)) this.before = earlier;
    }
  }

  private frame(): Placed[] {
    const { width, height } = this.display.size;
    const across = (y: number, line: Line): Placed => ({ x: 0, y, width, line: fitted(line, width) });
    if (width < SMALLEST.width || height < SMALLEST.height) return [across(0, [['Too small. q quits.']])];
    const { scene, slow } = this;
    const mode = this.mode();
    const time = this.timeBar.draw(scene, width, height >= TALL, slow?.progress?.moment);
    this.timeLines = { first: height - 2 - time.length, end: height - 2 };
    const area = { x: 0, y: 1, width, height: this.timeLines.first - 1 };
    const panes = mode.overlay?.(area).map((line, n) => across(area.y + n, line));
    const body = panes ?? this.workspace.draw(scene, area);
    const described = this.workspace.focused.target?.description;
    const quiet = (): Line => this.message ?? (described ? [[described]] : summary(scene));
    const status = mode.line?.(width) ?? (slow ? progressLine(slow) : quiet());
    const bottom = [...time, status, hintLine(mode.hints, mode.lastHints ?? [], width)];
    return [
      across(0, header(scene, width)),
      ...body,
      ...bottom.map((line, n) => across(this.timeLines.first + n, line)),
    ];
  }

  /** Works on the timeline's overview while there is nothing better to do. */
  private gather(): void {
    if (this.gathering) return;
    const overview = this.timeBar.overview(this.session.timeline);
    const task = overview.gather(this.timeBar.scale);
    const slice = (): void => {
      const { running } = this.runner;
      const wanted = !this.closed && overview.timeline === this.session.timeline;
      try {
        const next = wanted && (!running || running.progress?.blocked) ? task.next() : undefined;
        if (next && !next.done) return void setImmediate(slice);
        this.gathering = undefined;
        if (next?.value) this.redraw();
      } catch (error) {
        // `gathering` stays set: a trace that cannot be replayed is said to be so once.
        this.report(error);
      }
    };
    this.gathering = task;
    setImmediate(slice);
  }

  private windowSize(window: WindowName): number {
    const lines = this.workspace.heightOf(window);
    return window === 'program' ? Math.max(2, Math.floor(lines / 3)) : lines;
  }

  private showWindow(window: WindowName, windows: Windows): void {
    const { program, data, registers } = this.workspace.panes;
    if (window === 'program') program.show(windows.top(window));
    else if (window === 'data') data.show(windows.top(window));
    else registers.show(this.scene, windows.registerSet, windows.registerLine);
    this.workspace.show(window);
  }
}
