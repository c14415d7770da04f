/** Records on a disk: packed, little-endian, declared as an offset and a width in bytes for each field. */

type Fields = Readonly<Record<string, readonly [offset: number, width: number]>>;

export class DiskRecord<F extends Fields> {
  constructor(
    private readonly fields: F,
    readonly data: Uint8Array,
  ) {}

  /** A view of the field: writing to it changes the record. */
  bytes(name: keyof F): Uint8Array {
    const [offset, width] = this.fields[name];
    return this.data.subarray(offset, offset + width);
  }

  get(name: keyof F): number {
    return littleEndian(this.bytes(name));
  }

  /** Without the padding at its end. */
  text(name: keyof F): string {
    return String.fromCharCode(...this.bytes(name)).replace(/[ \0]+$/, '');
  }

  set(values: { readonly [K in keyof F]?: number | Uint8Array }): this {
    for (const name in values) {
      const [value, field] = [values[name], this.bytes(name)];
      if (value !== undefined) field.set(typeof value === 'number' ? toLittleEndian(value, field.length) : value);
    }
    return this;
  }
}

/** Exact up to 2^53; a larger value stays larger than any disk. */
export const littleEndian = (bytes: Uint8Array): number => bytes.reduceRight((value, byte) => value * 256 + byte, 0);

export const toLittleEndian = (value: number, width: number): Uint8Array =>
  Uint8Array.from({ length: width }, (_, i) => Math.floor(value / 256 ** i) % 256);

/** The whole records of `size` bytes that `data` holds, as views. */
export const split = (data: Uint8Array, size: number): Uint8Array[] =>
  Array.from({ length: Math.floor(data.length / size) }, (_, i) => data.subarray(i * size, (i + 1) * size));
