/** Starts the worker of a WriterThread. That is slow, so it can be done before the rest of reski has been loaded. */
import { MessageChannel, type MessagePort, SHARE_ENV, Worker } from 'node:worker_threads';
import { pipeMemory } from './pipe.ts';

/** Indexes into `flags`. HURRY is set while the main thread waits for the worker, which then skips compression. */
export const [READY, FAILED, HURRY] = [0, 1, 2];

/** What the main thread and the worker share. */
export interface Link {
  readonly pipe: SharedArrayBuffer;
  readonly flags: Int32Array;
  /** The worker is sent its file, and later the machine's memory. It answers only with a WorkerError. */
  readonly port: MessagePort;
}

/** Whether it is a ReskiError, and its message. */
export type WorkerError = readonly [expected: boolean, message: string];

export interface StartedWorker extends Link {
  readonly worker: Worker;
  /** Gives the error, if one has ended the thread. */
  readonly ended: Promise<Error | undefined>;
}

/** Gives undefined if the host refuses another thread. */
export function startWorker(): StartedWorker | undefined {
  const { port1, port2 } = new MessageChannel();
  const flags = new Int32Array(new SharedArrayBuffer(3 * Int32Array.BYTES_PER_ELEMENT));
  const link: Link = { pipe: pipeMemory(), flags, port: port2 };
  // The worker prints nothing. Without `stdout` and `stderr`, Node would spend time piping its streams to ours.
  const options = { workerData: link, transferList: [port2], execArgv: [], stdout: true, stderr: true };
  try {
    // The build puts the thread's code beside the bundles.
    const worker = new Worker(new URL('./writer-worker.cjs', import.meta.url), { ...options, env: SHARE_ENV });
    const ended = new Promise<Error | undefined>((resolve) => {
      worker.on('error', resolve).on('exit', () => resolve(undefined));
    });
    worker.unref();
    return { ...link, port: port1, worker, ended };
  } catch {
    return undefined;
  }
}
