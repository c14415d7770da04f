/** How the specification's data types lie in memory, and how they are shown. */
import type { CallValues, Guest } from '../../engine/guest.ts';
import { hex } from '../../numbers.ts';
import { type Guid, guidName } from './guids.ts';
import { type Status, statusName } from './status.ts';

export type Shown = CallValues[string];
export type Memory = Pick<Guest, 'read' | 'write'>;

export interface Type<T> {
  readonly size: number;
  readonly align: number;
  load(bytes: Uint8Array, offset: number): T;
  store(bytes: Uint8Array, offset: number, value: T): void;
  show(value: T, guest: Memory): Shown;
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

/** The value whose bytes are all zero. */
export const blank = <T>(type: Type<T>): T => decode(type, new Uint8Array(type.size));

export function encode<T>(type: Type<T>, value: T): Uint8Array {
  const bytes = new Uint8Array(type.size);
  type.store(bytes, 0, value);
  return bytes;
}

export function encodeAll<T>(type: Type<T>, values: readonly T[]): Uint8Array {
  const bytes = new Uint8Array(type.size * values.length);
  for (const [index, value] of values.entries()) type.store(bytes, index * type.size, value);
  return bytes;
}

export const concat = (...parts: readonly Uint8Array[]): Uint8Array => new Uint8Array(Buffer.concat(parts));

/** Up to four bytes. A DataView would cost more to make than a whole field does to read. */
function loadPart(bytes: Uint8Array, offset: number, size: number): bigint {
  let value = 0;
  for (let at = offset + size - 1; at >= offset; at--) value = value * 256 + bytes[at];
  return BigInt(value);
}

function storePart(bytes: Uint8Array, offset: number, size: number, value: bigint): void {
  const word = Number(BigInt.asUintN(32, value));
  for (let index = 0; index < size; index++) bytes[offset + index] = word >>> (8 * index);
}

function scalar<T>(size: 1 | 2 | 4 | 8, from: (raw: bigint) => T, show: (value: T) => Shown): Scalar<T> {
  const low = Math.min(size, 4);
  return {
    size,
    align: size,
    from: (raw) => from(BigInt.asUintN(8 * size, raw)),
    show,
    load: (bytes, offset) => from(loadPart(bytes, offset, low) | (loadPart(bytes, offset + low, size - low) << 32n)),
    store(bytes, offset, value) {
      const raw = BigInt(value as bigint);
      storePart(bytes, offset, low, raw);
      storePart(bytes, offset + low, size - low, raw >> 32n);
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
/** The bytes that follow a hyphen. */
const GUID_GROUPS = [5, 7, 8, 10];
const HEX_BYTES = Array.from({ length: 256 }, (_, byte) => byte.toString(16).padStart(2, '0'));

export const guid: Type<Guid> = {
  size: GUID_ORDER.length,
  align: 4,
  load(bytes, offset) {
    let text = '';
    for (const at of GUID_ORDER) text += (GUID_GROUPS.includes(at) ? '-' : '') + HEX_BYTES[bytes[offset + at]];
    return text;
  },
  store(bytes, offset, value) {
    const digits = Buffer.from(value.replaceAll('-', ''), 'hex');
    for (const [index, at] of GUID_ORDER.entries()) bytes[offset + at] = digits[index];
  },
  show: guidName,
};

export const byteArray = (size: number): Type<Uint8Array> => ({
  size,
  align: 1,
  load: (bytes, offset) => new Uint8Array(bytes.subarray(offset, offset + size)),
  store(bytes, offset, value) {
    bytes.set(value.subarray(0, size), offset);
  },
  show: (value) => Buffer.from(value).toString('hex'),
});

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
  field<K extends keyof F>(guest: Memory, address: bigint, name: K): Ref<ValueOf<F[K]>>;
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
    load: (bytes, offset) =>
      Object.fromEntries(entries.map(([name, type]) => [name, type.load(bytes, offset + offsets[name])])) as Values<F>,
    store(bytes, offset, value) {
      for (const [name, type] of entries) type.store(bytes, offset + offsets[name], value[name]);
    },
    show: (value, guest) =>
      `{${entries.map(([name, type]) => `${name}: ${type.show(value[name], guest)}`).join(', ')}}`,
    field: (guest, address, name) =>
      new Ref(guest, fields[name] as Type<ValueOf<F[typeof name]>>, address + BigInt(offsets[name as string])),
  };
}
