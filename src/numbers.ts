export const u64 = (value: bigint): bigint => BigInt.asUintN(64, value);
export const s64 = (value: bigint): bigint => BigInt.asIntN(64, value);

/** V8 takes ten times as long over `Number` of a bigint, or over a shift of one, as over a trip through these. */
const word = new BigUint64Array(1);
const halves = new Int32Array(word.buffer);

/** The low 32 bits, signed. */
export function lowHalf(value: bigint): number {
  word[0] = value;
  return halves[0];
}

/** Bits 32 to 63, unsigned. */
export function highHalf(value: bigint): number {
  word[0] = value;
  return halves[1] >>> 0;
}

/** A mask of the low `length` bits. */
export const ones = (length: number): bigint => (1n << BigInt(length)) - 1n;

export const hex = (value: bigint | number): string => `0x${value.toString(16)}`;

/** Rounds to a multiple of `unit`, a power of two. */
export const alignDown = (value: bigint, unit: bigint): bigint => value & -unit;
export const alignUp = (value: bigint, unit: bigint): bigint => (value + unit - 1n) & -unit;

export const roundUp = (value: number, unit: number): number => Math.ceil(value / unit) * unit;

export const viewOf = (bytes: Uint8Array): DataView => new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
