import { isatty } from 'node:tty';
import { ReskiError } from '../../errors.ts';
import { kindOfFile } from '../../host/file-kind.ts';
import { runUi } from '../../tui/index.ts';
import { elfKindOf, launchOf, type StartOptions } from '../options.ts';
import { STDIN, STDOUT, say } from '../stdio.ts';

export interface DebugFlags extends StartOptions {
  readonly output?: string;
  readonly force?: boolean;
  readonly commands?: string;
  readonly source?: string;
}

export function debug(program: string, args: readonly string[], options: DebugFlags): Promise<number> {
  const { output, force, commands, source, jit, maxInsts } = options;
  if (kindOfFile(program) === 'trace' && output)
    throw new ReskiError(`${program} is a trace already; -o is for a program`);
  if (!isatty(STDIN) || !isatty(STDOUT) || process.env.TERM === 'dumb') {
    throw new ReskiError('debug needs a terminal; reski batch runs commands without one');
  }
  const launch = launchOf(program, args, options);
  return runUi(
    {
      launch,
      elfKind: elfKindOf(options),
      jit,
      commands,
      source,
      path: output,
      overwrite: force,
      maxInstructions: maxInsts,
      warn: say,
    },
    { input: process.stdin, output: process.stdout, environment: process.env },
  );
}
