/** The standard streams, used directly: writes are never queued, and a simple command loads no stream code. */
import { readSync, writeSync } from 'node:fs';
import { ReskiError } from '../errors.ts';
import { reasonFor } from '../host/explain.ts';
import { printable } from '../text.ts';

export const STDIN = 0;
export const STDOUT = 1;
export const STDERR = 2;

const RETRY_MILLISECONDS = 2;
const READ_BYTES = 1 << 16;

/** Whoever was reading the output has gone. */
export class OutputClosed extends Error {}

/** A descriptor shared with another process may have been made non-blocking. */
function retryingEagain<T>(operation: () => T): T {
  for (;;) {
    try {
      return operation();
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== 'EAGAIN') throw error;
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, RETRY_MILLISECONDS);
    }
  }
}

export function write(descriptor: number, data: string | Uint8Array): void {
  const bytes = typeof data === 'string' ? Buffer.from(data) : data;
  try {
    for (let done = 0; done < bytes.length; ) done += retryingEagain(() => writeSync(descriptor, bytes, done));
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    if (code === 'EPIPE' || code === 'EIO' || descriptor === STDERR) throw new OutputClosed();
    throw code === undefined ? error : new ReskiError(`cannot write to standard output: ${reasonFor(code)}`);
  }
}

/** Blocks until there is input. The result is empty at end of file. */
export function readInput(): Uint8Array {
  const bytes = Buffer.allocUnsafe(READ_BYTES);
  try {
    return bytes.subarray(
      0,
      retryingEagain(() => readSync(STDIN, bytes)),
    );
  } catch {
    return new Uint8Array(0);
  }
}

export const printLine = (line: string): void => write(STDOUT, `${line}\n`);

/** One line from reski itself. */
export const say = (message: string): void => write(STDERR, `reski: ${printable(message)}\n`);
