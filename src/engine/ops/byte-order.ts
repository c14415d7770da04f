import type { Size } from '../isa/instruction.ts';
import type { Ops, Word } from './ops.ts';

const LANES = [
  [8n, 0x00ff00ff00ff00ffn],
  [16n, 0x0000ffff0000ffffn],
  [32n, 0x00000000ffffffffn],
] as const;

/** Reverses the low `size` bytes, and clears the rest. */
export function swapBytes(o: Ops, value: Word, size: Size): Word {
  const reversed = LANES.reduce<Word>(
    (word, [shift, mask]) => o.or(o.shl(o.and(word, mask), shift), o.and(o.shr(word, shift), mask)),
    value,
  );
  return o.shr(reversed, BigInt(64 - 8 * size));
}

/** Between a register's value and memory's bytes, either way. */
export const inDataOrder = (o: Ops, value: Word, size: Size): Word =>
  o.bigEndian && size > 1 ? swapBytes(o, value, size) : value;
