import { CommanderError } from 'commander';
import type { TranslationCache } from '../engine/translation-cache.ts';
import { ReskiError } from '../errors.ts';
import type { StartedWorker } from '../recorder/trace/thread/start-worker.ts';
import { Interrupted } from './drive.ts';
import { buildProgram, prepareJit } from './program.ts';
import { OutputClosed, say } from './stdio.ts';

const OWN_ERROR = 125;
const SIGINT_STATUS = 130;
const SIGPIPE_STATUS = 141;

/** With nowhere to say it, the exit status must do. */
function complain(message: string): void {
  try {
    say(message);
  } catch (error) {
    if (!(error instanceof OutputClosed)) throw error;
  }
}

function statusFor(error: unknown): number {
  if (error instanceof OutputClosed) return SIGPIPE_STATUS;
  if (error instanceof Interrupted) return SIGINT_STATUS;
  if (error instanceof CommanderError) {
    if (error.exitCode === 0) return 0;
    if (error.code !== 'commander.help') complain(error.message.replace(/^error: /, '').replaceAll('\n', ' '));
  } else if (error instanceof ReskiError) complain(error.message);
  else if (process.env.RESKI_DEBUG) throw error;
  else
    complain(
      `internal error (set RESKI_DEBUG=1 for details): ${error instanceof Error ? error.message : JSON.stringify(error)}`,
    );
  return OWN_ERROR;
}

/** Runs one command line, and ends the process. `thread` is for `record`. */
export async function main(args: readonly string[], thread?: StartedWorker): Promise<never> {
  let status = 0;
  let cache: TranslationCache | undefined;
  try {
    await buildProgram(
      (given) => {
        status = given;
      },
      thread,
      args[0],
    )
      .hook('preAction', (_, command) => {
        cache = prepareJit(command);
      })
      .parseAsync(args, { from: 'user' });
    cache?.close();
  } catch (error) {
    status = statusFor(error);
  }
  // Everything has been written by now, and there is no use in waiting for the optimising compiler to finish.
  process.exit(status);
}
