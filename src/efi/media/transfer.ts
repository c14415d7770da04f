import { PAGE_SIZE } from '../../engine/architecture.ts';
import type { Guest } from '../../engine/guest.ts';
import type { Medium } from './volume.ts';

interface Piece {
  /** Which unit it lies in, and where in it. */
  readonly index: number;
  readonly offset: number;
  /** The bytes of the range that come before it. */
  readonly done: number;
  readonly count: number;
}

/** Cuts a range at the multiples of `unit`. */
export function* pieces(position: number, length: number, unit: number): Generator<Piece> {
  for (let done = 0; done < length; ) {
    const offset = (position + done) % unit;
    const count = Math.min(unit - offset, length - done);
    yield { index: Math.floor((position + done) / unit), offset, done, count };
    done += count;
  }
}

/** Long transfers go in parts of this size, so that a wild length faults before it is allocated. */
export const TRANSFER_BYTES = 1 << 20;

export function copyToGuest(
  guest: Guest,
  address: bigint,
  source: Pick<Medium, 'read'>,
  position: number,
  length: number,
): void {
  for (const { done, count } of pieces(position, length, TRANSFER_BYTES)) {
    const [to, bytes] = [address + BigInt(done), source.read(position + done, count)];
    if (count < PAGE_SIZE) guest.write(to, bytes);
    else guest.writeBlocks(to, new Uint8Array(bytes), 0, count);
  }
}
