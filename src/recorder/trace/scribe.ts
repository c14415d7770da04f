/** A second thread that writes a trace, through a connection of its own, while the first runs the guest. */
import { MessageChannel, type MessagePort, receiveMessageOnPort, Worker } from 'node:worker_threads';
import { ReskiError } from '../../errors.ts';
import { toMsgpack } from './codec.ts';
import type { Whereabouts } from './file.ts';
import { pipeMemory, Sender } from './pipe.ts';
import { hasParts, type Order } from './store.ts';

/** The places in `flags`. While HURRY is set, the first thread is waiting. */
export const [READY, FAILED, HURRY] = [0, 1, 2];
/** A thread that dies cannot say so to one that is blocked. This is longer than any wait for a lock on the file. */
const PATIENCE_MILLISECONDS = 300_000;

export interface Commission {
  readonly file: Whereabouts;
  readonly pipe: SharedArrayBuffer;
  readonly flags: Int32Array;
  /** For what went wrong: whether it is a ReskiError, and its message. */
  readonly complaints: MessagePort;
  /** The machine's, which the thread prepares in its spare time. */
  readonly memory: WebAssembly.Memory;
}

export class Scribe {
  private readonly flags = new Int32Array(new SharedArrayBuffer(3 * Int32Array.BYTES_PER_ELEMENT));
  private readonly channel = new MessageChannel();
  private readonly sender: Sender;
  private failure: Error | undefined;

  constructor(
    private readonly file: Whereabouts,
    memory: WebAssembly.Memory,
  ) {
    const pipe = pipeMemory();
    const workerData: Commission = { file, pipe, flags: this.flags, complaints: this.channel.port2, memory };
    this.sender = new Sender(pipe, (waited) => this.check(waited));
    try {
      // The build puts the thread's code beside the bundles.
      const options = { workerData, transferList: [workerData.complaints], execArgv: [] };
      new Worker(new URL('./scribe-thread.cjs', import.meta.url), options).on('error', () => {}).unref();
    } catch {
      // A thread that cannot start is never ready, which costs only time.
    }
  }

  /** It must be given no orders before this. */
  get ready(): boolean {
    return Atomics.load(this.flags, READY) === 1;
  }

  /** Throws if an earlier order has failed. */
  carryOut(order: Order): void {
    this.check();
    const parts = hasParts(order[0]) ? (order.at(-1) as readonly Uint8Array[]) : undefined;
    this.sender.send([toMsgpack(parts ? order.slice(0, -1) : order)]);
    if (parts) this.sender.send(parts);
    if (order[0] === 'commit') this.sender.flush();
  }

  /** Waits until every order has been carried out. */
  catchUp(): void {
    this.check();
    Atomics.store(this.flags, HURRY, 1);
    this.sender.drain();
    Atomics.store(this.flags, HURRY, 0);
  }

  /** An empty message ends the thread. */
  dismiss(): void {
    if (!this.failure) this.sender.send([]);
    this.sender.flush();
    this.channel.port1.close();
  }

  private check(waited = 0): void {
    if (!this.failure && Atomics.load(this.flags, FAILED)) {
      const [expected, message] = receiveMessageOnPort(this.channel.port1)?.message ?? [];
      this.failure = expected ? new ReskiError(message) : new Error(message);
    }
    if (waited > PATIENCE_MILLISECONDS) this.failure ??= new ReskiError(`cannot write ${this.file.path}: timed out`);
    if (this.failure) throw this.failure;
  }
}
