/** A structure on a disk, read and changed in place. */
import { type Fields, loadNumber, type Struct } from '../../struct.ts';

export class DiskRecord<S extends Struct<Fields>> {
  constructor(
    private readonly layout: S,
    readonly data: Uint8Array,
  ) {}

  /** A view of the field: writing to it changes the record. */
  bytes(name: keyof S['fields'] & string): Uint8Array {
    const offset = this.layout.offsets[name];
    return this.data.subarray(offset, offset + this.layout.fields[name].size);
  }

  get(name: keyof S['fields'] & string): number {
    return loadNumber(this.bytes(name));
  }

  /** Without the padding at its end. */
  text(name: keyof S['fields'] & string): string {
    return String.fromCharCode(...this.bytes(name)).replace(/[ \0]+$/, '');
  }

  set(values: { readonly [K in keyof S['fields'] & string]?: number | Uint8Array }): this {
    for (const name in values) {
      const [value, field] = [values[name as keyof typeof values], this.bytes(name)];
      if (value !== undefined) field.set(typeof value === 'number' ? toLittleEndian(value, field.length) : value);
    }
    return this;
  }
}

export const toLittleEndian = (value: number, width: number): Uint8Array =>
  Uint8Array.from({ length: width }, (_, i) => Math.floor(value / 256 ** i) % 256);

/** The whole records of `size` bytes that `data` holds, as views. */
export const split = (data: Uint8Array, size: number): Uint8Array[] =>
  Array.from({ length: Math.floor(data.length / size) }, (_, i) => data.subarray(i * size, (i + 1) * size));
