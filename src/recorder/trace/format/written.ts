/**
 * Which bytes of a page were written. The length tells the form: null for all, a bit for each byte, a bit for each
 * word, or pairs of 16-bit start and end.
 */
import { PAGE_SIZE } from '../../../engine/architecture.ts';
import { BITMAP_SIZE } from '../../../engine/tracking.ts';
import { viewOf } from '../../../numbers.ts';

const isSet = (bits: Uint8Array, n: number): boolean => ((bits[n >> 3] >> (n & 7)) & 1) === 1;

/** One more than is needed, since a list of pairs has an even length. */
const WORD_BITMAP_SIZE = BITMAP_SIZE / 8 + 1;

/** Nothing, if a word was written in part. */
function wordBitmap(words: DataView): Uint8Array | undefined {
  const packed = Buffer.allocUnsafe(WORD_BITMAP_SIZE).fill(0);
  for (let at = 0; at < BITMAP_SIZE; at += 4) {
    const four = words.getInt32(at, true);
    const lowBits = four & 0x01010101;
    if (Math.imul(lowBits, 0xff) !== four) return undefined;
    // The product has those four bits side by side in its top byte.
    packed[at >> 3] |= (Math.imul(lowBits, 0x01020408) >>> 24) << (at & 4);
  }
  return packed;
}

export function packWritten(bits: Uint8Array): Uint8Array | null {
  const words = viewOf(bits);
  const byWords = wordBitmap(words);
  const rival = byWords ?? bits;
  const edges: number[] = [];
  let previous = 0;
  for (let at = 0; at < BITMAP_SIZE && 2 * edges.length < rival.length; at += 4) {
    const word = words.getInt32(at, true);
    for (let flips = word ^ ((word << 1) | previous); flips !== 0; flips &= flips - 1) {
      edges.push(8 * at + 31 - Math.clz32(flips & -flips));
    }
    previous = word >>> 31;
  }
  if (previous) edges.push(PAGE_SIZE);
  if (2 * edges.length >= rival.length) return rival;
  if (edges[0] === 0 && edges[1] === PAGE_SIZE) return null;
  const runs = Buffer.allocUnsafe(2 * edges.length);
  for (let n = 0; n < edges.length; n++) runs.writeUInt16LE(edges[n], 2 * n);
  return runs;
}

export function wroteAny(written: Buffer | null, start: number, end: number): boolean {
  if (written === null) return true;
  if (written.length === BITMAP_SIZE || written.length === WORD_BITMAP_SIZE) {
    const shift = written.length === BITMAP_SIZE ? 0 : 3;
    for (let n = start; n < end; n++) if (isSet(written, n >> shift)) return true;
    return false;
  }
  for (let at = 0; at + 4 <= written.length; at += 4) {
    if (written.readUInt16LE(at) < end && start < written.readUInt16LE(at + 2)) return true;
  }
  return false;
}
