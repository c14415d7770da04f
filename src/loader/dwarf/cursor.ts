import { ReskiError } from '../../errors.ts';
import { loadNumber } from '../../struct.ts';
import { nameAt } from '../object-file.ts';

export const damagedDwarf = (cause: string): ReskiError => new ReskiError(`damaged DWARF: ${cause}`);

const DWARF64 = 0xffff_ffff;

/** Reads DWARF's little-endian values in sequence, and throws a ReskiError at the end of its bytes. */
export class Cursor {
  constructor(
    private readonly bytes: Uint8Array,
    public at = 0,
  ) {}

  get remaining(): number {
    return this.bytes.length - this.at;
  }

  /** Moves past `length` bytes, and returns where they start. */
  skip(length: number): number {
    if (!(length <= this.remaining && this.at >= 0)) throw damagedDwarf('it ends too soon');
    this.at += length;
    return this.at - length;
  }

  block(length: number): Uint8Array {
    return this.bytes.subarray(this.skip(length), this.at);
  }

  /** A cursor of their own for the next `length` bytes. */
  take(length: number): Cursor {
    return new Cursor(this.block(length));
  }

  /** Moves past a unit that starts with its length. The cursor that is given for it counts from the same start. */
  unit(): { body: Cursor; offsetSize: number } {
    const length = this.unsigned(4);
    const start = this.skip(length === DWARF64 ? this.unsigned(8) : length);
    return { body: new Cursor(this.bytes.subarray(0, this.at), start), offsetSize: length === DWARF64 ? 8 : 4 };
  }

  byte(): number {
    return this.bytes[this.skip(1)];
  }

  unsigned(size: number): number {
    return loadNumber(this.bytes, this.skip(size), size);
  }

  big(size: number): bigint {
    if (size > 16) throw damagedDwarf(`it has a number of ${size} bytes`);
    return this.block(size).reduceRight((value, byte) => (value << 8n) | BigInt(byte), 0n);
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

  bigUleb(): bigint {
    const start = this.at;
    this.uleb();
    return this.bytes.subarray(start, this.at).reduceRight((value, byte) => (value << 7n) | BigInt(byte & 0x7f), 0n);
  }

  bigSleb(): bigint {
    const start = this.at;
    const bits = this.bigUleb();
    return BigInt.asIntN(7 * (this.at - start), bits);
  }

  sleb(): number {
    return Number(this.bigSleb());
  }

  /** Moves past a string, and returns where it starts. */
  skipString(): number {
    const end = this.bytes.indexOf(0, this.at);
    return this.skip(end < 0 ? Infinity : end + 1 - this.at);
  }

  string(): string {
    return nameAt(this.bytes, this.skipString());
  }
}
