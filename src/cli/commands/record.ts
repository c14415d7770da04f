import { LiveRun } from '../../recorder/recording/live.ts';
import { Recorder } from '../../recorder/recording/recorder.ts';
import { beginDraft, discardDraft } from '../../recorder/trace/store/draft.ts';
import { TraceWriter } from '../../recorder/trace/store/writer.ts';
import type { StartedWorker } from '../../recorder/trace/thread/start-worker.ts';
import { WriterThread } from '../../recorder/trace/thread/writer-thread.ts';
import type { StartOptions } from '../options.ts';
import { type Recording, recordingHere } from '../recording.ts';
import { run } from './run.ts';

export interface RecordFlags extends StartOptions {
  readonly output: string;
  readonly force?: boolean;
  readonly full?: boolean;
}

/** Nothing reads the trace meanwhile, so this thread need not even load SQLite. */
function onThread(thread: StartedWorker, { output, force = false }: RecordFlags): Recording {
  let close: Recording['close'] | undefined;
  return {
    kept: true,
    begin(start) {
      const draft = beginDraft(output, force);
      const writer = new WriterThread(thread, draft);
      close = () => writer.finish().finally(() => discardDraft(draft.draft));
      return new LiveRun(start, new Recorder(new TraceWriter(writer)));
    },
    close: () => close?.(),
  };
}

export async function record(
  program: string,
  args: readonly string[],
  options: RecordFlags,
  thread?: StartedWorker,
): Promise<number> {
  const status = await run(program, args, options, (readable) =>
    thread && !readable ? onThread(thread, options) : recordingHere(options.output, options.force),
  );
  if (options.full) await (await import('./expand.ts')).expand(options.output);
  return status;
}
