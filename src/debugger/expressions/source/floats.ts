/** Floating-point values in registers, in memory and as text. A `long double` is computed with as a double. */
import { UNIT_EXPONENT, unpack } from '../../../engine/registers.ts';
import { u64, viewOf } from '../../../numbers.ts';

const EXTENDED = { bias: 0x3fff, special: 0x7fff, sign: 0x8000 } as const;
const REGISTER = { special: 0x1ffff, sign: 0x20000 } as const;
/** As many significant digits as tell any two values of a size apart. */
const DIGITS: Record<number, number> = { 4: 9, 8: 17 };

/** The 82 bits of a register, as the nearest double. */
export function numberInRegister(bits: bigint): number {
  const { kind, negative, significand, exponent } = unpack({ significand: u64(bits), signExponent: bits >> 64n });
  // In two halves, since the whole power of two may be out of range when the value is not.
  const half = (exponent - UNIT_EXPONENT - 63) / 2;
  const finite = Number(significand) * 2 ** Math.floor(half) * 2 ** Math.ceil(half);
  const size = kind === 'finite' ? finite : kind === 'zero' ? 0 : kind === 'infinity' ? Infinity : Number.NaN;
  return negative ? -size : size;
}

export function numberInBytes(bytes: Uint8Array): number {
  const view = viewOf(bytes);
  if (bytes.length === 4) return view.getFloat32(0, true);
  if (bytes.length === 8) return view.getFloat64(0, true);
  if (bytes.length < 10) return Number.NaN;
  const stored = view.getUint16(8, true);
  const exponent = stored & EXTENDED.special;
  const widened =
    exponent === EXTENDED.special ? REGISTER.special : exponent && exponent - EXTENDED.bias + UNIT_EXPONENT;
  return numberInRegister(
    (BigInt(widened | (stored & EXTENDED.sign && REGISTER.sign)) << 64n) | view.getBigUint64(0, true),
  );
}

export function bytesOfNumber(value: number, size: number): Uint8Array {
  if (size === 4 || size === 8) return new Uint8Array((size === 4 ? Float32Array : Float64Array).of(value).buffer);
  const bytes = new Uint8Array(Math.max(size, 10));
  const [bits] = new BigUint64Array(Float64Array.of(value).buffer);
  const exponent = Number(bits >> 52n) & 0x7ff;
  const widened = exponent === 0x7ff ? EXTENDED.special : value && Math.max(exponent, 1) - 0x3ff + EXTENDED.bias;
  viewOf(bytes).setBigUint64(0, exponent ? (bits << 11n) | (1n << 63n) : u64(bits << 12n) >> 1n, true);
  viewOf(bytes).setUint16(8, widened | (bits >> 63n ? EXTENDED.sign : 0), true);
  return bytes.subarray(0, size);
}

/** As `%g` writes it. */
export function floatText(value: number, size: number): string {
  const sign = value < 0 || Object.is(value, -0) ? '-' : '';
  if (!Number.isFinite(value)) return Number.isNaN(value) ? 'nan' : `${sign}inf`;
  const digits = DIGITS[size] ?? DIGITS[8];
  const [fraction, power] = Math.abs(value)
    .toExponential(digits - 1)
    .split('e');
  const trimmed = (text: string): string => (text.includes('.') ? text.replace(/\.?0*$/, '') : text);
  if (Number(power) >= -4 && Number(power) < digits)
    return sign + trimmed(Math.abs(value).toFixed(digits - 1 - Number(power)));
  return `${sign}${trimmed(fraction)}e${power[0]}${power.slice(1).padStart(2, '0')}`;
}
