export const u64 = (value: bigint): bigint => BigInt.asUintN(64, value);
export const s64 = (value: bigint): bigint => BigInt.asIntN(64, value);

const word = new DataView(new ArrayBuffer(8));

/** The low 32 bits, signed. V8 takes ten times as long over `Number` of a bigint, or over a shift of one. */
export function lowHalf(value: bigint): number {
  word.setBigUint64(0, value, true);
  return word.getInt32(0, true);
}

/** Bits 32 to 63, unsigned. */
export function highHalf(value: bigint): number {
  word.setBigUint64(0, value, true);
  return word.getUint32(4, true);
}

/** A mask of the low `length` bits. */
export const ones = (length: number): bigint => (1n << BigInt(length)) - 1n;

export const hex = (value: bigint | number): string => `0x${value.toString(16)}`;

/** Rounds to a multiple of `unit`, a power of two. */
export const alignDown = (value: bigint, unit: bigint): bigint => value & -unit;
export const alignUp = (value: bigint, unit: bigint): bigint => (value + unit - 1n) & -unit;

export const roundUp = (value: number, unit: number): number => Math.ceil(value / unit) * unit;

export const viewOf = (bytes: Uint8Array): DataView => new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
