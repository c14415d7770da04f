/** A file's code, laid out as `objdump -dz --no-show-raw-insn` lays it out. */

import { BUNDLE_SIZE } from '../engine/architecture.ts';
import { decodeByteCode, disassembleByteCode } from '../engine/byte-code.ts';
import { type AddressText, decodeBundle, disassembleParts, templateName } from '../engine/disassembly.ts';
import { hex } from '../numbers.ts';
import { type FileSymbol, readObjectFile, type Section } from './object-file.ts';
import { isByteCodeImage } from './pe.ts';
import { compareAddresses, indexAtOrBelow } from './symbols.ts';

const FORMAT_NAMES = { elf: 'elf64-ia64-little', pe: 'pei-ia64' } as const;
const ADDRESS_DIGITS = 16;
/** A listing numbers the slots of a bundle 0, 6 and 12. */
const SLOT_SPACING = 6n;

const TYPE_ORDER = ['function', 'object', 'label'];
const BINDING_ORDER = ['global', 'weak', 'local'];

const objdumpOrder = (a: FileSymbol, b: FileSymbol): number =>
  compareAddresses(a, b) ||
  TYPE_ORDER.indexOf(a.type) - TYPE_ORDER.indexOf(b.type) ||
  BINDING_ORDER.indexOf(a.binding) - BINDING_ORDER.indexOf(b.binding) ||
  Number(b.size - a.size) ||
  Number(a.name.startsWith('.')) - Number(b.name.startsWith('.')) ||
  (a.name < b.name ? -1 : 1);

interface Label {
  readonly name: string;
  readonly address: bigint;
}

const firstAtEachAddress = (sorted: readonly Label[]): Label[] =>
  sorted.filter((label, index) => sorted[index - 1]?.address !== label.address);

function relativeTo({ name, address }: Label, target: bigint): string {
  if (target === address) return `<${name}>`;
  return target > address ? `<${name}+${hex(target - address)}>` : `<${name}-${hex(address - target)}>`;
}

const fullAddress = (address: bigint): string => address.toString(16).padStart(ADDRESS_DIGITS, '0');

/** Leading zeros that a whole section shares are dropped in fours, as long as one is left. */
function addressWidth(end: bigint): number {
  const zeros = fullAddress(end).search(/[^0]|$/);
  return ADDRESS_DIGITS - (zeros && (zeros - 1) & ~3);
}

type Instructions = Iterable<[address: bigint, text: string]>;

function* nativeInstructions(section: Section, addressText: AddressText): Instructions {
  const { bytes } = section;
  for (let offset = 0; offset < bytes.length; offset += BUNDLE_SIZE) {
    const start = section.address + BigInt(offset);
    if (offset + BUNDLE_SIZE > bytes.length) {
      yield [start, `Address ${hex(start)} is out of bounds.`];
      return;
    }
    const { template, instructions } = decodeBundle(bytes.subarray(offset, offset + BUNDLE_SIZE), start);
    for (const instruction of instructions) {
      const address = start + SLOT_SPACING * BigInt(instruction.slot);
      const { predicate, text } = disassembleParts(instruction, addressText);
      const prefix = instruction.slot === 0 ? `[${templateName(template)}]` : '';
      yield [address, `${prefix.padEnd(6)}${predicate.padEnd(6)}${text}`];
    }
  }
}

function* byteCodeInstructions({ address, bytes }: Section, addressText: AddressText): Instructions {
  for (let offset = 0; offset < bytes.length; ) {
    const code = decodeByteCode(bytes.subarray(offset), address + BigInt(offset));
    yield [code.address, disassembleByteCode(code, addressText)];
    offset += code.length;
  }
}

function* sectionLines(section: Section, labels: readonly Label[], instructions: Instructions): Iterable<string> {
  const width = addressWidth(section.address + section.size);
  let next = 0;
  for (const [address, text] of instructions) {
    for (; next < labels.length && labels[next].address <= address; next++) {
      yield* ['', `${fullAddress(labels[next].address)} <${labels[next].name}>:`];
    }
    yield `${address.toString(16).padStart(width)}:\t${text}`;
  }
}

/** Throws a ReskiError, before the first line, for anything but an ELF or PE file for this machine. `name` is for the title. */
export function* listing(file: Uint8Array, name?: string): Iterable<string> {
  const object = readObjectFile(file);
  const symbols = object.symbols().sort(objdumpOrder);
  const code = object.sections.filter(({ executable, bytes }) => executable && bytes.length > 0);
  const everywhere = firstAtEachAddress([...symbols, ...code].sort(compareAddresses));
  const [format, instructionsIn] = isByteCodeImage(file)
    ? ['pei-ebc', byteCodeInstructions]
    : [FORMAT_NAMES[object.format], nativeInstructions];
  if (name !== undefined) yield* ['', `${name}:     file format ${format}`, ''];
  for (const section of code) {
    const inside = (address: bigint): boolean => section.address <= address && address < section.address + section.size;
    const own = symbols.filter((symbol) => symbol.section === section && inside(symbol.address));
    const labels = firstAtEachAddress(own[0]?.address === section.address ? own : [section, ...own]);
    const addressText = (address: bigint): string => {
      if (symbols.length === 0) return hex(address);
      const near = inside(address) ? labels : everywhere;
      return `${address.toString(16)} ${relativeTo(near[Math.max(indexAtOrBelow(near, address), 0)], address)}`;
    };
    yield* ['', `Disassembly of section ${section.name}:`];
    yield* sectionLines(section, labels, instructionsIn(section, addressText));
  }
}
