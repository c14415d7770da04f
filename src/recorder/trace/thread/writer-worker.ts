/** The entry point of a WriterThread's worker. */
import { receiveMessageOnPort, workerData } from 'node:worker_threads';
import { type IdleTask, touchingAhead, touchingUpTo } from '../../../engine/tracking.ts';
import { ReskiError } from '../../../errors.ts';
import { lowerPriority, mayLowerPriority } from '../../../host/threads.ts';
import { fromOwnMsgpack } from '../format/codec.ts';
import type { Draft } from '../store/draft.ts';
import { type FileLocation, TraceFile } from '../store/file.ts';
import { hasParts, type WriteRequest } from '../store/requests.ts';
import { Store } from '../store/store.ts';
import { PREFAULTED_BYTES, Receiver } from './pipe.ts';
import { FAILED, HURRY, type Link, READY, type WorkerError } from './start-worker.ts';

/** Compression gets little time: V8's compiler needs the second core too, and with hyper-threading so does the guest. */
const PACKING = { freeMilliseconds: 20, share: 0.05 };
/** With more than this share of the pipe full, the guest may soon have to wait. */
const MAX_BACKLOG_SHARE = 0.2;
/** Most of what is written is never read again, and fresh memory costs more than reading the rest from the file. */
const SMALL_CACHE = 'PRAGMA cache_size = -1500';

const { pipe, flags, port }: Link = workerData;
const receiver = new Receiver(pipe, useSpareTime);
const hurried = (): boolean => Atomics.load(flags, HURRY) === 1 || receiver.backlog > MAX_BACKLOG_SHARE;
const touchPipe = touchingUpTo(PREFAULTED_BYTES, pipe);
let touchAhead: IdleTask | undefined;

function useSpareTime(): boolean {
  const sent = !touchAhead && receiveMessageOnPort(port);
  if (sent) touchAhead = touchingAhead(sent.message);
  return touchAhead?.() || touchPipe();
}

function serve(file: TraceFile): void {
  file.exec(SMALL_CACHE);
  const store = new Store(file, { ...PACKING, hurried });
  Atomics.store(flags, READY, 1);
  for (let message = receiver.receive(); message.length > 0; message = receiver.receive()) {
    const request = fromOwnMsgpack(message) as unknown[];
    if (hasParts(request[0])) request.push([receiver.receiveInPlace()]);
    store.submit(request as unknown as WriteRequest);
  }
}

function writeTo(given: Draft | FileLocation): void {
  try {
    const file = 'draft' in given ? TraceFile.create(given) : TraceFile.join(given);
    try {
      serve(file);
    } finally {
      // Closing rolls back, which must be over before the process may end.
      file.close();
    }
  } catch (error) {
    port.postMessage([error instanceof ReskiError, (error as Error).message] satisfies WorkerError);
    Atomics.store(flags, FAILED, 1);
  }
}

if (mayLowerPriority()) lowerPriority('own');
let sent = receiveMessageOnPort(port);
while (!sent && touchPipe()) sent = receiveMessageOnPort(port);
if (sent) writeTo(sent.message);
else port.once('message', writeTo);
