/** The storage that a DWARF location stands for. */
import { INTEGER_EXPONENT } from '../../../engine/registers.ts';
import { once } from '../../../lazy.ts';
import type { CType } from '../../../loader/c-types.ts';
import { optimisedOut, type Piece, Unavailable } from '../../../loader/dwarf/expression.ts';
import { ones, u64 } from '../../../numbers.ts';
import type { Registers } from './call-history.ts';
import { bytesOfNumber, numberInRegister } from './floats.ts';
import { bytesOfInteger, inBytes, integerInBytes, type Storage } from './values.ts';

/** The first of DWARF's numbers for each register file, highest first. */
const FILES = [
  [320, 'b'],
  [256, 'p'],
  [128, 'f'],
  [0, 'r'],
] as const;
const FILES_END = 328;
/** GCC's number for the loop counter. */
const LOOP_COUNT = 333;

export function registerName(number: number): string {
  if (number === LOOP_COUNT) return 'ar.lc';
  if (number >= FILES_END) throw optimisedOut();
  const [first, letter] = FILES.find(([start]) => number >= start) ?? FILES[3];
  return `${letter}${number - first}`;
}

/** Where a value's bytes come from. */
export interface Holders {
  registers(): Registers;
  memory(address: bigint): Storage;
}

export const missing = (reason = optimisedOut().reason): Storage => ({
  read() {
    throw new Unavailable(reason);
  },
});

/** A floating register holds an integer in its significand. In a piece of a structure, only the exponent tells. */
export function bytesInRegister(name: string, bits: bigint, type: CType, size: number): Uint8Array {
  const scalar = type.kind === 'integer' || type.kind === 'pointer';
  const isFloat = /^f\d+$/.test(name) && !scalar && (type.kind === 'float' || bits >> 64n !== INTEGER_EXPONENT);
  return isFloat ? bytesOfNumber(numberInRegister(bits), size) : bytesOfInteger(u64(bits), size);
}

function storageOfPiece(piece: Piece, type: CType, size: number, holders: Holders): Storage {
  switch (piece.kind) {
    case 'memory':
      return holders.memory(piece.address);
    case 'register': {
      const [name, registers] = [registerName(piece.number), holders.registers()];
      const bytes = once(() => bytesInRegister(name, registers.get(name), type, size));
      return { ...inBytes(bytes), register: { name, asOf: registers.moment } };
    }
    case 'number': {
      const { value } = piece;
      return inBytes(() => (typeof value === 'bigint' ? bytesOfInteger(value, size) : bytesOfNumber(value, size)));
    }
    case 'bytes':
      return inBytes(() => piece.bytes);
    default:
      return missing(piece.reason);
  }
}

export function storageOf(pieces: readonly Piece[], type: CType, holders: Holders): Storage {
  const [first] = pieces;
  const whole = pieces.length === 1 && (first.bits ?? Infinity) >= 8 * type.size && !first.skippedBits;
  if (whole) return storageOfPiece(first, type, type.size, holders);
  let end = 0;
  const parts = pieces.map((piece) => {
    const { bits = 0, skippedBits = 0 } = piece;
    end += bits;
    const storage = once(() => storageOfPiece(piece, type, Math.ceil((skippedBits + bits) / 8), holders));
    return { start: end - bits, end, skippedBits, storage };
  });
  return {
    read(offset, length) {
      const [from, to] = [8 * offset, 8 * (offset + length)];
      if (from < 0 || to > end + 7) throw optimisedOut();
      let all = 0n;
      for (const part of parts) {
        const [low, high] = [Math.max(from, part.start), Math.min(to, part.end)];
        if (low >= high) continue;
        const at = low - part.start + part.skippedBits;
        const bytes = part.storage().read(at >> 3, Math.ceil(((at & 7) + high - low) / 8));
        all |= ((integerInBytes(bytes) >> BigInt(at & 7)) & ones(high - low)) << BigInt(low - from);
      }
      return bytesOfInteger(all, length);
    },
  };
}
