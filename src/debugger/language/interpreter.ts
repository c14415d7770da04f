import { closeSync, openSync, writeFileSync } from 'node:fs';
import { ReskiError } from '../../errors.ts';
import { explain } from '../../host/explain.ts';
import type { Task } from '../../recorder/execution/task.ts';
import { printable } from '../../text.ts';
import { Sources } from '../display/sources.ts';
import { quoted, suggestion } from '../expressions/suggestions.ts';
import type { Session } from '../session.ts';
import { findCommand, parseArguments, type Shell } from './commands/declare.ts';
import { COMMANDS } from './commands/index.ts';
import { gdbHint } from './gdb-words.ts';
import { readCommandFile, Script } from './script.ts';
import { type Screen, Windows } from './windows.ts';

const MAX_NESTING = 64;
/** Lines executed or listed between two chances for the frontend to show progress or cancel the task. */
const LINES_PER_SLICE = 256;

interface Frontend {
  /** Gets each line that a command prints, free of control characters. */
  print(line: string): void;
  /** Without one, Ski's window commands print their window. */
  readonly screen?: Screen;
  readonly sources?: Sources;
}

/** An error whose message already says where in which file it is. */
class ScriptError extends ReskiError {}

/** Executes the command language on a session. A mistake throws a ReskiError, and ends the line or file it is in. */
export class Interpreter implements Shell {
  readonly commands = COMMANDS;
  readonly windows: Windows;
  readonly sources: Sources;
  /** Set by `quit`, after which nothing more is executed. */
  exitStatus: number | undefined;
  /** The command that an empty line at a prompt repeats. */
  repeat = '';
  private readonly scripts: Script[] = [];
  private depth = 0;
  private linesDone = 0;

  constructor(
    readonly session: Session,
    private readonly frontend: Frontend,
  ) {
    this.print = this.print.bind(this);
    this.list = this.list.bind(this);
    this.sources = frontend.sources ?? new Sources();
    this.windows = new Windows(session, this.print, this.sources, frontend.screen);
  }

  get scripted(): boolean {
    return this.scripts.at(-1)?.path !== undefined;
  }

  /** One line, or several. */
  execute(text: string): Task<void> {
    const script = new Script(text);
    const [first, ...more] = script.lines.flat();
    const declared = first && findCommand(COMMANDS, first[0]);
    // A repeated `last` drops its argument, since the register may have another name after the move.
    if (first)
      this.repeat = more.length > 0 ? text : !declared?.repeats ? '' : declared.name === 'last' ? 'last' : text;
    return this.run(script);
  }

  source(path: string): Task<void> {
    return this.run(new Script(readCommandFile(path), path));
  }

  *dispatch([name, ...words]: readonly string[]): Task<void> {
    // GDB's users write a format with no space before it.
    if (/^\w+\/x$/.test(name)) return yield* this.dispatch([name.slice(0, -2), '/x', ...words]);
    const declared = findCommand(COMMANDS, name);
    if (!declared) {
      const hint = name.endsWith(':')
        ? '; a label is a name alone on its line'
        : gdbHint(name) ||
          suggestion(
            name,
            COMMANDS.map((each) => each.name),
          );
      throw new ReskiError(`there is no command ${quoted(name)}${hint}`);
    }
    if (this.depth >= MAX_NESTING) throw new ReskiError(`commands are nested more than ${MAX_NESTING} deep`);
    const { timeline, cycles } = this.session.timelines.current;
    // Counting cycles can take long, so it is done here, where the user can cancel it.
    if (words.some((word) => word.includes('$cycles$'))) yield* cycles.at(timeline.moment);
    this.depth++;
    try {
      yield* declared.run(this, ...parseArguments(declared, words, this.session)) ?? [];
    } finally {
      this.depth--;
    }
  }

  print(line: string): void {
    this.frontend.print(printable(line));
  }

  *list(lines: Iterable<string>, path?: string): Task<void> {
    const writing = <T>(operation: () => T): T => explain(`cannot write ${path}`, operation);
    const file = path === undefined ? undefined : writing(() => openSync(path, 'w'));
    try {
      for (const line of lines) {
        if (file === undefined) this.print(line);
        else writing(() => writeFileSync(file, `${printable(line)}\n`));
        yield* this.endSliceIfDue();
      }
    } finally {
      if (file !== undefined) closeSync(file);
    }
  }

  goto(label: string): void {
    const script = this.scripts[this.scripts.length - 1];
    const line = script.labels.get(label.replace(/:$/, ''));
    if (line === undefined)
      throw new ReskiError(`there is no label ${quoted(label)}${suggestion(label, script.labels.keys())}`);
    script.next = line;
  }

  quit(status: number): void {
    this.exitStatus = status;
  }

  private *endSliceIfDue(): Task<void> {
    if (++this.linesDone % LINES_PER_SLICE === 0) yield { moment: this.session.timeline.moment };
  }

  /** As in Ski, the rest of a line is executed before a `goto` on it takes effect. */
  private *run(script: Script): Task<void> {
    this.scripts.push(script);
    let line = 0;
    try {
      while (script.next < script.lines.length && this.exitStatus === undefined) {
        line = script.next++;
        for (const words of script.lines[line]) if (this.exitStatus === undefined) yield* this.dispatch(words);
        yield* this.endSliceIfDue();
      }
    } catch (error) {
      if (!(error instanceof ReskiError) || error instanceof ScriptError || script.path === undefined) throw error;
      throw new ScriptError(`${script.path}:${line + 1}: ${error.message}`);
    } finally {
      this.scripts.pop();
    }
  }
}
