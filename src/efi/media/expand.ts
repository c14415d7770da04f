/**
 * The EFI compression format: blocks of literals and back references, each block with its own three Huffman codes.
 * One is for literals and lengths, one for distances, and one spells out the first one's code lengths.
 */
import { struct, u32 } from '../../struct.ts';
import { EFI, refuse } from '../abi/status.ts';

export const COMPRESSED_HEADER = struct({ CompressedSize: u32, OriginalSize: u32 });

const MAX_CODE_LENGTH = 16;
const LITERALS = 256;
const MIN_MATCH = 3;
/** Symbols below this in the code for lengths stand for runs of unused symbols. */
const RUN_SYMBOLS = 3;

interface Alphabet {
  readonly symbols: number;
  readonly countBits: number;
}
const CODE_LENGTHS: Alphabet = { symbols: 19, countBits: 5 };
const CHARACTERS: Alphabet = { symbols: 510, countBits: 9 };
const DISTANCES: Alphabet = { symbols: 16, countBits: 4 };

function corrupt(): never {
  refuse(EFI.INVALID_PARAMETER, 'the compressed data is damaged');
}

class Bits {
  private position = 0;

  constructor(private readonly bytes: Uint8Array) {}

  /** The most significant bit comes first. */
  take(count: number): number {
    if (this.position + count > this.bytes.length * 8) corrupt();
    let value = 0;
    for (let i = 0; i < count; i++, this.position++)
      value = value * 2 + ((this.bytes[this.position >>> 3] >> (7 - (this.position & 7))) & 1);
    return value;
  }
}

/** Gives the next symbol. */
type Code = () => number;

/** Shorter codes come first, and those of one length are in the order of their symbols. */
function canonicalCode(bits: Bits, lengths: readonly number[]): Code {
  const byLength = Array.from({ length: MAX_CODE_LENGTH }, (): number[] => []);
  for (const [symbol, length] of lengths.entries()) if (length > 0) byLength[length - 1].push(symbol);
  if (byLength.reduce((sum, symbols, i) => sum + symbols.length / 2 ** (i + 1), 0) !== 1) corrupt();
  return () => {
    let index = 0;
    for (const symbols of byLength) {
      index = index * 2 + bits.take(1);
      if (index < symbols.length) return symbols[index];
      index -= symbols.length;
    }
    return corrupt();
  };
}

/** `more` reads the next code lengths, given how many there are so far. */
function readCode(bits: Bits, { symbols, countBits }: Alphabet, more: (known: number) => number[]): Code {
  const count = bits.take(countBits);
  if (count === 0) {
    const only = bits.take(countBits);
    if (only >= symbols) corrupt();
    return () => only;
  }
  if (count > symbols) corrupt();
  const lengths: number[] = [];
  while (lengths.length < count) lengths.push(...more(lengths.length));
  return canonicalCode(bits, lengths);
}

const unused = (count: number): number[] => Array<number>(count).fill(0);

/** Three bits; from seven up, each further 1 adds one. */
function readLength(bits: Bits): number {
  let length = bits.take(3);
  while (length >= 7 && bits.take(1)) if (++length > MAX_CODE_LENGTH) corrupt();
  return length;
}

function readCodes(bits: Bits): { character: Code; distance: Code } {
  const length = readCode(bits, CODE_LENGTHS, (known) => [
    readLength(bits),
    ...unused(known === RUN_SYMBOLS - 1 ? bits.take(2) : 0),
  ]);
  const runs = [() => 1, () => 3 + bits.take(4), () => 20 + bits.take(CHARACTERS.countBits)];
  const character = readCode(bits, CHARACTERS, () => {
    const symbol = length();
    return symbol < RUN_SYMBOLS ? unused(runs[symbol]()) : [symbol - RUN_SYMBOLS + 1];
  });
  return { character, distance: readCode(bits, DISTANCES, () => [readLength(bits)]) };
}

/** Expands what follows the header until `output` is full. */
export function expand(compressed: Uint8Array, output: Uint8Array): void {
  const bits = new Bits(compressed);
  const size = output.length;
  for (let end = 0; end < size; ) {
    const symbols = bits.take(16) || 2 ** 16;
    const { character, distance } = readCodes(bits);
    for (let i = 0; i < symbols && end < size; i++) {
      const symbol = character();
      if (symbol < LITERALS) {
        output[end++] = symbol;
        continue;
      }
      const width = distance();
      const back = 1 + (width > 1 ? 2 ** (width - 1) + bits.take(width - 1) : width);
      if (back > end) corrupt();
      for (const stop = Math.min(size, end + symbol - LITERALS + MIN_MATCH); end < stop; end++)
        output[end] = output[end - back];
    }
  }
}
