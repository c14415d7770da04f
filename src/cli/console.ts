import { isatty } from 'node:tty';
import type { Stream } from '../engine/guest.ts';
import { EscapeFilter } from '../host/escapes.ts';
import type { Console } from '../recorder/recording/port.ts';
import { grouped } from '../text.ts';
import { STDERR, STDOUT, say, write } from './stdio.ts';

const ERASE_LINE = '\r\x1b[K';
/** Plain colours and a visible cursor. */
const RESET = '\x1b[0m\x1b[?25h';
const ESC = 0x1b;
const NEWLINE = 0x0a;
/** Progress shows only after this long without output. */
const PROGRESS_DELAY_MILLISECONDS = 1000;
const PROGRESS_REFRESH_MILLISECONDS = 100;

/** The guest's console on standard output and error, with a line of progress while it is quiet. */
export class StandardConsole implements Console {
  private readonly filters = new Map<Stream, EscapeFilter | undefined>();
  private readonly onTerminal = { [STDOUT]: isatty(STDOUT), [STDERR]: isatty(STDERR) };
  private wroteEscapes = false;
  private midLine = false;
  private progressShown = false;
  private progressDue = performance.now() + PROGRESS_DELAY_MILLISECONDS;

  print(stream: Stream, bytes: Uint8Array): void {
    const descriptor = stream === 'stderr' ? STDERR : STDOUT;
    const terminal = this.onTerminal[descriptor];
    // A Linux program's bytes go to a pipe or a file exactly as they are.
    if (!this.filters.has(stream))
      this.filters.set(stream, terminal || stream === 'screen' ? new EscapeFilter(terminal) : undefined);
    if (terminal) {
      this.clearProgress();
      this.wroteEscapes ||= descriptor === STDOUT && bytes.includes(ESC);
      this.midLine = bytes.at(-1) !== NEWLINE;
    }
    write(descriptor, this.filters.get(stream)?.filter(bytes) ?? bytes);
  }

  warn(message: string): void {
    this.startLine();
    say(message);
  }

  progress(activity: string, moment: number, total?: number): void {
    const share = total ? ` (${Math.floor((100 * moment) / total)}%)` : '';
    this.showProgress(`${activity}, ${grouped(moment)} instructions${share}`);
  }

  showProgress(text: string): void {
    if (!this.onTerminal[STDERR] || this.midLine || performance.now() < this.progressDue) return;
    write(STDERR, `${ERASE_LINE}reski: ${text}`);
    this.progressShown = true;
    this.progressDue = performance.now() + PROGRESS_REFRESH_MILLISECONDS;
  }

  clearProgress(): void {
    if (this.progressShown) write(STDERR, ERASE_LINE);
    this.progressShown = false;
    this.progressDue = performance.now() + PROGRESS_DELAY_MILLISECONDS;
  }

  /** Leaves the terminal as it was found. */
  close(): void {
    this.clearProgress();
    if (this.wroteEscapes) write(STDOUT, RESET);
    this.wroteEscapes = false;
  }

  private startLine(): void {
    this.close();
    if (this.midLine && this.onTerminal[STDERR]) write(STDERR, '\n');
    this.midLine = false;
  }
}
