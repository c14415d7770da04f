/** Starts the thread of a Scribe. That takes a while, so it can be done before the rest of reski has been loaded. */
import { MessageChannel, type MessagePort, SHARE_ENV, Worker } from 'node:worker_threads';
import { pipeMemory } from './pipe.ts';

/** The places in `flags`. While HURRY is set, the first thread is waiting. */
export const [READY, FAILED, HURRY] = [0, 1, 2];

/** What each thread holds. */
export interface Link {
  readonly pipe: SharedArrayBuffer;
  readonly flags: Int32Array;
  /** The scribe is sent its file, and later the machine's memory. It answers only with a Complaint. */
  readonly port: MessagePort;
}

/** Whether it is a ReskiError, and its message. */
export type Complaint = readonly [expected: boolean, message: string];

export interface Hired extends Link {
  readonly worker: Worker;
  /** Gives the error, if one has ended the thread. */
  readonly ended: Promise<Error | undefined>;
}

/** Gives nothing if there can be no further thread. */
export function hire(): Hired | undefined {
  const { port1, port2 } = new MessageChannel();
  const flags = new Int32Array(new SharedArrayBuffer(3 * Int32Array.BYTES_PER_ELEMENT));
  const link: Link = { pipe: pipeMemory(), flags, port: port2 };
  // Passing on its output, of which there is none, would set up the standard streams.
  const options = { workerData: link, transferList: [port2], execArgv: [], stdout: true, stderr: true };
  try {
    // The build puts the thread's code beside the bundles.
    const worker = new Worker(new URL('./scribe-thread.cjs', import.meta.url), { ...options, env: SHARE_ENV });
    const ended = new Promise<Error | undefined>((resolve) => {
      worker.on('error', resolve).on('exit', () => resolve(undefined));
    });
    worker.unref();
    return { ...link, port: port1, worker, ended };
  } catch {
    return undefined;
  }
}
