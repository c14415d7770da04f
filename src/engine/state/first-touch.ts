/**
 * The first write to a page of the host's memory takes some microseconds in a virtual machine. While recording, another
 * thread can make those writes before the guest needs them.
 */
import { MARK_SHIFT, NEXT_FRAME } from './layout.ts';

const HOST_PAGE = 4096;
/** The WebAssembly memory always has this much beyond the frames in use. */
export const HEADROOM_BYTES = 8 << 20;
const STEP_BYTES = 1 << 18;

/** Does under a millisecond of work, and says whether there was any. */
export type IdleTask = () => boolean;

/**
 * A compare-and-exchange of zero with zero changes nothing, even while another thread writes there. Any other atomic
 * operation would read first: the host would map its shared page of zeros, and then stop every thread to replace it.
 */
function touch(buffer: ArrayBufferLike, start: number, end: number): void {
  const bytes = new Uint8Array(buffer);
  for (let at = start; at < Math.min(end, bytes.length); at += HOST_PAGE) Atomics.compareExchange(bytes, at, 0, 0);
}

export function touchingUpTo(end: number, buffer: SharedArrayBuffer): IdleTask {
  let done = 0;
  return () => {
    if (done >= end) return false;
    touch(buffer, done, done + STEP_BYTES);
    done += STEP_BYTES;
    return true;
  };
}

export function touchingAhead(memory: WebAssembly.Memory): IdleTask {
  const next = new Uint32Array(memory.buffer, NEXT_FRAME, 1);
  let done = 0;
  return () => {
    const used = Atomics.load(next, 0);
    const from = Math.max(done, used);
    if (from + STEP_BYTES > used + HEADROOM_BYTES) return false;
    done = from + STEP_BYTES;
    touch(memory.buffer, from, done);
    touch(memory.buffer, from >>> MARK_SHIFT, done >>> MARK_SHIFT);
    return true;
  };
}
