/** A second thread that writes a trace, through a connection of its own, while the first runs the guest. */
import { receiveMessageOnPort } from 'node:worker_threads';
import { ReskiError } from '../../../errors.ts';
import { toMsgpack } from '../format/codec.ts';
import type { Draft } from '../store/draft.ts';
import type { FileLocation } from '../store/file.ts';
import { hasParts, type WriteRequest, type WriteSink } from '../store/requests.ts';
import { Sender } from './pipe.ts';
import { FAILED, HURRY, READY, type StartedWorker, type WorkerError } from './start-worker.ts';

/**
 * A blocked main thread cannot hear that the worker has died, so it times out. A worker that has started may be
 * waiting for a lock on the file, so its timeout is longer than that wait.
 */
const TIMEOUT_MILLISECONDS = { starting: 30_000, started: 300_000 };

export class WriterThread implements WriteSink {
  private readonly sender: Sender;
  private hasMemory = false;
  private failure: Error | undefined;

  /** Given a draft, the worker creates, fills and seals the file. Given a location, it opens a second connection. */
  constructor(
    private readonly thread: StartedWorker,
    private readonly file: Draft | FileLocation,
  ) {
    this.sender = new Sender(thread.pipe, (waited) => this.check(waited));
    thread.port.postMessage(file);
    thread.ended.then((error) => error && this.fail(error.message));
  }

  /** Whether the worker has opened the file. */
  get ready(): boolean {
    return Atomics.load(this.thread.flags, READY) === 1;
  }

  /** In a long run, it pays for the idle worker to touch memory ahead of the guest. */
  onLongRun(memory: WebAssembly.Memory): void {
    if (!this.hasMemory) this.thread.port.postMessage(memory);
    this.hasMemory = true;
    this.sender.flush();
  }

  /** Throws if an earlier request has failed. */
  submit(request: WriteRequest): void {
    this.check();
    const parts = hasParts(request[0]) ? (request.at(-1) as readonly Uint8Array[]) : undefined;
    this.sender.send([toMsgpack(parts ? request.slice(0, -1) : request)]);
    if (parts) this.sender.send(parts);
    if (request[0] === 'commit') this.sender.flush();
  }

  drain(): void {
    this.check();
    Atomics.store(this.thread.flags, HURRY, 1);
    this.sender.drain();
    Atomics.store(this.thread.flags, HURRY, 0);
  }

  /** An empty message ends the thread. */
  stop(): void {
    if (!this.failure) this.sender.send([]);
    this.sender.flush();
  }

  /** Waits until it has closed the file. Throws if any request has failed. */
  async finish(): Promise<void> {
    Atomics.store(this.thread.flags, HURRY, 1);
    this.stop();
    this.thread.worker.ref();
    await this.thread.ended;
    this.check();
  }

  private fail(reason: string): void {
    this.failure ??= new ReskiError(`cannot write ${this.file.path}: ${reason}`);
  }

  private check(waited = 0): void {
    if (!this.failure && Atomics.load(this.thread.flags, FAILED)) {
      const [expected, message]: WorkerError = receiveMessageOnPort(this.thread.port)?.message ?? [];
      this.failure = expected ? new ReskiError(message) : new Error(message);
    }
    if (waited > TIMEOUT_MILLISECONDS[this.ready ? 'started' : 'starting']) this.fail('timed out');
    if (this.failure) throw this.failure;
  }
}
