/** What a Scribe's thread runs. */
import { receiveMessageOnPort, workerData } from 'node:worker_threads';
import { type Chore, touchingAhead, touchingUpTo } from '../../../engine/tracking.ts';
import { ReskiError } from '../../../errors.ts';
import { lowerPriority, mayLowerPriority } from '../../../host/threads.ts';
import { fromOwnMsgpack } from '../format/codec.ts';
import type { Draft } from '../store/draft.ts';
import { TraceFile, type Whereabouts } from '../store/file.ts';
import { hasParts, type Order } from '../store/orders.ts';
import { Store } from '../store/store.ts';
import { type Complaint, FAILED, HURRY, type Link, READY } from './hire.ts';
import { Receiver, USUAL_PART } from './pipe.ts';

/** The optimising compiler needs the second core too, and where that is half of the first, so does the guest. */
const PACKING = { free: 20, share: 0.05 };
/** With more of the pipe full than this, the guest may soon have to wait. */
const BEHIND = 0.2;
/** Most of what is written is never read again, and fresh memory costs more than reading the rest from the file. */
const SMALL_CACHE = 'PRAGMA cache_size = -1500';

const { pipe, flags, port }: Link = workerData;
const receiver = new Receiver(pipe, useSpareTime);
const hurried = (): boolean => Atomics.load(flags, HURRY) === 1 || receiver.backlog > BEHIND;
const touchPipe = touchingUpTo(USUAL_PART, pipe);
let touchAhead: Chore | undefined;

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
    const order = fromOwnMsgpack(message) as unknown[];
    if (hasParts(order[0])) order.push([receiver.receiveInPlace()]);
    store.carryOut(order as unknown as Order);
  }
}

function take(given: Draft | Whereabouts): void {
  try {
    const file = 'draft' in given ? TraceFile.create(given) : TraceFile.join(given);
    try {
      serve(file);
    } finally {
      // Closing rolls back, which must be over before the process may end.
      file.close();
    }
  } catch (error) {
    port.postMessage([error instanceof ReskiError, (error as Error).message] satisfies Complaint);
    Atomics.store(flags, FAILED, 1);
  }
}

if (mayLowerPriority()) lowerPriority('own');
let sent = receiveMessageOnPort(port);
while (!sent && touchPipe()) sent = receiveMessageOnPort(port);
if (sent) take(sent.message);
else port.once('message', take);
