/**
 * The one way to declare how data lies in memory or in a file. A type reads and writes little-endian bytes, and says how
 * the trace shows its values. A structure's offsets follow from the order of its fields.
 */
import { hex, roundUp } from './numbers.ts';

export type Shown = string | number | boolean | null;

export interface Memory {
  read(address: bigint, length: number): Uint8Array;
  write(address: bigint, bytes: Uint8Array): void;
}

export interface Type<T> {
  readonly size: number;
  readonly align: number;
  load(bytes: Uint8Array, offset: number): T;
  /** The bytes of fields and elements that are left out stay as they are. */
  store(bytes: Uint8Array, offset: number, value: Partial<T>): void;
  /** `memory` is for a pointer that is shown as what it points to. */
  show(value: T, memory: Memory): Shown;
}

/** A type that fits in a register. */
export interface Scalar<T> extends Type<T> {
  from(raw: bigint): T;
}

export type ValueOf<T> = T extends Type<infer Value> ? Value : never;

export function decode<T>(type: Type<T>, bytes: Uint8Array, offset = 0): T {
  if (offset + type.size > bytes.length) throw new RangeError('too few bytes to decode');
  return type.load(bytes, offset);
}

/** All the whole values that `bytes` hold. */
export const decodeAll = <T>(type: Type<T>, bytes: Uint8Array): T[] =>
  array(type, Math.floor(bytes.length / type.size)).load(bytes, 0);

/** The value whose bytes are all zero. */
export const blank = <T>(type: Type<T>): T => decode(type, new Uint8Array(type.size));

/** Fields that are left out are zero. */
export function encode<T>(type: Type<T>, value: Partial<NoInfer<T>>): Uint8Array {
  const bytes = new Uint8Array(type.size);
  type.store(bytes, 0, value);
  return bytes;
}

export const encodeAll = <T>(type: Type<T>, values: readonly Partial<NoInfer<T>>[]): Uint8Array =>
  encode(array(type, values.length), values as T[]);

export function concat(...parts: readonly Uint8Array[]): Uint8Array {
  return concatAll(parts);
}

export function concatAll(parts: readonly Uint8Array[]): Uint8Array {
  const whole = new Uint8Array(parts.reduce((sum, part) => sum + part.length, 0));
  let offset = 0;
  for (const part of parts) {
    whole.set(part, offset);
    offset += part.length;
  }
  return whole;
}

/** Exact up to 2^53. Making a DataView would cost more than reading a field does. */
export function loadNumber(bytes: Uint8Array, offset = 0, size = bytes.length): number {
  let value = 0;
  for (let at = offset + size - 1; at >= offset; at--) value = value * 256 + bytes[at];
  return value;
}

/** Up to four bytes. */
function storeNumber(bytes: Uint8Array, offset: number, size: number, value: number): void {
  for (let index = 0; index < size; index++) bytes[offset + index] = value >>> (8 * index);
}

const same = <T>(value: T): T => value;

function integer(size: 1 | 2 | 4, signed = false): Scalar<number> {
  const spare = 32 - 8 * size;
  const extend = signed ? (value: number): number => (value << spare) >> spare : same;
  return {
    size,
    align: size,
    from: (raw) => extend(Number(BigInt.asUintN(8 * size, raw))),
    load: (bytes, offset) => extend(loadNumber(bytes, offset, size)),
    store: (bytes, offset, value) => storeNumber(bytes, offset, size, value),
    show: same,
  };
}

export const u8 = integer(1);
export const u16 = integer(2);
export const u32 = integer(4);
export const i16 = integer(2, true);
export const i32 = integer(4, true);

export const u64: Scalar<bigint> = {
  size: 8,
  align: 8,
  from: (raw) => BigInt.asUintN(64, raw),
  load: (bytes, offset) => BigInt(loadNumber(bytes, offset, 4)) | (BigInt(loadNumber(bytes, offset + 4, 4)) << 32n),
  store(bytes, offset, value) {
    storeNumber(bytes, offset, 4, Number(BigInt.asUintN(32, value)));
    storeNumber(bytes, offset + 4, 4, Number(BigInt.asUintN(32, value >> 32n)));
  },
  show: hex,
};

/** The same bytes, seen as another kind of value. */
export function converted<A, B>(
  type: Type<A>,
  from: (stored: A) => B,
  to: (value: B) => Partial<A>,
  show: (value: B) => Shown,
): Type<B> {
  return {
    size: type.size,
    align: type.align,
    load: (bytes, offset) => from(type.load(bytes, offset)),
    store: (bytes, offset, value) => type.store(bytes, offset, to(value as B)),
    show,
  };
}

function convertedScalar<A, B extends Shown>(type: Scalar<A>, from: (stored: A) => B, to: (value: B) => A): Scalar<B> {
  return { ...converted(type, from, to, same), from: (raw) => from(type.from(raw)) };
}

const LARGEST = BigInt(Number.MAX_SAFE_INTEGER);

/** 64 bits that count something, as a number. Absurd values saturate. */
export const uintn = convertedScalar<bigint, number>(u64, (raw) => Number(raw < LARGEST ? raw : LARGEST), BigInt);
export const intn = convertedScalar<bigint, number>(u64, (raw) => Number(BigInt.asIntN(64, raw)), BigInt);
export const bool = convertedScalar<number, boolean>(u8, (raw) => raw !== 0, Number);

type Names = Readonly<Record<string, number | bigint>>;

/** The same type, shown by the name of its value. */
export function named<T extends number | bigint>(type: Scalar<T>, names: Names): Scalar<T> {
  const byValue = new Map(Object.entries(names).map(([name, value]) => [BigInt(value), name]));
  return { ...type, show: (value, memory) => byValue.get(BigInt(value)) ?? type.show(value, memory) };
}

/** The same type, shown as `A|B`. */
export function flags<T extends number | bigint>(type: Scalar<T>, names: Names): Scalar<T> {
  function show(value: T): string {
    let rest = BigInt(value);
    const parts: string[] = [];
    for (const [name, bits] of Object.entries(names)) {
      if ((rest & BigInt(bits)) !== BigInt(bits)) continue;
      parts.push(name);
      rest &= ~BigInt(bits);
    }
    return (rest === 0n ? parts : [...parts, hex(rest)]).join('|') || '0';
  }
  return { ...type, show };
}

export const byteArray = (size: number): Type<Uint8Array> => ({
  size,
  align: 1,
  load: (bytes, offset) => new Uint8Array(bytes.subarray(offset, offset + size)),
  store: (bytes, offset, value) => bytes.set((value as Uint8Array).subarray(0, size), offset),
  show: (value) => Buffer.from(value).toString('hex'),
});

export function array<T>(element: Type<T>, length: number): Type<T[]> {
  return {
    size: element.size * length,
    align: element.align,
    load: (bytes, offset) => Array.from({ length }, (_, index) => element.load(bytes, offset + index * element.size)),
    store(bytes, offset, values) {
      for (let index = 0; index < length; index++) {
        const value = values[index];
        if (value !== undefined) element.store(bytes, offset + index * element.size, value);
      }
    },
    show: (values, memory) => `[${values.map((value) => element.show(value, memory)).join(', ')}]`,
  };
}

/** A value in the guest's memory. A wild address throws a Fault. */
export class Ref<T> {
  constructor(
    readonly guest: Memory,
    readonly type: Type<T>,
    readonly address: bigint,
  ) {}

  get(): T {
    return decode(this.type, this.guest.read(this.address, this.type.size));
  }

  set(value: T): void {
    this.guest.write(this.address, encode(this.type, value));
  }

  /** The element at this index of an array that starts here. */
  element(index: number): Ref<T> {
    return new Ref(this.guest, this.type, this.address + BigInt(index * this.type.size));
  }
}

export type Fields = Readonly<Record<string, Type<unknown>>>;
type Values<F extends Fields> = { -readonly [K in keyof F]: ValueOf<F[K]> };

export interface Struct<F extends Fields> extends Type<Values<F>> {
  readonly fields: F;
  readonly offsets: Readonly<Record<keyof F, number>>;
  /** One field of the structure at `address`. */
  field<K extends keyof F>(guest: Memory, address: bigint, name: K): Ref<ValueOf<F[K]>>;
}

/** Fields are naturally aligned, unless it is `packed`. */
export function struct<F extends Fields>(fields: F, packing?: 'packed'): Struct<F> {
  const entries = Object.entries(fields);
  const offsets: Record<string, number> = {};
  let [end, align] = [0, 1];
  for (const [name, type] of entries) {
    if (!packing) align = Math.max(align, type.align);
    offsets[name] = packing ? end : roundUp(end, type.align);
    end = offsets[name] + type.size;
  }
  const placed = entries.map(([name, type]) => ({ name, type, at: offsets[name] }));
  return {
    size: roundUp(end, align),
    align,
    fields,
    offsets: offsets as Record<keyof F, number>,
    load(bytes, offset) {
      const value: Record<string, unknown> = {};
      for (const { name, type, at } of placed) value[name] = type.load(bytes, offset + at);
      return value as Values<F>;
    },
    store(bytes, offset, value) {
      for (const { name, type, at } of placed) {
        const part = value[name];
        if (part !== undefined) type.store(bytes, offset + at, part as object);
      }
    },
    show: (value, memory) =>
      `{${entries.map(([name, type]) => `${name}: ${type.show(value[name], memory)}`).join(', ')}}`,
    field: (guest, address, name) =>
      new Ref(guest, fields[name] as Type<ValueOf<F[typeof name]>>, address + BigInt(offsets[name as string])),
  };
}
