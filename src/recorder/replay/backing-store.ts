/** Between a stacked register's position and the word of the backing store that it is spilled to. */
import { STACKED_SIZE } from '../../engine/tracking.ts';
import type { MachineView } from '../../engine/view.ts';
import { s64, u64 } from '../../numbers.ts';

export const SPILL_SIZE = 8;
const WORD = BigInt(SPILL_SIZE);
const ENTRY = BigInt(STACKED_SIZE);
/** A word of NaT bits follows each this many registers. */
const PER_COLLECTION = 63n;

const indexAt = (address: bigint): bigint => address / WORD - address / WORD / (PER_COLLECTION + 1n);

/** Nothing, for a word of NaT bits. */
export const positionAt = (address: bigint): bigint | undefined =>
  (address / WORD) % (PER_COLLECTION + 1n) === PER_COLLECTION ? undefined : u64(indexAt(address) * ENTRY);

/** A position lacks the top bit of the address, so this gives the one near the backing store in `view`. */
export function spillAddress(view: MachineView, position: bigint): bigint {
  const near = indexAt(view.register('ar.bspstore'));
  const index = near + s64(position - near * ENTRY) / ENTRY;
  return u64((index + index / PER_COLLECTION) * WORD);
}
