/** The terminal UI. */
import { EventEmitter, once } from 'node:events';
import { Session } from '../debugger/session.ts';
import type { SessionOptions } from '../debugger/timelines.ts';
import { hostFiles } from '../host/files.ts';
import { App } from './app.ts';
import { Controls } from './controls.ts';
import { Display, type Tty } from './display.ts';
import { GuestKeyboard } from './guest-keyboard.ts';
import { InputDecoder } from './input.ts';
import { STYLES } from './style.ts';

const SIGNALS = { SIGHUP: 129, SIGQUIT: 131, SIGTERM: 143 } as const;

export interface UiOptions extends Omit<SessionOptions, 'host' | 'console'> {
  /** Executed at the start. */
  readonly commands?: string;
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
  if (outcome?.kind === 'fault') app.runner.submit({ title: 'going to the fault', task: () => timeline.seek(end) });
  else
    app.say(
      live ? 'Loaded. c runs it, s steps, ? shows the keys.' : 'At the start. > goes to the end, ? shows the keys.',
    );
  if (commands) app.execute(commands);
}

/** Shows a session until the user quits. Gives the exit status. */
export async function runUi(options: UiOptions, tty: Tty): Promise<number> {
  const keyboard = new GuestKeyboard();
  let { warn } = options;
  // The console pane reads the guest's output from the trace.
  const console = { print() {}, warn: (message: string) => warn(message) };
  const session = await Session.start({ ...options, host: { files: hostFiles, terminal: keyboard }, console });
  const undo: (() => unknown)[] = [() => session.close()];
  const listen = (emitter: EventEmitter, event: string, listener: (value: Buffer) => unknown): void => {
    emitter.on(event, listener);
    undo.push(() => emitter.off(event, listener));
  };
  try {
    const display = new Display(tty);
    undo.push(() => display.close());
    const ending = new EventEmitter();
    const ended = once(ending, 'quit');
    const quit = (status: number): unknown => ending.emit('quit', status);
    const fail = (error: unknown): unknown => ending.listenerCount('error') > 0 && ending.emit('error', error);
    const app = new App(session, display, keyboard, quit, fail);
    undo.push(() => app.close());
    warn = (message) => {
      app.print(message);
      app.say(message, STYLES.changed);
    };
    const controls = new Controls(app, () => suspend(app));
    const decoder = new InputDecoder();
    listen(tty.input, 'data', (bytes) => decoder.decode(bytes).map((event) => controls.handle(event)));
    for (const gone of ['end', 'error']) listen(tty.input, gone, () => quit(SIGNALS.SIGHUP));
    tty.output.on('error', () => quit(SIGNALS.SIGHUP));
    for (const [signal, status] of Object.entries(SIGNALS)) listen(process, signal, () => quit(status));
    listen(process, 'SIGINT', () => (app.runner.running ? app.runner.stop() : quit(130)));
    begin(app, options.commands);
    return (await ended)[0];
  } finally {
    warn = options.warn;
    for (const step of undo.reverse()) await step();
  }
}
