import { beginRecording } from '../../recorder/begin.ts';
import type { TraceFile } from '../../recorder/trace/file.ts';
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
  let file: TraceFile | undefined;
  try {
    return await run(program, args, options, (start) => {
      const recording = beginRecording({ ...start, path: options.output, overwrite: options.force });
      file = recording.file;
      return recording.live;
    });
  } finally {
    file?.close();
  }
}
