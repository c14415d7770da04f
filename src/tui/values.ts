/** Register values as text. */

import type { Register } from '../engine/registers.ts';
import { INTEGER_EXPONENT, UNIT_EXPONENT, unpack, type Value } from '../engine/registers.ts';
import { s64, u64 } from '../numbers.ts';

const SPECIAL: Record<Exclude<Value['kind'], 'finite'>, string> = {
  zero: '0.0',
  infinity: 'inf',
  quiet: 'QNaN',
  signalling: 'SNaN',
  unsupported: 'unsupported',
  natVal: 'NaTVal',
};
/** Beyond this binary exponent a JavaScript number loses digits, and then overflows. */
const DOUBLE_RANGE = 1020;

function floatText(bits: bigint): string {
  const stored = { significand: u64(bits), signExponent: bits >> 64n };
  const { kind, negative, significand, exponent } = unpack(stored);
  if (stored.signExponent === INTEGER_EXPONENT) return `int ${s64(bits)}`;
  const sign = negative ? '-' : '';
  if (kind !== 'finite') return sign + SPECIAL[kind];
  const [fraction, power] = [Number(significand) / 2 ** 63, exponent - UNIT_EXPONENT];
  if (Math.abs(power) <= DOUBLE_RANGE) return sign + String(fraction * 2 ** power).replace(/^\d+$/, '$&.0');
  const logarithm = Math.log10(fraction) + power * Math.log10(2);
  return `${sign}${(10 ** (logarithm - Math.floor(logarithm))).toFixed(8)}e${Math.floor(logarithm)}`;
}

/** Hexadecimal, as everywhere in Ski; a floating register in decimal. Memory has no register. */
export function valueText(register: Register | undefined, value: bigint): string {
  if (register?.group === 'floating' && !register.parent) return floatText(value);
  const nat = register?.group === 'general' && value !== u64(value);
  return nat ? `NaT ${u64(value).toString(16)}` : value.toString(16);
}

/** A value of the source without the run of zeros or ones in a long address, and without a function's descriptor. */
export const abbreviated = (text: string): string =>
  text.replace(/@0x[\da-f]+: /g, '').replace(/\b0x([\da-f])(?:0{7,}|f{7,11})(?=[\da-f]{2})/g, '0x$1…');
