/**
 * The first write to a page of the host's memory takes some microseconds in a virtual machine. While recording, another
 * thread can make those writes before the guest needs them.
 */
import { MARK_SHIFT, NEXT_FRAME } from './layout.ts';

const HOST_PAGE = 4096;
/** The WebAssembly memory always has this much beyond the frames in use. */
export const AHEAD = 8 << 20;

/**
 * This changes nothing, even while another thread writes there. Any other atomic operation would read the page first,
 * and the host would then interrupt every thread to replace the page of zeros that it had lent.
 */
export function touch(buffer: ArrayBufferLike, start: number, end: number): void {
  const bytes = new Uint8Array(buffer);
  for (let at = start; at < Math.min(end, bytes.length); at += HOST_PAGE) Atomics.compareExchange(bytes, at, 0, 0);
}

/** Gives a function to be called now and then. */
export function touchingAhead(memory: WebAssembly.Memory): () => void {
  const next = new Uint32Array(memory.buffer, NEXT_FRAME, 1);
  let done = 0;
  return () => {
    const start = Atomics.load(next, 0);
    if (start + AHEAD <= done) return;
    const from = Math.max(done, start);
    done = start + AHEAD;
    touch(memory.buffer, from, done);
    touch(memory.buffer, from >>> MARK_SHIFT, done >>> MARK_SHIFT);
  };
}
