/** Floating-point values in registers, in memory and as text. A `long double` is computed with as a double. */
import { UNIT_EXPONENT, unpack } from '../../../engine/registers.ts';
import { hex, u64, viewOf } from '../../../numbers.ts';

const EXTENDED = { bias: 0x3fff, special: 0x7fff, sign: 0x8000 } as const;
const EXTENDED_BYTES = 10;
const SIGNIFICAND_BITS: Record<number, number> = { 4: 23, 8: 52, [EXTENDED_BYTES]: 64 };
const REGISTER = { special: 0x1ffff, sign: 0x20000 } as const;
/** As many significant digits as tell any two values of a size apart. */
const DIGITS: Record<number, number> = { 4: 9, 8: 17, 16: 21 };

/** The 82 bits of a register, as the nearest double. */
export function numberInRegister(bits: bigint): number {
  const { kind, negative, significand, exponent } = unpack({ significand: u64(bits), signExponent: bits >> 64n });
  // In two halves, since the whole power of two may be out of range when the value is not.
  const half = (exponent - UNIT_EXPONENT - 63) / 2;
  const finite = Number(significand) * 2 ** Math.floor(half) * 2 ** Math.ceil(half);
  const size = kind === 'finite' ? finite : kind === 'zero' ? 0 : kind === 'infinity' ? Infinity : Number.NaN;
  return negative ? -size : size;
}

/** The 80-bit format of memory, as a register would hold it. */
function extendedBits(view: DataView): bigint {
  const stored = view.getUint16(8, true);
  const exponent = stored & EXTENDED.special;
  const widened =
    exponent === EXTENDED.special ? REGISTER.special : exponent && exponent - EXTENDED.bias + UNIT_EXPONENT;
  return (BigInt(widened | (stored & EXTENDED.sign && REGISTER.sign)) << 64n) | view.getBigUint64(0, true);
}

export function numberInBytes(bytes: Uint8Array): number {
  const view = viewOf(bytes);
  if (bytes.length === 4) return view.getFloat32(0, true);
  if (bytes.length === 8) return view.getFloat64(0, true);
  if (bytes.length < EXTENDED_BYTES) return Number.NaN;
  return numberInRegister(extendedBits(view));
}

export function bytesOfNumber(value: number, size: number): Uint8Array {
  if (size === 4 || size === 8) return new Uint8Array((size === 4 ? Float32Array : Float64Array).of(value).buffer);
  const bytes = new Uint8Array(Math.max(size, EXTENDED_BYTES));
  const [bits] = new BigUint64Array(Float64Array.of(value).buffer);
  const exponent = Number(bits >> 52n) & 0x7ff;
  const widened = exponent === 0x7ff ? EXTENDED.special : value && Math.max(exponent, 1) - 0x3ff + EXTENDED.bias;
  viewOf(bytes).setBigUint64(0, exponent ? (bits << 11n) | (1n << 63n) : u64(bits << 12n) >> 1n, true);
  viewOf(bytes).setUint16(8, widened | (bits >> 63n ? EXTENDED.sign : 0), true);
  return bytes.subarray(0, size);
}

/** The first `count` decimal digits of `significand × 2^power`, rounded, and the power of ten of the first. */
function decimal(significand: bigint, power: number, count: number): [digits: string, exponent: number] {
  const all = String(power >= 0 ? significand << BigInt(power) : significand * 5n ** BigInt(-power));
  const digits = String((BigInt(all.padEnd(count + 1, '0').slice(0, count + 1)) + 5n) / 10n);
  return [digits.slice(0, count), all.length - 1 + Math.min(power, 0) + digits.length - count];
}

/** With its sign and its significand. */
function nanText(bytes: Uint8Array): string {
  const stored = bytes.subarray(0, EXTENDED_BYTES);
  const bits = stored.reduceRight((all, byte) => (all << 8n) | BigInt(byte), 0n);
  const significand = BigInt.asUintN(SIGNIFICAND_BITS[stored.length] ?? 0, bits);
  return `${stored[stored.length - 1] & 0x80 ? '-' : ''}nan(${hex(significand)})`;
}

/** As `%g` writes it. */
export function floatText(bytes: Uint8Array): string {
  if (Number.isNaN(numberInBytes(bytes))) return nanText(bytes);
  const extended = bytes.length >= EXTENDED_BYTES ? bytes : bytesOfNumber(numberInBytes(bytes), EXTENDED_BYTES);
  const bits = extendedBits(viewOf(extended));
  const { kind, negative, significand, exponent } = unpack({ significand: u64(bits), signExponent: bits >> 64n });
  const sign = negative ? '-' : '';
  if (kind !== 'finite') return sign + (kind === 'zero' ? '0' : 'inf');
  const count = DIGITS[bytes.length] ?? DIGITS[8];
  const [digits, power] = decimal(significand, exponent - UNIT_EXPONENT - 63, count);
  const pointed = (text: string, whole: number): string =>
    `${text.slice(0, whole)}.${text.slice(whole)}`.replace(/\.?0*$/, '');
  if (power >= -4 && power < count)
    return sign + pointed('0'.repeat(Math.max(0, -power)) + digits, Math.max(0, power) + 1);
  return `${sign}${pointed(digits, 1)}e${power < 0 ? '-' : '+'}${String(Math.abs(power)).padStart(2, '0')}`;
}
