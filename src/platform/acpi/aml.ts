/** As much of ACPI's machine language as it takes to declare devices and their resources. */
import { concat, encode, struct, u8, u16, u32 } from '../../efi/abi/types.ts';

type Aml = Uint8Array;

const OP = {
  name: [0x08],
  byte: [0x0a],
  dword: [0x0c],
  scope: [0x10],
  buffer: [0x11],
  package: [0x12],
  device: [0x5b, 0x82],
  processor: [0x5b, 0x83],
} as const;
/** A package's length, which counts its own bytes, takes one byte up to here and two up to 4095. */
const SHORT_LENGTH = 0x3f;
const TWO_BYTES = 0x40;

const bytes = (...values: readonly number[]): Aml => Uint8Array.from(values);
const path = (text: string): Aml => Buffer.from(text.replace(/\w+$/, (segment) => segment.padEnd(4, '_')));

function sized(op: readonly number[], ...parts: readonly Aml[]): Aml {
  const body = concat(...parts);
  const long = body.length + 2;
  const length = body.length < SHORT_LENGTH ? [body.length + 1] : [TWO_BYTES | (long & 0xf), long >> 4];
  return concat(bytes(...op, ...length), body);
}

export const integer = (value: number): Aml =>
  value <= 0xff ? bytes(...OP.byte, value) : concat(bytes(...OP.dword), encode(u32, value));
export const name = (text: string, value: Aml): Aml => concat(bytes(...OP.name), path(text), value);
export const list = (...items: readonly Aml[]): Aml => sized(OP.package, bytes(items.length), ...items);
export const scope = (text: string, ...terms: readonly Aml[]): Aml => sized(OP.scope, path(text), ...terms);
export const device = (text: string, ...terms: readonly Aml[]): Aml => sized(OP.device, path(text), ...terms);

/** With no block of control registers. */
export const processor = (text: string, id: number): Aml =>
  sized(OP.processor, path(text), bytes(id), encode(u32, 0), bytes(0));

/** An identifier such as PNP0501: three letters of five bits and four hexadecimal digits, high byte first. */
export function eisaId(id: string): Aml {
  const vendor = [...id.slice(0, 3)].reduce((packed, letter) => (packed << 5) | (letter.charCodeAt(0) & 0x1f), 0);
  return concat(bytes(...OP.dword), encode(u16, vendor).reverse(), Buffer.from(id.slice(3), 'hex'));
}

const TAG = { irq: 0x22, io: 0x47, end: 0x79, wordSpace: 0x88 } as const;
const IO = struct({ tag: u8, wide: u8, least: u16, most: u16, alignment: u8, length: u8 }, 'packed');
const SPACE = struct(
  { type: u8, flags: u8, moreFlags: u8, granularity: u16, least: u16, most: u16, translation: u16, length: u16 },
  'packed',
);
const [BUS_NUMBERS, FIXED_AND_PRODUCED] = [2, 0xc];

export const ports = ({ base, size }: { readonly base: number; readonly size: number }): Aml =>
  encode(IO, { tag: TAG.io, wide: 1, least: base, most: base, alignment: 1, length: size });

/** Edge-triggered and active high. */
export const irq = (line: number): Aml => concat(bytes(TAG.irq), encode(u16, 1 << line));

export function buses(length: number): Aml {
  const range = { granularity: 0, least: 0, most: length - 1, translation: 0, length };
  const space = encode(SPACE, { type: BUS_NUMBERS, flags: FIXED_AND_PRODUCED, moreFlags: 0, ...range });
  return concat(bytes(TAG.wordSpace), encode(u16, SPACE.size), space);
}

export function resources(...descriptors: readonly Aml[]): Aml {
  const contents = concat(...descriptors, bytes(TAG.end, 0));
  return sized(OP.buffer, integer(contents.length), contents);
}
