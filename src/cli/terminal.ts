import { isatty } from 'node:tty';
import type { Terminal } from '../host/host.ts';
import { Keyboard } from '../host/keyboard.ts';
import { Script } from '../host/script.ts';
import type { StandardConsole } from './console.ts';
import { describeEscapes, EscapeKeys } from './escape-keys.ts';
import { readInput, STDIN, STDOUT } from './stdio.ts';

/** The guest's keyboard on standard input. A key that stops the run does so as a SIGINT would. */
export class StandardTerminal {
  readonly terminal: Terminal;
  /** Present if standard input is a terminal. */
  readonly keyboard: Keyboard | undefined;
  /** Whether the key for the debugger is offered, and whether it is what stopped the run. */
  canDebug = false;
  wantsDebugger = false;
  private readonly output = isatty(STDOUT);
  private readonly escapes = new EscapeKeys();

  /** `beforeBlocking` is called before each wait for a pipe. */
  constructor(
    private readonly console: StandardConsole,
    beforeBlocking?: () => void,
  ) {
    const { output } = this;
    const size = (): { columns: number; rows: number } => ({
      columns: (output && process.stdout.columns) || 80,
      rows: (output && process.stdout.rows) || 25,
    });
    const more = (): Uint8Array => {
      console.flush();
      beforeBlocking?.();
      return readInput();
    };
    if (isatty(STDIN)) {
      this.keyboard = new Keyboard({
        info: () => ({ input: true, output, ...size() }),
        setRaw: (raw, keys) => this.setRaw(raw, keys === 'all'),
        listen: () => process.stdin.on('data', this.typed).on('end', this.ended).on('error', this.ended),
      });
    }
    this.terminal = this.keyboard ?? new Script(more, { output, ...size() });
  }

  /** Whether a full-screen UI could run here. */
  get isInteractive(): boolean {
    return this.keyboard !== undefined && this.output && process.env.TERM !== 'dumb';
  }

  close(): void {
    if (!this.keyboard) return;
    if (this.keyboard.raw) this.keyboard.setRaw(false);
    process.stdin.off('data', this.typed).pause();
  }

  private setRaw(raw: boolean, everyKey: boolean): void {
    process.stdin.setRawMode(raw);
    if (!everyKey || this.escapes.active) return;
    this.escapes.active = true;
    this.console.warn(describeEscapes(this.canDebug));
  }

  private readonly ended = (): void => this.keyboard?.end();

  private readonly typed = (bytes: Buffer): void => {
    const { keys, request } = this.escapes.take(bytes);
    if (keys.length > 0) this.keyboard?.type(keys);
    this.wantsDebugger ||= request === 'debug' && this.canDebug;
    if (request === 'stop' || this.wantsDebugger) process.emit('SIGINT');
    else if (request) this.console.warn(`${describeEscapes(this.canDebug)}; Ctrl-] twice sends it`);
  };
}
