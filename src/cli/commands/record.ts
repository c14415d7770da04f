import type { LiveRun } from '../../recorder/live.ts';
import { record as startRecording } from '../../recorder/record.ts';
import type { Timeline } from '../../recorder/timeline.ts';
import type { StartOptions } from '../options.ts';
import { run } from './run.ts';

export interface RecordFlags extends StartOptions {
  readonly output: string;
  readonly force?: boolean;
  readonly full?: boolean;
}

export async function record(program: string, args: readonly string[], options: RecordFlags): Promise<number> {
  const status = await recordRun(program, args, options);
  if (options.full) await (await import('./expand.ts')).expand(options.output);
  return status;
}

async function recordRun(program: string, args: readonly string[], options: RecordFlags): Promise<number> {
  let timeline: Timeline | undefined;
  try {
    return await run(program, args, options, (start) => {
      timeline = startRecording({ ...start, path: options.output, overwrite: options.force });
      return timeline.live as LiveRun;
    });
  } finally {
    timeline?.close();
  }
}
