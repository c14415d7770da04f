/** How the specification's data types lie in memory, and how they are shown. */
import type { CallValues, Guest } from '../engine/guest.ts';
import { hex, u64 as wrap } from '../numbers.ts';
import { type Guid, guidName } from './guids.ts';
import { type Status, statusName } from './status.ts';

export type Shown = CallValues[string];

export interface Type<T> {
  readonly size: number;
  readonly align: number;
  load(view: DataView, offset: number): T;
  store(view: DataView, offset: number, value: T): void;
  show(value: T, guest: Guest): Shown;
}

/** A type that fits in a register. */
export interface Scalar<T> extends Type<T> {
  from(raw: bigint): T;
}

export type ValueOf<T> = T extends Type<infer Value> ? Value : never;

const viewOf = (bytes: Uint8Array): DataView => new DataView(bytes.buffer, bytes.byteOffset, bytes.length);

export const decode = <T>(type: Type<T>, bytes: Uint8Array, offset = 0): T => type.load(viewOf(bytes), offset);

/** The value whose bytes are all zero. */
export const blank = <T>(type: Type<T>): T => decode(type, new Uint8Array(type.size));

export function encode<T>(type: Type<T>, value: T): Uint8Array {
  const bytes = new Uint8Array(type.size);
  type.store(viewOf(bytes), 0, value);
  return bytes;
}

export function encodeAll<T>(type: Type<T>, values: readonly T[]): Uint8Array {
  const bytes = new Uint8Array(type.size * values.length);
  const view = viewOf(bytes);
  for (const [index, value] of values.entries()) type.store(view, index * type.size, value);
  return bytes;
}

export const concat = (...parts: readonly Uint8Array[]): Uint8Array => new Uint8Array(Buffer.concat(parts));

function scalar<T>(size: 1 | 2 | 4 | 8, from: (raw: bigint) => T, show: (value: T) => Shown): Scalar<T> {
  const convert = (raw: bigint): T => from(BigInt.asUintN(8 * size, raw));
  const narrow = size === 1 ? 'Uint8' : size === 2 ? 'Uint16' : 'Uint32';
  const [getter, setter] = [`get${narrow}`, `set${narrow}`] as const;
  return {
    size,
    align: size,
    from: convert,
    show,
    load: (view, offset) => from(size === 8 ? view.getBigUint64(offset, true) : BigInt(view[getter](offset, true))),
    store(view, offset, value) {
      if (size === 8) view.setBigUint64(offset, wrap(BigInt(value as bigint)), true);
      else view[setter](offset, Number(value), true);
    },
  };
}

const same = <T>(value: T): T => value;
const LARGEST = BigInt(Number.MAX_SAFE_INTEGER);

export const u8 = scalar(1, Number, same);
export const u16 = scalar(2, Number, same);
export const u32 = scalar(4, Number, same);
export const i16 = scalar(2, (raw) => Number(BigInt.asIntN(16, raw)), same);
export const u64 = scalar<bigint>(8, same, hex);
export const bool = scalar(1, (raw) => raw !== 0n, same);
/** A UINTN that counts something. Absurd values saturate. */
export const uintn = scalar(8, (raw) => Number(raw < LARGEST ? raw : LARGEST), same);
export const intn = scalar(8, (raw) => Number(BigInt.asIntN(64, raw)), same);
/** Also a handle or an event. */
export const pointer = scalar<bigint>(8, same, (address) => (address === 0n ? null : hex(address)));
export const status = scalar<Status>(8, same, statusName);

type Names = Readonly<Record<string, number | bigint>>;

/** The same type, shown by the name of its value. */
export function named<T extends number | bigint>(type: Scalar<T>, names: Names): Scalar<T> {
  const byValue = new Map(Object.entries(names).map(([name, value]) => [BigInt(value), name]));
  return { ...type, show: (value, guest) => byValue.get(BigInt(value)) ?? type.show(value, guest) };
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

/** Where each byte of a GUID's text lies in memory: its first three groups are little-endian. */
const GUID_ORDER = [3, 2, 1, 0, 5, 4, 7, 6, 8, 9, 10, 11, 12, 13, 14, 15];
const HEX_BYTES = Array.from({ length: 256 }, (_, byte) => byte.toString(16).padStart(2, '0'));

export const guid: Type<Guid> = {
  size: GUID_ORDER.length,
  align: 4,
  load: (view, offset) =>
    GUID_ORDER.map((at) => HEX_BYTES[view.getUint8(offset + at)])
      .join('')
      .replace(/(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-'),
  store(view, offset, value) {
    const digits = Buffer.from(value.replaceAll('-', ''), 'hex');
    for (const [index, at] of GUID_ORDER.entries()) view.setUint8(offset + at, digits[index]);
  },
  show: guidName,
};

export const byteArray = (size: number): Type<Uint8Array> => ({
  size,
  align: 1,
  load: (view, offset) => Uint8Array.from({ length: size }, (_, index) => view.getUint8(offset + index)),
  store(view, offset, value) {
    for (let index = 0; index < size; index++) view.setUint8(offset + index, value[index] ?? 0);
  },
  show: (value) => Buffer.from(value).toString('hex'),
});

/** A value in the guest's memory. A wild address throws a Fault. */
export class Ref<T> {
  constructor(
    readonly guest: Guest,
    readonly type: Type<T>,
    readonly address: bigint,
  ) {}

  get(): T {
    return decode(this.type, this.guest.read(this.address, this.type.size));
  }

  set(value: T): void {
    this.guest.write(this.address, encode(this.type, value));
  }

  /** The element so far on in an array that starts here. */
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
  field<K extends keyof F>(guest: Guest, address: bigint, name: K): Ref<ValueOf<F[K]>>;
}

/** Fields are naturally aligned, unless it is `packed`. */
export function struct<F extends Fields>(fields: F, packing?: 'packed'): Struct<F> {
  const roundUp = (value: number, unit: number): number => Math.ceil(value / unit) * unit;
  const entries = Object.entries(fields);
  const offsets: Record<string, number> = {};
  let [end, align] = [0, 1];
  for (const [name, type] of entries) {
    if (!packing) align = Math.max(align, type.align);
    offsets[name] = packing ? end : roundUp(end, type.align);
    end = offsets[name] + type.size;
  }
  return {
    size: roundUp(end, align),
    align,
    fields,
    offsets: offsets as Record<keyof F, number>,
    load: (view, offset) =>
      Object.fromEntries(entries.map(([name, type]) => [name, type.load(view, offset + offsets[name])])) as Values<F>,
    store(view, offset, value) {
      for (const [name, type] of entries) type.store(view, offset + offsets[name], value[name]);
    },
    show: (value, guest) =>
      `{${entries.map(([name, type]) => `${name}: ${type.show(value[name], guest)}`).join(', ')}}`,
    field: (guest, address, name) =>
      new Ref(guest, fields[name] as Type<ValueOf<F[typeof name]>>, address + BigInt(offsets[name as string])),
  };
}
