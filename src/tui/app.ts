/** The parts of the screen, and the running of what the user asks for on the session. */

import { dataLines, ROW } from '../debugger/display/dumps.ts';
import { describePosition } from '../debugger/display/format.ts';
import type { Sources } from '../debugger/display/sources.ts';
import { findCommand } from '../debugger/language/commands/declare.ts';
import { Interpreter } from '../debugger/language/interpreter.ts';
import type { WindowName } from '../debugger/language/windows.ts';
import type { Session } from '../debugger/session.ts';
import { ReskiError } from '../errors.ts';
import type { Task } from '../recorder/execution/task.ts';
import type { Display } from './display.ts';
import type { GuestKeyboard } from './guest-keyboard.ts';
import { Painter } from './painter.ts';
import { AuditPane } from './panes/audit.ts';
import { CallsPane } from './panes/calls.ts';
import { ConsolePane } from './panes/console.ts';
import { DataPane } from './panes/data.ts';
import { HistoryPane } from './panes/history.ts';
import { OutputPane } from './panes/output.ts';
import type { Target } from './panes/pane.ts';
import { PicturePane } from './panes/picture.ts';
import { ProfilePane } from './panes/profile.ts';
import { ProgramPane } from './panes/program.ts';
import { RegistersPane } from './panes/registers.ts';
import { SourcePane } from './panes/source.ts';
import { StackPane } from './panes/stack.ts';
import { SystemPane } from './panes/system.ts';
import { VariablesPane } from './panes/variables.ts';
import { type Job, Runner, type Running, Stopped } from './runner.ts';
import { framesOf, PreviousState, type Scene } from './scene.ts';
import { type Line, STYLES, type Style } from './style.ts';
import { TimeBar } from './time-bar.ts';
import { Workspace } from './workspace.ts';

const SHOW_PROGRESS_AFTER_MS = 200;
/** The commands that print a frame and its source line, which the panes show anyway. */
const SHOWN_IN_SOURCE = /^(r?[sn]line|up|down|frame)$/;
const LINES_PER_BUNDLE = 3;

export class App {
  readonly painter = new Painter(this);
  readonly timeBar = new TimeBar((values) => this.display.sparkline(values));
  readonly runner: Runner;
  readonly workspace;
  /** Shown below the panes until the next thing is done. */
  message: Line | undefined;
  private readonly interpreter: Interpreter;
  private before: PreviousState | undefined;
  /** What the latest command has printed. */
  private printed: { first?: string; count: number; moves?: boolean } = { count: 0 };
  /** How far the recording reached when the task under way began. */
  private recordedBefore = 0;

  /** `quit` and `fail` end the screen, with an exit status or an error. */
  constructor(
    readonly session: Session,
    readonly display: Display,
    readonly keyboard: GuestKeyboard,
    readonly sources: Sources,
    readonly quit: (status: number) => void,
    readonly fail: (error: unknown) => void,
  ) {
    const redraw = (): void => this.painter.redraw();
    this.interpreter = new Interpreter(session, {
      print: (line) => this.print(line),
      sources,
      screen: { size: (window) => this.windowSize(window), show: (window) => this.showWindow(window) },
    });
    this.interpreter.windows.mixed = true;
    this.workspace = new Workspace({
      program: new ProgramPane(this.interpreter.windows, sources),
      source: new SourcePane(sources),
      variables: new VariablesPane(),
      registers: new RegistersPane(),
      data: new DataPane(),
      stack: new StackPane(),
      console: new ConsolePane(keyboard, (work) => work.then(redraw, fail)),
      calls: new CallsPane(),
      history: new HistoryPane(),
      system: new SystemPane(),
      output: new OutputPane(),
      display: new PicturePane(),
      audit: new AuditPane(),
      profile: new ProfilePane((values) => display.sparkline(values)),
    });
    // A report gets its tab when it is first asked for.
    this.workspace.absent = [
      'audit',
      'profile',
      ...(session.timeline.info.launch.graphics ? [] : (['display'] as const)),
    ];
    this.runner = new Runner(keyboard, redraw, (error) => this.report(error));
    display.onResize(() => this.painter.respond(true));
  }

  get scene(): Scene {
    const { timeline, breakpoints, marks, timelines } = this.session;
    const here = [...marks].filter(([, { branch }]) => branch === timelines.current);
    return {
      timeline,
      branch: timelines.current,
      view: timeline.view,
      symbols: timeline.symbols(),
      ...framesOf(timelines.current),
      running: this.guestRuns,
      before: this.before,
      breakpoints,
      marks: new Map(here.map(([name, { moment }]) => [name, moment])),
    };
  }

  /** What is selected in the focused pane. */
  get target(): Target {
    this.painter.catchUp();
    return this.workspace.focused.target ?? {};
  }

  /** The task under way, once it has taken long enough to notice. */
  get slow(): Running | undefined {
    const { running } = this.runner;
    return running && performance.now() - running.since > SHOW_PROGRESS_AFTER_MS ? running : undefined;
  }

  /** Whether a live program is running on, or waiting for a key. */
  get guestRuns(): boolean {
    const { atFrontier, end } = this.session.timeline;
    return atFrontier && (this.runner.running?.progress?.blocked || (!!this.slow && end > this.recordedBefore));
  }

  say(text?: string, style?: Style): void {
    this.message = text ? [[text, style]] : undefined;
    this.painter.redraw();
  }

  print(line: string): void {
    this.workspace.panes.output.add(line);
    // The header and the panes of code already show the new position.
    if (line.startsWith('moment') && line === describePosition(this.session.timeline)) return;
    if (this.printed.moves && /^(#\d+ 0x|\d+ {1,7})/.test(line)) return;
    this.printed = { ...this.printed, first: this.printed.first ?? line, count: this.printed.count + 1 };
  }

  /** Whatever the job changes is highlighted afterwards. */
  perform(job: Job): void {
    this.runner.submit({ ...job, task: (count) => this.tracked(job, count) });
  }

  /** An empty line repeats the last command. */
  execute(text: string, series?: string): void {
    const line = (): string => text.trim() || this.interpreter.repeat;
    this.perform({ title: line(), series, task: () => this.interpret(line()) });
  }

  /** The user's mistakes and a damaged trace are shown; anything else ends the screen. */
  report(error: unknown): void {
    if (error instanceof Stopped) this.say('Stopped.', STYLES.changed);
    else if (error instanceof ReskiError) this.say(error.message, STYLES.failed);
    else this.fail(error);
  }

  close(): Promise<void> {
    this.painter.close();
    return this.runner.stop();
  }

  private *tracked({ task }: Job, count: number): Task<void> {
    const { session } = this;
    const { timeline } = session;
    const earlier = new PreviousState(timeline.view, this.workspace.panes.data.stretch);
    [this.message, this.recordedBefore] = [undefined, timeline.end];
    try {
      yield* task(count);
    } finally {
      if (session.timeline !== timeline || earlier.differsFrom(timeline.view)) this.before = earlier;
    }
  }

  /** One line of output shows below the panes; more bring the Output pane to the front. */
  private *interpret(line: string): Task<void> {
    if (!line) return;
    const { interpreter } = this;
    const { program, data, output } = this.workspace.panes;
    this.painter.catchUp();
    interpreter.windows.program.address = program.target?.code;
    interpreter.windows.data.address = data.address;
    interpreter.windows.data.physical = data.physical;
    output.begin(line);
    this.printed = {
      count: 0,
      moves: SHOWN_IN_SOURCE.test(findCommand(interpreter.commands, line.split(' ')[0])?.name ?? ''),
    };
    yield* interpreter.execute(line);
    const { count, first = '' } = this.printed;
    if (count > 1 || first.length > this.display.size.width) this.showOutput();
    else this.say(this.printed.first);
    if (interpreter.exitStatus !== undefined) this.quit(interpreter.exitStatus);
  }

  private showOutput(): void {
    const { workspace } = this;
    workspace.show('output');
    const height = workspace.heightOf('output');
    if (this.printed.count >= height) workspace.select('output');
    if (this.printed.count < 2 * height) return;
    workspace.zoomed = true;
    this.say(`${this.printed.count} lines. Arrows and PgDn scroll; Esc goes back to the code.`, STYLES.faint);
  }

  private windowSize(window: WindowName): number {
    const lines = this.workspace.heightOf(window);
    return window === 'program' ? Math.max(2, Math.floor(lines / LINES_PER_BUNDLE)) : lines;
  }

  /** The Data pane shows only bytes, so data in another format is printed. */
  private showWindow(window: WindowName): void {
    const { windows } = this.interpreter;
    const { panes } = this.workspace;
    if (window === 'data' && windows.dataFormat !== 'hex') {
      const [first, bundles] = [windows.top(window), BigInt(this.windowSize(window) - 1)];
      const last = first + bundles * ROW;
      for (const line of dataLines(
        this.session.timeline,
        { address: first, physical: windows.data.physical },
        last,
        windows.dataFormat,
      ))
        this.print(line);
    }
    if (window === 'registers') panes.registers.show(this.scene, windows.registerSet, windows.registerLine);
    else if (window === 'data') panes.data.show({ address: windows.top(window), physical: windows.data.physical });
    else panes.program.show(windows.top(window));
    this.workspace.show(window);
  }
}
