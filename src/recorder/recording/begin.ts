import { beginDraft } from '../trace/store/draft.ts';
import { TraceFile } from '../trace/store/file.ts';
import { SharedWriter } from '../trace/thread/shared-writer.ts';
import { LiveRun, type RunOptions } from './live.ts';
import { Recorder, type SpanLimits } from './recorder.ts';

export interface RecordOptions extends RunOptions {
  /** Without one, the trace is temporary. */
  readonly path?: string;
  readonly overwrite?: boolean;
  readonly spanLimits?: SpanLimits;
}

/** Loads a program and starts recording it. Once the run has been finished, the file must be closed. */
export function beginRecording(options: RecordOptions): { live: LiveRun; file: TraceFile } {
  const { path = '', overwrite = false } = options;
  const file = TraceFile.create(beginDraft(path, overwrite));
  try {
    const live = new LiveRun(options, new Recorder(new SharedWriter(file), options.spanLimits));
    return { live, file };
  } catch (error) {
    file.close();
    throw error;
  }
}
