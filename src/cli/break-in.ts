/** Opens the debugger on a program that `run` or `record` is in the middle of. */
import type { Terminal } from '../host/host.ts';
import type { LiveRun, RunOptions } from '../recorder/recording/live.ts';
import type { TraceFile } from '../recorder/trace/store/file.ts';
import { say } from './stdio.ts';

/** A run's terminal and console, which the debugger's own can take the place of. */
export class BreakIn {
  /** To start the run with. */
  readonly options: RunOptions;
  private current: RunOptions;

  constructor(private readonly original: RunOptions) {
    this.current = original;
    const terminal: Terminal = {
      info: () => this.current.host.terminal.info(),
      read: (limit) => this.current.host.terminal.read(limit),
      wait: (input, ticks) => this.current.host.terminal.wait(input, ticks),
      setRaw: (raw, keys) => this.current.host.terminal.setRaw(raw, keys),
    };
    this.options = {
      ...original,
      host: { ...original.host, terminal },
      console: {
        print: (stream, bytes) => this.current.console.print(stream, bytes),
        warn: (message) => this.current.console.warn(message),
      },
    };
  }

  /** Returns the exit status when the user quits, by which time the trace is closed. */
  async debug(live: LiveRun, file: TraceFile): Promise<number> {
    const [{ runUi }, { Timeline }] = await Promise.all([import('../tui/index.ts'), import('../recorder/timeline.ts')]);
    const { launch, jit, maxInstructions } = this.original;
    // The run paused it, and a new listener does not undo that.
    process.stdin.resume();
    return runUi(
      {
        launch,
        jit,
        maxInstructions,
        warn: say,
        adopt: ({ host, console }) => {
          this.current = { ...this.original, host, console };
          return new Timeline(file, jit, live);
        },
      },
      { input: process.stdin, output: process.stdout, environment: process.env },
    );
  }
}
