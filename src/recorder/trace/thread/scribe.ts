/** A second thread that writes a trace, through a connection of its own, while the first runs the guest. */
import { receiveMessageOnPort } from 'node:worker_threads';
import { ReskiError } from '../../../errors.ts';
import { toMsgpack } from '../format/codec.ts';
import type { Draft } from '../store/draft.ts';
import type { Whereabouts } from '../store/file.ts';
import { type Clerk, hasParts, type Order } from '../store/orders.ts';
import { type Complaint, FAILED, type Hired, HURRY, READY } from './hire.ts';
import { Sender } from './pipe.ts';

/**
 * A thread that dies cannot say so to one that is blocked. Once it has started, it gets longer than any wait for a lock
 * on the file.
 */
const PATIENCE_MILLISECONDS = { starting: 30_000, started: 300_000 };

export class Scribe implements Clerk {
  private readonly sender: Sender;
  private hasMemory = false;
  private failure: Error | undefined;

  /** A draft is the scribe's own, from making its tables to sealing it. Any other file it only joins. */
  constructor(
    private readonly thread: Hired,
    private readonly file: Draft | Whereabouts,
  ) {
    this.sender = new Sender(thread.pipe, (waited) => this.check(waited));
    thread.port.postMessage(file);
    thread.ended.then((error) => error && this.fail(error.message));
  }

  /** Whether it has opened the file. */
  get ready(): boolean {
    return Atomics.load(this.thread.flags, READY) === 1;
  }

  /** Only now is it worth its spare time to touch memory ahead of the guest. */
  runningOn(memory: WebAssembly.Memory): void {
    if (!this.hasMemory) this.thread.port.postMessage(memory);
    this.hasMemory = true;
    this.sender.flush();
  }

  /** Throws if an earlier order has failed. */
  carryOut(order: Order): void {
    this.check();
    const parts = hasParts(order[0]) ? (order.at(-1) as readonly Uint8Array[]) : undefined;
    this.sender.send([toMsgpack(parts ? order.slice(0, -1) : order)]);
    if (parts) this.sender.send(parts);
    if (order[0] === 'commit') this.sender.flush();
  }

  catchUp(): void {
    this.check();
    Atomics.store(this.thread.flags, HURRY, 1);
    this.sender.drain();
    Atomics.store(this.thread.flags, HURRY, 0);
  }

  /** An empty message ends the thread. */
  dismiss(): void {
    if (!this.failure) this.sender.send([]);
    this.sender.flush();
  }

  /** Waits until it has closed the file. Throws if any order has failed. */
  async finish(): Promise<void> {
    Atomics.store(this.thread.flags, HURRY, 1);
    this.dismiss();
    this.thread.worker.ref();
    await this.thread.ended;
    this.check();
  }

  private fail(reason: string): void {
    this.failure ??= new ReskiError(`cannot write ${this.file.path}: ${reason}`);
  }

  private check(waited = 0): void {
    if (!this.failure && Atomics.load(this.thread.flags, FAILED)) {
      const [expected, message]: Complaint = receiveMessageOnPort(this.thread.port)?.message ?? [];
      this.failure = expected ? new ReskiError(message) : new Error(message);
    }
    if (waited > PATIENCE_MILLISECONDS[this.ready ? 'started' : 'starting']) this.fail('timed out');
    if (this.failure) throw this.failure;
  }
}
