/**
 * The first write to a page of the host's memory takes some microseconds in a virtual machine, and recording more than
 * doubles the pages. Another thread can make those writes before the guest needs them.
 */
import { FRAMES, NEXT_FRAME } from './layout.ts';

const HOST_PAGE = 4096;
/** The WebAssembly memory always has this much beyond the frames in use. */
export const AHEAD = 12 << 20;

/** Adding zero changes nothing, even while another thread writes there. */
export function touch(buffer: ArrayBufferLike, start: number, end: number): void {
  const bytes = new Uint8Array(buffer);
  for (let at = start; at < Math.min(end, bytes.length); at += HOST_PAGE) Atomics.add(bytes, at, 0);
}

/** Gives a function to be called now and then. */
export function touchingAhead(memory: WebAssembly.Memory): () => void {
  const next = new Uint32Array(memory.buffer, NEXT_FRAME, 1);
  let done = FRAMES;
  return () => {
    const start = Atomics.load(next, 0);
    if (start + AHEAD <= done) return;
    touch(memory.buffer, Math.max(done, start), start + AHEAD);
    done = start + AHEAD;
  };
}
