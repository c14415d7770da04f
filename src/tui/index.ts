/** The terminal UI. */

import { EventEmitter, once } from 'node:events';
import { constants } from 'node:os';
import { Sources } from '../debugger/display/sources.ts';
import type { SessionOptions } from '../debugger/motion/timelines.ts';
import { Session } from '../debugger/session.ts';
import { SIGNALLED } from '../engine/guest.ts';
import { hostFiles } from '../host/files.ts';
import { App } from './app.ts';
import { Controls } from './controls.ts';
import { Display, type Tty } from './display.ts';
import { GuestKeyboard } from './guest-keyboard.ts';
import { InputDecoder } from './input.ts';
import { outputsBy } from './queries.ts';
import { STYLES } from './style.ts';

const statusOf = (signal: NodeJS.Signals): number => SIGNALLED + constants.signals[signal];

interface UiOptions extends Omit<SessionOptions, 'host' | 'console'> {
  /** Executed at the start. */
  readonly commands?: string;
  /** Where source files are looked for. */
  readonly source?: string;
  /** Gets what reski has to say when the screen is not there. */
  warn(message: string): void;
}

function suspend(app: App): void {
  app.display.release();
  // The whole job, as the terminal would do it. This returns when the shell continues it.
  process.kill(0, 'SIGTSTP');
  app.display.take();
}

function begin(app: App, commands: string | undefined): void {
  const { timeline } = app.session;
  const { outcome, end, live } = timeline;
  if (!live && outputsBy(timeline.trace, end) === 0) app.workspace.show('stack');
  if (outcome?.kind === 'fault') app.runner.submit({ title: 'going to the fault', task: () => timeline.seek(end) });
  else if (live && end > 0) app.say('Stopped. c runs on, S steps back, ? shows the keys.');
  else
    app.say(
      live ? 'Loaded. c runs it, s steps, ? shows the keys.' : 'At the start. > goes to the end, ? shows the keys.',
    );
  if (commands) app.execute(commands);
}

/** `using` undoes things in reverse order, each even if an earlier one throws. */
const deferred = (undo: () => unknown): Disposable => ({ [Symbol.dispose]: undo });

function listening(emitter: EventEmitter, listeners: Record<string, (bytes: Buffer) => unknown>): Disposable {
  const all = Object.entries(listeners);
  for (const [event, listener] of all) emitter.on(event, listener);
  return deferred(() => all.map(([event, listener]) => emitter.off(event, listener)));
}

/** Shows a session until the user quits. Gives the exit status. */
export async function runUi(options: UiOptions, tty: Tty): Promise<number> {
  const keyboard = new GuestKeyboard();
  let { warn } = options;
  // The console pane reads the guest's output from the trace.
  const console = { print() {}, warn: (message: string) => warn(message) };
  const session = await Session.start({ ...options, host: { files: hostFiles, terminal: keyboard }, console });

  const ending = new EventEmitter();
  const ended = once(ending, 'quit');
  const quit = (status: number): unknown => ending.emit('quit', status);
  const fail = (error: unknown): unknown => ending.listenerCount('error') > 0 && ending.emit('error', error);
  const hangUp = (): unknown => quit(statusOf('SIGHUP'));
  // A terminal that has gone sends more than one signal, and fails every call. Neither may cost the trace its end.
  for (const stream of [tty.input, tty.output]) stream.on('error', hangUp);
  using _signals = listening(process, {
    SIGHUP: hangUp,
    SIGQUIT: () => quit(statusOf('SIGQUIT')),
    SIGTERM: () => quit(statusOf('SIGTERM')),
  });
  using _session = deferred(() => session.close());
  const display = new Display(tty);
  using _display = deferred(() => display.close());

  const app = new App(session, display, keyboard, new Sources(options.source), quit, fail);
  const controls = new Controls(app, () => suspend(app));
  const decoder = new InputDecoder();
  const data = (bytes: Buffer): unknown => decoder.decode(bytes).map((event) => controls.handle(event));
  using _input = listening(tty.input, { data, end: hangUp });
  using _interrupt = listening(process, {
    SIGINT: () => (app.runner.busy ? app.runner.stop() : quit(statusOf('SIGINT'))),
  });
  warn = (message) => {
    app.print(message);
    app.say(message, STYLES.changed);
  };
  try {
    begin(app, options.commands);
    return (await ended)[0];
  } finally {
    warn = options.warn;
    await app.close();
  }
}
