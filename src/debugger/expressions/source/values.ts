/** Values with types. One is a place until its bytes are asked for, so the machine must not move in between. */
import type { MachineView } from '../../../engine/view.ts';
import { ReskiError } from '../../../errors.ts';
import { type ArrayType, type CType, type Member, typeName } from '../../../loader/c-types.ts';
import { u64 } from '../../../numbers.ts';
import { whyUnreadable } from '../memory.ts';
import { bytesOfNumber, numberInBytes } from './floats.ts';

/** No value is read whole, only its numbers and pieces of its text. */
const MAX_READ_BYTES = 1 << 16;

export interface Storage {
  /** Throws an Unavailable or another ReskiError for bytes that cannot be had. */
  read(offset: number, length: number): Uint8Array;
  readonly address?: bigint;
  /** `asOf` is the moment at which a caller's register had this name. */
  readonly register?: { readonly name: string; readonly asOf?: number };
  /** For a local variable: the moments between which its frame exists. */
  lifetime?(): readonly [first: number, last: number];
}

export interface Value {
  readonly type: CType;
  readonly storage: Storage;
  readonly offset: number;
  readonly bits?: Member['bits'];
}

export function readMemory(view: MachineView, address: bigint, length: number): Uint8Array {
  const bytes = length <= MAX_READ_BYTES && address + BigInt(length) <= 1n << 64n && view.read(address, length);
  if (!bytes) throw new ReskiError(whyUnreadable(view, { address }));
  return bytes;
}

export const inMemory = (view: MachineView, address: bigint): Storage => ({
  address,
  read: (offset, length) => readMemory(view, u64(address + BigInt(offset)), length),
});

export const inBytes = (bytes: () => Uint8Array): Storage => ({
  read(offset, length) {
    const all = bytes();
    if (offset < 0 || offset + length > all.length)
      throw new ReskiError('that lies outside the value, which is not in memory');
    return all.subarray(offset, offset + length);
  },
});

export const bytesOfInteger = (value: bigint, size: number): Uint8Array =>
  Uint8Array.from({ length: Math.min(size, MAX_READ_BYTES) }, (_, n) =>
    Number(BigInt.asUintN(8, value >> BigInt(8 * n))),
  );

export const integerInBytes = (bytes: Uint8Array): bigint =>
  bytes.reduceRight((value, byte) => (value << 8n) | BigInt(byte), 0n);

export const valueIn = (type: CType, storage: Storage): Value => ({ type, storage, offset: 0 });

/** A number that is in no place, converted as C would. */
export function constant(type: CType, value: bigint | number): Value {
  const whole = (): bigint =>
    typeof value === 'bigint' ? value : Number.isFinite(value) ? BigInt(Math.trunc(value)) : 0n;
  const bytes = type.kind === 'float' ? bytesOfNumber(Number(value), type.size) : bytesOfInteger(whole(), type.size);
  return valueIn(
    type,
    inBytes(() => bytes),
  );
}

export const addressOf = ({ storage: { address }, offset }: Value): bigint | undefined =>
  address === undefined ? undefined : u64(address + BigInt(offset));

/** How many bytes it has a part in. */
export const extentOf = ({ type, bits }: Value): number =>
  bits ? Math.ceil((bits.position + bits.length) / 8) : type.size;

export const bytesOf = (value: Value): Uint8Array => value.storage.read(value.offset, extentOf(value));

/** The number that a value is. An array or a function is its address. */
export function numberOf(value: Value): bigint | number {
  const { type, bits } = value;
  if (type.kind === 'float') return numberInBytes(bytesOf(value));
  if (type.kind === 'integer' || type.kind === 'pointer') {
    const stored = integerInBytes(bytesOf(value)) >> BigInt(bits?.position ?? 0);
    return BigInt[type.kind === 'integer' && type.signed ? 'asIntN' : 'asUintN'](bits?.length ?? 8 * type.size, stored);
  }
  const address = type.kind === 'array' || type.kind === 'function' ? addressOf(value) : undefined;
  if (address === undefined) throw new ReskiError(`a value of type ${typeName(type)} is not a number`);
  return address;
}

export function integerOf(value: Value): bigint {
  const number = numberOf(value);
  if (typeof number !== 'bigint') throw new ReskiError(`a value of type ${typeName(value.type)} is not an integer`);
  return number;
}

export const memberOf = ({ storage, offset }: Value, member: Member): Value => ({
  type: member.type,
  storage,
  offset: offset + member.offset,
  bits: member.bits,
});

export const elementOf = ({ storage, offset }: Value, { element }: ArrayType, index: number): Value => ({
  type: element,
  storage,
  offset: offset + index * element.size,
});
