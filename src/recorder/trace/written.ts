/** Which bytes of a page were written: null for all, a bitmap, or anything shorter as pairs of 16-bit start and end. */
import { PAGE_SIZE } from '../../engine/layout.ts';

const BITMAP = PAGE_SIZE / 8;
const isSet = (bits: Uint8Array, n: number): boolean => ((bits[n >> 3] >> (n & 7)) & 1) === 1;

export function packWritten(bits: Uint8Array): Buffer | null {
  const edges: number[] = [];
  let inside = false;
  for (let n = 0; n < PAGE_SIZE && 2 * edges.length < BITMAP; ) {
    if (bits[n >> 3] === (inside ? 0xff : 0)) n = (n | 7) + 1;
    else {
      if (isSet(bits, n) !== inside) {
        inside = !inside;
        edges.push(n);
      }
      n++;
    }
  }
  if (inside) edges.push(PAGE_SIZE);
  if (2 * edges.length >= BITMAP) return Buffer.from(bits);
  if (edges[0] === 0 && edges[1] === PAGE_SIZE) return null;
  const runs = Buffer.alloc(2 * edges.length);
  for (const [n, edge] of edges.entries()) runs.writeUInt16LE(edge, 2 * n);
  return runs;
}

export function wroteAny(written: Buffer | null, start: number, end: number): boolean {
  if (written === null) return true;
  if (written.length === BITMAP) {
    for (let n = start; n < end; n++) if (isSet(written, n)) return true;
    return false;
  }
  for (let at = 0; at + 4 <= written.length; at += 4) {
    if (written.readUInt16LE(at) < end && start < written.readUInt16LE(at + 2)) return true;
  }
  return false;
}
