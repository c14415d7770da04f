import { isatty } from 'node:tty';
import type { Terminal } from '../host/host.ts';
import { Keyboard } from '../host/keyboard.ts';
import { Script } from '../host/script.ts';
import { readInput, STDIN, STDOUT } from './stdio.ts';

const CTRL_C = 3;

export interface StandardTerminal {
  readonly terminal: Terminal;
  /** Present if standard input is a terminal. */
  readonly keyboard?: Keyboard;
  close(): void;
}

/** The guest's keyboard on standard input. `beforeBlocking` is called before each wait for a pipe. */
export function standardTerminal(beforeBlocking?: () => void): StandardTerminal {
  const output = isatty(STDOUT);
  const size = (): { columns: number; rows: number } => ({
    columns: (output && process.stdout.columns) || 80,
    rows: (output && process.stdout.rows) || 25,
  });
  if (!isatty(STDIN)) {
    const more = (): Uint8Array => {
      beforeBlocking?.();
      return readInput();
    };
    return { terminal: new Script(more, { output, ...size() }), close() {} };
  }

  const keyboard: Keyboard = new Keyboard({
    info: () => ({ input: true, output, ...size() }),
    setRaw: (raw) => process.stdin.setRawMode(raw),
    listen() {
      process.stdin.on('data', (bytes: Buffer) =>
        bytes.includes(CTRL_C) ? process.emit('SIGINT') : keyboard.type(bytes),
      );
      process.stdin.on('end', () => keyboard.end()).on('error', () => keyboard.end());
    },
  });
  return {
    terminal: keyboard,
    keyboard,
    close() {
      if (keyboard.raw) keyboard.setRaw(false);
      process.stdin.pause();
    },
  };
}
