import { isatty } from 'node:tty';
import type { Stream } from '../engine/guest.ts';
import { ReskiError } from '../errors.ts';
import { EscapeFilter } from '../host/escapes.ts';
import type { Console } from '../recorder/recording/port.ts';
import { grouped } from '../text.ts';
import { OutputClosed, STDERR, STDOUT, say, write } from './stdio.ts';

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
  private readonly unwritten: number[] = [];
  private midLine = false;
  private progressShown = false;
  private progressDue = performance.now() + PROGRESS_DELAY_MILLISECONDS;

  /** A serial port sends a byte at a time. Those are written together, at the end of the line or of the task's slice. */
  print(stream: Stream, bytes: Uint8Array): void {
    if (stream !== 'screen' || bytes.length > 1) {
      this.flush();
      this.show(stream, bytes);
    } else if (this.unwritten.push(bytes[0]) === 1) setImmediate(() => this.flushUnlessClosed());
    if (bytes[0] === NEWLINE) this.flush();
  }

  flush(): void {
    if (this.unwritten.length > 0) this.show('screen', Uint8Array.from(this.unwritten.splice(0)));
  }

  /** Nobody is there to catch an error. The next write meets it again, and reports it. */
  private flushUnlessClosed(): void {
    try {
      this.flush();
    } catch (error) {
      if (!(error instanceof OutputClosed || error instanceof ReskiError)) throw error;
    }
  }

  private show(stream: Stream, bytes: Uint8Array): void {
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
    this.flush();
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
