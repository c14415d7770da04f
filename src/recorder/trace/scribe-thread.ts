/** What a Scribe's thread runs. */
import { workerData } from 'node:worker_threads';
import { touch, touchingAhead } from '../../engine/first-touch.ts';
import { ReskiError } from '../../errors.ts';
import { lowerPriority, mayLowerPriority } from '../../host/threads.ts';
import { fromOwnMsgpack } from './codec.ts';
import { TraceFile } from './file.ts';
import { Receiver } from './pipe.ts';
import { type Commission, FAILED, HURRY, READY } from './scribe.ts';
import { hasParts, type Order, Store } from './store.ts';

/** The optimising compiler needs the second core too, and where that is half of the first, so does the guest. */
const PACKING = { free: 20, share: 0.05 };
/** With more of the pipe full than this, the guest may soon have to wait. */
const BEHIND = 0.4;

if (mayLowerPriority()) lowerPriority('own');
const { file: whereabouts, pipe, flags, complaints, memory }: Commission = workerData;
const receiver = new Receiver(pipe);
const file = TraceFile.join(whereabouts);
const hurried = (): boolean => Atomics.load(flags, HURRY) === 1 || receiver.backlog > BEHIND;
const store = new Store(file, { ...PACKING, hurried });
const touchAhead = touchingAhead(memory);
Atomics.store(flags, READY, 1);
touch(pipe, 0, pipe.byteLength);
touchAhead();

try {
  for (let message = receiver.receive(); message.length > 0; message = receiver.receive()) {
    const order = fromOwnMsgpack(message) as unknown[];
    if (hasParts(order[0])) order.push([receiver.receive()]);
    store.carryOut(order as unknown as Order);
    if (order[0] === 'commit' && !hurried()) touchAhead();
  }
  file.close();
} catch (error) {
  // Closing rolls back, which must be over before the process may end.
  file.close();
  complaints.postMessage([error instanceof ReskiError, (error as Error).message]);
  Atomics.store(flags, FAILED, 1);
}
