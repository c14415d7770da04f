// The real UI on a terminal emulator, in this process.
import { PassThrough, Writable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import xterm from '@xterm/headless';
import { launchOf } from '../../src/cli/options.ts';
import { runUi } from '../../src/tui/index.ts';

export const KEYS = { up: '\x1b[A', down: '\x1b[B', right: '\x1b[C', left: '\x1b[D', escape: '\x1b', ctrlC: '\x03' };
const TIMEOUT_MILLISECONDS = 20_000;

export class Ui {
  /** All that the UI has sent to the terminal. */
  sent = '';
  raw = false;
  warnings = [];

  /** `options` may have those of `runUi` too. */
  constructor(program, { args = [], columns = 120, rows = 40, environment = {}, ...options } = {}) {
    this.terminal = new xterm.Terminal({ cols: columns, rows, allowProposedApi: true });
    const setRawMode = (raw) => {
      this.raw = raw;
    };
    this.input = Object.assign(new PassThrough(), { setRawMode });
    const write = (bytes, _encoding, done) => {
      this.sent += bytes;
      this.terminal.write(bytes);
      done();
    };
    this.output = Object.assign(new Writable({ write }), { isTTY: true, columns, rows });
    const launch = launchOf(program, args, { clock: Date.UTC(2003, 5, 30, 12) });
    const warn = (message) => this.warnings.push(message);
    this.status = runUi(
      { launch, jit: true, warn, ...options },
      { input: this.input, output: this.output, environment },
    );
    this.status.catch((error) => {
      this.error = error;
    });
  }

  get lines() {
    const buffer = this.terminal.buffer.active;
    return Array.from({ length: this.terminal.rows }, (_, y) => buffer.getLine(buffer.baseY + y).translateToString());
  }

  get text() {
    return this.lines.join('\n');
  }

  get moment() {
    return Number(/moment ([\d,]+)/.exec(this.lines[0])?.[1].replaceAll(',', ''));
  }

  cell(x, y) {
    return this.terminal.buffer.active.getLine(y).getCell(x);
  }

  /** Where a pattern first is on the screen, and the cell there. */
  find(pattern) {
    const y = this.lines.findIndex((line) => line.search(pattern) >= 0);
    if (y < 0) throw new Error(`${pattern} is not on the screen:\n${this.text}`);
    const x = this.lines[y].search(pattern);
    return { x, y, cell: this.cell(x, y) };
  }

  /** Waits until the screen matches a pattern, or a function says yes. */
  async sees(wanted) {
    const holds = typeof wanted === 'function' ? wanted : () => wanted.test(this.text);
    for (const start = Date.now(); !holds(); await sleep(5)) {
      if (this.error) throw this.error;
      if (Date.now() - start > TIMEOUT_MILLISECONDS) throw new Error(`never saw ${wanted}:\n${this.text}`);
    }
  }

  /** Types, and waits for a pattern, a condition or a moment. */
  async press(keys, wanted) {
    this.input.write(keys);
    if (wanted !== undefined) await this.sees(typeof wanted === 'number' ? () => this.moment === wanted : wanted);
  }

  /** Button 0 is a press, 32 a drag, and 64 and 65 the wheel. */
  mouse({ x, y }, wanted, button = 0) {
    return this.press(`\x1b[<${button};${x + 1};${y + 1}M`, wanted);
  }

  resize(columns, rows) {
    this.terminal.resize(columns, rows);
    Object.assign(this.output, { columns, rows }).emit('resize');
  }

  /** Hangs up, unless the UI has ended already. */
  async close() {
    this.input.end();
    await this.status.catch(() => {});
  }
}
