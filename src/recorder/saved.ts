/** A saved state is a trace that ends at the moment saved. A `fork` at its end brings the whole machine back to life. */
import { existsSync, statSync } from 'node:fs';
import { ReskiError } from '../errors.ts';
import { kindOfFile } from '../host/file-kind.ts';
import type { Task } from './execution/task.ts';
import { fork } from './record.ts';
import type { RecordOptions } from './recording/begin.ts';
import { withoutFiles } from './recording/journal.ts';
import { INTERRUPTED, type LiveRun } from './recording/live.ts';
import type { Timeline } from './timeline.ts';
import { beginDraft, discardDraft, publishDraft } from './trace/store/draft.ts';
import { TraceFile } from './trace/store/file.ts';
import { TraceReader } from './trace/store/reader.ts';

const TOPIC = 'saved';

/** A file's inode and birth time: they cannot be forged in advance, and no copy of the file shares them. */
function identityOf(path: string): string | undefined {
  const { ino, birthtimeNs } = statSync(path, { bigint: true });
  return birthtimeNs > 0n ? `${ino}:${birthtimeNs}` : undefined;
}

const stampOf = (trace: TraceReader): unknown => trace.notes(TOPIC, Number.MAX_SAFE_INTEGER)[0]?.value;

/** Whether this very file was saved here, by a run that could reach host files. A state from anywhere else may not. */
export const wasSavedHere = (trace: TraceReader): boolean => {
  const stamp = stampOf(trace);
  return typeof stamp === 'string' && stamp === identityOf(trace.file.path);
};

function isSavedState(path: string): boolean {
  if (kindOfFile(path) !== 'trace') return false;
  const file = TraceFile.open(path);
  try {
    return stampOf(new TraceReader(file)) !== undefined;
  } finally {
    file.close();
  }
}

/** Replaces an earlier state or an empty file, and nothing else. `reachesFiles` is for `wasSavedHere`. */
export function* saveState(
  timeline: Timeline,
  path: string,
  options: Omit<RecordOptions, 'launch'>,
  reachesFiles: boolean,
): Task<void> {
  if (existsSync(path) && statSync(path).size > 0 && !isSavedState(path)) {
    throw new ReskiError(`${path} exists and is not a saved state`);
  }
  const { moment, end, outcome } = timeline;
  if (moment === end && (outcome?.kind === 'exit' || outcome?.kind === 'input-ended'))
    throw new ReskiError('the program has ended at this moment, so there is no state to save; go back first');
  // Until it is whole it has another name, so that a save which fails or is cancelled leaves the path as it was.
  const draft = beginDraft(path, true);
  try {
    yield* writeState(timeline, draft.draft, options, reachesFiles);
    publishDraft(draft);
  } finally {
    discardDraft(draft.draft);
  }
}

function* writeState(
  timeline: Timeline,
  path: string,
  options: Omit<RecordOptions, 'launch'>,
  reachesFiles: boolean,
): Task<void> {
  // The copy only repeats the past, and closing it must neither write nor say anything.
  const quiet = { host: withoutFiles(options.host), console: { print() {}, warn() {} } };
  const copy = yield* fork(timeline, { ...options, ...quiet, path, overwrite: true, maxInstructions: undefined });
  try {
    const live = copy.live as LiveRun;
    live.recorder?.writer.addNote(copy.moment, TOPIC, 'file', (reachesFiles && identityOf(path)) || '');
    live.finish({ ...INTERRUPTED, message: 'a saved state' });
  } finally {
    copy.close();
  }
}
