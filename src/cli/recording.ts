/** The ways that `run` and `record` keep a run: not at all, on a second thread, or here, where a debugger can read it. */
import { LiveRun, type RunOptions } from '../recorder/recording/live.ts';
import type { TraceFile } from '../recorder/trace/store/file.ts';

export interface Recording {
  /** Whether the trace outlasts the run. */
  readonly kept: boolean;
  begin(start: RunOptions): LiveRun;
  /** Once it has begun, if this thread can read it. */
  readonly file?: TraceFile;
  close(): Promise<void> | void;
}

export const UNRECORDED: Recording = { kept: false, begin: (start) => new LiveRun(start), close() {} };

/** Without a path, the trace is temporary. */
export async function recordingHere(path?: string, overwrite?: boolean): Promise<Recording> {
  const { beginRecording } = await import('../recorder/recording/begin.ts');
  let begun: ReturnType<typeof beginRecording> | undefined;
  return {
    kept: path !== undefined,
    begin(start) {
      begun = beginRecording({ ...start, path, overwrite });
      return begun.live;
    },
    get file() {
      return begun?.file;
    },
    close: () => begun?.file.close(),
  };
}
