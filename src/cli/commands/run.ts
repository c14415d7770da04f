import type { Profile } from '../../engine/machine.ts';
import type { Task } from '../../recorder/execution/task.ts';
import { INTERRUPTED, type LiveRun, type RunOptions } from '../../recorder/recording/live.ts';
import { scan } from '../../recorder/replay/probe.ts';
import { BreakIn } from '../break-in.ts';
import { StandardConsole } from '../console.ts';
import { drive, Interrupted } from '../drive.ts';
import type { StartOptions } from '../options.ts';
import { type Recording, recordingHere, UNRECORDED } from '../recording.ts';
import { reportEnding, reportSpeed, runOptionsOf } from '../start.ts';
import { StandardTerminal } from '../terminal.ts';
import { tuneV8 } from '../v8.ts';

/** `readable` asks for a recording that a debugger could be opened on. */
type ChooseRecording = (readable: boolean, options: RunOptions) => Recording | Promise<Recording>;

/** The debugger needs a past. A temporary trace is worth its cost only where an operating system is likely to boot. */
const whereWorthwhile: ChooseRecording = (readable, { launch }) =>
  readable && (launch.programType || launch.disks.length > 0) ? recordingHere() : UNRECORDED;

/** Runs a program to its end on the standard streams, and gives the exit status. */
export async function run(
  program: string,
  args: readonly string[],
  options: StartOptions,
  chooseRecording = whereWorthwhile,
): Promise<number> {
  const console = new StandardConsole();
  let live: LiveRun | undefined;
  let profile: Profile | undefined;
  const input = new StandardTerminal(console, () => live?.recorder?.commit(live.machine));
  const given = await runOptionsOf(program, args, options, input.terminal, console);
  const breakIn = input.isInteractive && given.platform.kind === 'efi' ? new BreakIn(given) : undefined;
  const recording = await chooseRecording(breakIn !== undefined, given);
  tuneV8();
  input.canDebug = breakIn !== undefined && recording !== UNRECORDED;

  /** Loading is inside the task, where signals are handled, so that an early Ctrl-C leaves no temporary trace file. */
  function* task(): Task<unknown> {
    const started = recording.begin(breakIn?.options ?? given);
    live = started;
    if (options.verbose) profile = started.machine.startProfile();
    if (given.launch.programType === 'kernel') input.keyboard?.setRaw(true, 'all');
    const ended = (): boolean => started.outcome !== undefined;
    return yield* scan(started, Infinity, undefined, () => false, ended);
  }

  async function runUntilStopped(): Promise<void> {
    try {
      await drive(task(), input.keyboard, ({ moment, blocked }) => {
        if (blocked) console.clearProgress();
        else if (recording.kept) console.progress('recording', moment);
      });
    } catch (error) {
      if (!(error instanceof Interrupted)) throw error;
    } finally {
      input.close();
      console.close();
    }
  }

  try {
    try {
      await runUntilStopped();
      if (input.wantsDebugger && breakIn && live && recording.file) return await breakIn.debug(live, recording.file);
    } finally {
      live?.finish(INTERRUPTED);
    }
    if (!live?.outcome) return INTERRUPTED.status;
    await reportEnding(live, console);
    if (options.stats) reportSpeed(live.machine.moment, console);
    for (const line of profile?.report(live.machine.moment) ?? []) console.warn(line);
    return live.outcome.status;
  } finally {
    await recording.close();
  }
}
