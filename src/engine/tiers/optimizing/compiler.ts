/** Has regions translated: by a second thread while the guest goes on in baseline code, or else on the spot. */
import { MessageChannel, type MessagePort, receiveMessageOnPort, SHARE_ENV, Worker } from 'node:worker_threads';
import type { ModuleImage } from '../../wasm/module.ts';
import type { Modules } from '../codegen/modules.ts';
import type { Runtime } from '../codegen/runtime.ts';
import { type RegionImage, type RegionRequest, translateRegion } from './region.ts';
import type { RegionSource } from './source.ts';

/** Starting a thread takes about as long as translating so many, so a small program is better off without one. */
const OWN_THREAD_BUNDLES = 600;
/** If the worker gives nothing for this long, the host is busy or the worker is dead, and the guest's thread helps. */
const STALL_MS = 250;

/** What the worker is sent, and what it answers. */
export interface Order extends Omit<RegionRequest, 'bundles'> {
  readonly source: RegionSource;
}
export interface Answer {
  readonly number: number;
  readonly image: RegionImage;
  readonly module: WebAssembly.Module;
  /** The routines that it has compiled since its last answer. */
  readonly routines: readonly (readonly [name: string, image: ModuleImage])[];
}

export interface WorkerData {
  readonly tracking: boolean;
  readonly port: MessagePort;
  /** Counts the answers, which is quicker to look at than the port. */
  readonly answers: Int32Array;
}

interface Job {
  readonly request: RegionRequest;
  done(image: RegionImage, module?: WebAssembly.Module): void;
}

export class Compiler {
  /** In the order of their numbers, in which they are also finished: a region may import any earlier one. */
  private readonly jobs: Job[] = [];
  private worker: Omit<WorkerData, 'tracking'> | undefined;
  private received = 0;
  private waitingSince = 0;
  private bundles = 0;

  /** `script` is the worker's. With none, all is translated on the spot. */
  constructor(
    private readonly runtime: Runtime,
    private readonly modules: Modules,
    private script: URL | undefined,
  ) {}

  get busy(): boolean {
    return this.jobs.length > 0;
  }

  /** `done` is called now, or by a later `poll` or `finishAll`. */
  submit(request: RegionRequest, source: RegionSource, done: Job['done']): void {
    this.bundles += request.bundles.length;
    if (this.bundles > OWN_THREAD_BUNDLES) this.startWorker();
    if (!this.busy) this.waitingSince = performance.now();
    this.jobs.push({ request, done });
    const { bundles: _, ...rest } = request;
    if (this.worker) this.worker.port.postMessage({ ...rest, source } satisfies Order);
    else this.finishAll();
  }

  /** Takes in what the worker has finished. */
  poll(): void {
    const { worker, jobs } = this;
    while (worker && this.received < Atomics.load(worker.answers, 0)) {
      const { number, image, module, routines } = (receiveMessageOnPort(worker.port) as { message: Answer }).message;
      this.received++;
      this.waitingSince = performance.now();
      for (const [name, routine] of routines) this.modules.add(name, routine);
      if (jobs[0]?.request.number === number) jobs.shift()?.done(image, module);
    }
  }

  /** To be called when the guest is kept waiting for a region. */
  hurry(): void {
    if (performance.now() - this.waitingSince > STALL_MS) this.finishAll();
  }

  /** Waits for the worker, for as long as it keeps answering and `limitMs` allows. */
  wait(limitMs: number): void {
    const end = performance.now() + limitMs;
    for (this.poll(); this.busy && this.worker; this.poll()) {
      const left = Math.min(STALL_MS, end - performance.now());
      if (left <= 0 || Atomics.wait(this.worker.answers, 0, this.received, left) === 'timed-out') return;
    }
  }

  finishAll(): void {
    this.poll();
    for (const { request, done } of this.jobs.splice(0)) done(translateRegion(this.runtime, request));
  }

  /** The jobs that it has not finished are left to the guest's thread. */
  stopWorker(): void {
    this.poll();
    this.worker?.port.close();
    this.worker = undefined;
    this.waitingSince = -Infinity;
  }

  private startWorker(): void {
    const { script } = this;
    if (!script) return;
    this.script = undefined;
    const { port1, port2 } = new MessageChannel();
    const answers = new Int32Array(new SharedArrayBuffer(Int32Array.BYTES_PER_ELEMENT));
    const workerData: WorkerData = { tracking: this.runtime.tracking, port: port2, answers };
    try {
      // Passing on its output, of which there is none, would set up the standard streams.
      const options = { workerData, transferList: [port2], execArgv: [], stdout: true, stderr: true };
      new Worker(script, { ...options, env: SHARE_ENV }).on('error', () => this.stopWorker()).unref();
      this.worker = { port: port1, answers };
    } catch {
      // With no room for another thread, this one translates.
    }
  }
}
