/** Which bytes of a page were written: null for all, a bitmap, or anything shorter as pairs of 16-bit start and end. */
import { PAGE_SIZE } from '../../../engine/architecture.ts';
import { BITMAP_SIZE } from '../../../engine/tracking.ts';
import { viewOf } from '../../../numbers.ts';

const isSet = (bits: Uint8Array, n: number): boolean => ((bits[n >> 3] >> (n & 7)) & 1) === 1;

export function packWritten(bits: Uint8Array): Uint8Array | null {
  const words = viewOf(bits);
  const edges: number[] = [];
  let previous = 0;
  for (let at = 0; at < BITMAP_SIZE && 2 * edges.length < BITMAP_SIZE; at += 4) {
    const word = words.getInt32(at, true);
    for (let flips = word ^ ((word << 1) | previous); flips !== 0; flips &= flips - 1) {
      edges.push(8 * at + 31 - Math.clz32(flips & -flips));
    }
    previous = word >>> 31;
  }
  if (previous) edges.push(PAGE_SIZE);
  if (2 * edges.length >= BITMAP_SIZE) return bits;
  if (edges[0] === 0 && edges[1] === PAGE_SIZE) return null;
  const runs = Buffer.allocUnsafe(2 * edges.length);
  for (let n = 0; n < edges.length; n++) runs.writeUInt16LE(edges[n], 2 * n);
  return runs;
}

export function wroteAny(written: Buffer | null, start: number, end: number): boolean {
  if (written === null) return true;
  if (written.length === BITMAP_SIZE) {
    for (let n = start; n < end; n++) if (isSet(written, n)) return true;
    return false;
  }
  for (let at = 0; at + 4 <= written.length; at += 4) {
    if (written.readUInt16LE(at) < end && start < written.readUInt16LE(at + 2)) return true;
  }
  return false;
}
