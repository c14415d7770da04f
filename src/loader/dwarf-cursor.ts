import { ReskiError } from '../errors.ts';
import { nameAt } from './object-file.ts';

export const damagedDwarf = (cause: string): ReskiError => new ReskiError(`damaged DWARF line table: ${cause}`);

/** Reads DWARF's little-endian values in sequence, and throws a ReskiError at the end of its bytes. */
export class Cursor {
  readonly #bytes: Uint8Array;
  #at = 0;

  constructor(bytes: Uint8Array) {
    this.#bytes = bytes;
  }

  get remaining(): number {
    return this.#bytes.length - this.#at;
  }

  /** Moves past `length` bytes, and returns where they start. */
  skip(length: number): number {
    if (!(length <= this.remaining)) throw damagedDwarf('it ends too soon');
    this.#at += length;
    return this.#at - length;
  }

  /** A cursor of their own for the next `length` bytes. */
  take(length: number): Cursor {
    return new Cursor(this.#bytes.subarray(this.skip(length), this.#at));
  }

  byte(): number {
    return this.#bytes[this.skip(1)];
  }

  unsigned(size: number): number {
    return Number(this.address(size));
  }

  address(size: number): bigint {
    if (size > 8) throw damagedDwarf(`it has an address of ${size} bytes`);
    const bytes = this.#bytes.subarray(this.skip(size), this.#at);
    return bytes.reduceRight((value, byte) => (value << 8n) | BigInt(byte), 0n);
  }

  uleb(): number {
    let value = 0;
    for (let weight = 1; weight < 2 ** 70; weight *= 0x80) {
      const byte = this.byte();
      value += (byte & 0x7f) * weight;
      if (byte < 0x80) return value;
    }
    throw damagedDwarf('a number is too long');
  }

  sleb(): number {
    const start = this.#at;
    const value = this.uleb();
    return this.#bytes[this.#at - 1] & 0x40 ? value - 0x80 ** (this.#at - start) : value;
  }

  string(): string {
    const end = this.#bytes.indexOf(0, this.#at);
    return nameAt(this.#bytes, this.skip(end < 0 ? Number.POSITIVE_INFINITY : end + 1 - this.#at));
  }
}
