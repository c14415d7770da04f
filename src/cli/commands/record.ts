import { LiveRun, type RunOptions } from '../../recorder/recording/live.ts';
import { Recorder } from '../../recorder/recording/recorder.ts';
import { beginDraft, discardDraft } from '../../recorder/trace/store/draft.ts';
import { TraceWriter } from '../../recorder/trace/store/writer.ts';
import type { StartedWorker } from '../../recorder/trace/thread/start-worker.ts';
import { WriterThread } from '../../recorder/trace/thread/writer-thread.ts';
import type { StartOptions } from '../options.ts';
import { run } from './run.ts';

export interface RecordFlags extends StartOptions {
  readonly output: string;
  readonly force?: boolean;
  readonly full?: boolean;
}

interface Recording {
  begin(start: RunOptions): LiveRun;
  close(): Promise<void> | void;
}

/** Nothing reads the trace meanwhile, so this thread need not even load SQLite. */
function onThread(thread: StartedWorker, { output, force = false }: RecordFlags): Recording {
  let close: Recording['close'] | undefined;
  return {
    begin(start) {
      const draft = beginDraft(output, force);
      const writer = new WriterThread(thread, draft);
      close = () => writer.finish().finally(() => discardDraft(draft.draft));
      return new LiveRun(start, new Recorder(new TraceWriter(writer)));
    },
    close: () => close?.(),
  };
}

async function here({ output, force }: RecordFlags): Promise<Recording> {
  const { beginRecording } = await import('../../recorder/recording/begin.ts');
  let begun: ReturnType<typeof beginRecording> | undefined;
  return {
    begin(start) {
      begun = beginRecording({ ...start, path: output, overwrite: force });
      return begun.live;
    },
    close: () => begun?.file.close(),
  };
}

export async function record(
  program: string,
  args: readonly string[],
  options: RecordFlags,
  thread?: StartedWorker,
): Promise<number> {
  const recording = thread ? onThread(thread, options) : await here(options);
  const status = await run(program, args, options, recording.begin).finally(recording.close);
  if (options.full) await (await import('./expand.ts')).expand(options.output);
  return status;
}
