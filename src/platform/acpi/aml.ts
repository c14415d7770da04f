/** As much of ACPI's machine language as it takes to declare devices and their resources. */
import { concat, encode, encodeAll, struct, type Type, u8, u16, u32 } from '../../efi/abi/types.ts';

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

const TAG = { irq: 0x22, io: 0x47, end: 0x79, dwordSpace: 0x87, wordSpace: 0x88 } as const;
const IO = struct({ tag: u8, wide: u8, least: u16, most: u16, alignment: u8, length: u8 }, 'packed');
const SPACE_TYPE = { memory: 0, busNumbers: 2 } as const;
const [FIXED_AND_PRODUCED, READ_WRITE] = [0xc, 1];

export const ports = ({ base, size }: { readonly base: number; readonly size: number }): Aml =>
  encode(IO, { tag: TAG.io, wide: 1, least: base, most: base, alignment: 1, length: size });

/** Edge-triggered and active high. */
export const irq = (line: number): Aml => concat(bytes(TAG.irq), encode(u16, 1 << line));

/** A range that a bridge passes on. `word` is the type of its numbers. */
function addressSpace(
  tag: number,
  word: Type<number>,
  type: number,
  typeFlags: number,
  base: number,
  size: number,
): Aml {
  const [granularity, translation] = [0, 0];
  const numbers = encodeAll(word, [granularity, base, base + size - 1, translation, size]);
  const space = concat(bytes(type, FIXED_AND_PRODUCED, typeFlags), numbers);
  return concat(bytes(tag), encode(u16, space.length), space);
}

export const buses = (count: number): Aml => addressSpace(TAG.wordSpace, u16, SPACE_TYPE.busNumbers, 0, 0, count);

export const memoryWindow = ({ base, size }: { readonly base: number; readonly size: number }): Aml =>
  addressSpace(TAG.dwordSpace, u32, SPACE_TYPE.memory, READ_WRITE, base, size);

export function resources(...descriptors: readonly Aml[]): Aml {
  const contents = concat(...descriptors, bytes(TAG.end, 0));
  return sized(OP.buffer, integer(contents.length), contents);
}
