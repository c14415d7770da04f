import type { Outcome } from '../../../engine/guest.ts';
import type { Machine } from '../../../engine/machine.ts';
import type { TraceFile } from '../store/file.ts';
import { Store } from '../store/store.ts';
import { TraceWriter } from '../store/writer.ts';
import { startWorker } from './start-worker.ts';
import { WriterThread } from './writer-thread.ts';

/** The guest has to wait for compression on this thread, so there is little. */
const PACKING = { freeMilliseconds: 5, share: 0.01 };

/** Writes a trace that this thread also reads. It writes on this thread, and uses a worker only during long runs. */
export class SharedWriter extends TraceWriter {
  private readonly store: Store;
  private worker: WriterThread | undefined;
  private readsSeen = 0;

  constructor(private readonly file: TraceFile) {
    const store = new Store(file, { ...PACKING, hurried: () => this.workerStarting });
    super(store);
    this.store = store;
    file.beforeNextUse = () => this.flush();
  }

  /** The worker takes over at a commit. */
  override get wantsCommit(): boolean {
    return super.wantsCommit || (this.workerStarting && this.worker?.ready === true);
  }

  override get workerStarting(): boolean {
    return this.worker !== undefined && this.sink !== this.worker;
  }

  override onLongRun(machine: Machine): void {
    const { file } = this;
    // A debugger that keeps reading the trace would only keep taking the work back.
    const unread = file.reads === this.readsSeen;
    this.readsSeen = file.reads;
    if (!unread || this.worker || !file.location) return;
    const started = startWorker();
    if (!started) return;
    this.worker = new WriterThread(started, file.location);
    this.worker.onLongRun(machine.state.memory);
    file.beforeNextUse = () => this.takeBack(machine.moment);
  }

  override commit(instructions: number, outcome?: Outcome): void {
    if (outcome) this.takeBack(instructions);
    super.commit(instructions, outcome);
    if (this.worker?.ready) this.sink = this.worker;
  }

  /** After a failure the work stays with the worker, which refuses it: later rows would leave a gap in the trace. */
  private takeBack(instructions: number): void {
    const { worker } = this;
    if (!worker) return;
    this.file.beforeNextUse = () => this.flush();
    if (this.sink === worker) this.commit(instructions);
    this.drain();
    worker.stop();
    this.worker = undefined;
    this.sink = this.store;
    this.flush();
  }
}
