import type { Profile } from '../../engine/machine.ts';
import type { Task } from '../../recorder/execution/task.ts';
import { INTERRUPTED, LiveRun, type RunOptions } from '../../recorder/recording/live.ts';
import { scan } from '../../recorder/replay/probe.ts';
import { StandardConsole } from '../console.ts';
import { drive, Interrupted } from '../drive.ts';
import type { StartOptions } from '../options.ts';
import { reportEnding, reportSpeed, runOptionsOf } from '../start.ts';
import { standardTerminal } from '../terminal.ts';

/** Runs a program to its end on the standard streams, and gives the exit status. */
export async function run(
  program: string,
  args: readonly string[],
  options: StartOptions,
  start = (run: RunOptions): LiveRun => new LiveRun(run),
): Promise<number> {
  const console = new StandardConsole();
  let live: LiveRun | undefined;
  let profile: Profile | undefined;
  const { terminal, keyboard, close } = standardTerminal(() => live?.recorder?.commit(live.machine));

  /** Loading is inside the task, where signals are handled, so that an early Ctrl-C leaves no temporary trace file. */
  function* task(given: RunOptions): Task<unknown> {
    const started = start(given);
    live = started;
    if (options.verbose) profile = started.machine.startProfile();
    const ended = (): boolean => started.outcome !== undefined;
    return yield* scan(started, Infinity, undefined, () => false, ended);
  }

  try {
    const given = await runOptionsOf(program, args, options, terminal, console);
    await drive(task(given), keyboard, ({ moment, blocked }) => {
      if (blocked) console.clearProgress();
      else if (live?.recorder) console.progress('recording', moment);
    });
  } catch (error) {
    if (!(error instanceof Interrupted)) throw error;
  } finally {
    close();
    console.close();
    live?.finish(INTERRUPTED);
  }
  if (!live?.outcome) return INTERRUPTED.status;
  await reportEnding(live, console);
  if (options.stats) reportSpeed(live.machine.moment, console);
  for (const line of profile?.report(live.machine.moment) ?? []) console.warn(line);
  return live.outcome.status;
}
