import { isDeepStrictEqual } from 'node:util';
import { saveProcessor } from '../engine/snapshot.ts';
import { ReskiError } from '../errors.ts';
import { Pace, type Task } from './execution/task.ts';
import { beginRecording, type RecordOptions } from './recording/begin.ts';
import { resumed } from './recording/journal.ts';
import type { LiveRun } from './recording/live.ts';
import type { Console } from './recording/port.ts';
import { Timeline } from './timeline.ts';

/** The timeline is at moment 0. */
export function record(options: RecordOptions): Timeline {
  const { live, file } = beginRecording(options);
  return new Timeline(file, options.jit, live);
}

/**
 * Starts a new timeline that is live at the cursor of this one, which stays as it is. The program is run again from the
 * start with the recorded answers of the Host and the recorded assignments, silently; after that it has `host`.
 */
export function* fork(original: Timeline, options: Omit<RecordOptions, 'launch'>): Task<Timeline> {
  const { trace, moment } = original;
  let replaying = true;
  const host = resumed(options.host, trace.inputs(), () => replaying);
  const console: Console = {
    print: (stream, bytes) => replaying || options.console.print(stream, bytes),
    warn: (message) => replaying || options.console.warn(message),
  };
  const debugSources = { files: options.host.files, images: trace.images() };
  const timeline = record({ ...options, launch: original.info.launch, host, console, debugSources });
  const live = timeline.live as LiveRun;
  const pace = new Pace();

  function* runTo(goal: number): Task<void> {
    while (live.machine.moment < goal && !live.outcome) {
      live.advance(goal, pace.pause(live.machine.moment));
      if (pace.due()) yield { moment: live.machine.moment };
    }
  }

  try {
    for (const event of trace.events()) {
      if (event.moment > moment) break;
      if (event.kind !== 'assignment') continue;
      yield* runTo(event.moment);
      live.assign(event.effects);
    }
    yield* runTo(moment);
    if (live.outcome) throw new ReskiError('the program has ended at this moment; go back first');
    if (!isDeepStrictEqual(saveProcessor(live.machine), saveProcessor(original.machine))) {
      throw new ReskiError('this version of reski does not repeat the recorded run');
    }
    replaying = false;
    return timeline;
  } finally {
    if (replaying) timeline.trace.file.close();
  }
}
