/** Memory, code and registers as lines of text, in Ski's layouts. */

import { BUNDLE_SIZE, FIRST_STACKED } from '../../engine/architecture.ts';
import { disassembleByteCode } from '../../engine/byte-code.ts';
import { disassembleParts, templateName } from '../../engine/disassembly.ts';
import { partsOf, REGISTERS, type Register, UNIT_EXPONENT, unpack } from '../../engine/registers.ts';
import type { MachineView } from '../../engine/view.ts';
import { alignDown, ones, u64 } from '../../numbers.ts';
import type { Timeline } from '../../recorder/timeline.ts';
import { byteCodeIn, holdsByteCode } from '../expressions/byte-code.ts';
import { type Address, readAt } from '../expressions/memory.ts';
import { BYTE_CODE_NAMES, registerNamed } from '../expressions/names.ts';
import { WORD, wordOf } from '../expressions/scope.ts';
import { fullHex, skiAddress } from './format.ts';
import { systemLines } from './system-dumps.ts';

/** The bytes on a line of data, which are also a bundle. */
export const ROW = BigInt(BUNDLE_SIZE);
const TEMPLATE_BITS = 5;
const SLOT_BITS = 41;

export type DataFormat = 'hex' | 'bundles';
export const REGISTER_SETS = {
  user: 'User Registers',
  general: 'General Registers',
  floating: 'Floating-point Registers',
  system: 'System Registers',
} as const;
export type RegisterSet = keyof typeof REGISTER_SETS;

function* rows(first: bigint, last: bigint): Generator<bigint> {
  for (let address = first; address <= last; address += ROW) yield address;
}

function hexRow(view: MachineView, { address, physical }: Address): string {
  const words = [address, u64(address + BigInt(WORD))].map((at) => readAt(view, { address: at, physical }, WORD));
  const character = (byte: number): string => (byte >= 0x20 && byte < 0x7f ? String.fromCharCode(byte) : '.');
  const values = words.map((bytes) => (bytes ? fullHex(wordOf(view, bytes)) : 'x'.repeat(2 * WORD)));
  return `${values.join(' ')} ${words.map((bytes) => Array.from(bytes ?? [], character).join('')).join('')}`;
}

function bundleRow(view: MachineView, at: Address): string {
  const bytes = readAt(view, at, BUNDLE_SIZE);
  if (!bytes) return 'xx';
  const bits = bytes.reduceRight((all, byte) => (all << 8n) | BigInt(byte), 0n);
  const field = (position: number, length: number): string =>
    ((bits >> BigInt(position)) & ones(length)).toString(16).padStart(Math.ceil(length / 4), '0');
  return [field(0, TEMPLATE_BITS), ...[0, 1, 2].map((slot) => field(TEMPLATE_BITS + slot * SLOT_BITS, SLOT_BITS))].join(
    ' ',
  );
}

export function* dataLines(
  timeline: Timeline,
  { address: first, physical }: Address,
  last: bigint,
  format: DataFormat,
): Generator<string> {
  const [{ view }, symbols] = [timeline, timeline.symbols()];
  for (const address of rows(alignDown(first, format === 'hex' ? BigInt(WORD) : ROW), last)) {
    const label = !physical && symbols.at(address)?.offset === 0n ? skiAddress(symbols, address) : fullHex(address);
    yield `${label.padEnd(16)} ${(format === 'hex' ? hexRow : bundleRow)(view, { address, physical })}`;
  }
}

/** With `source`, each line of source that it gives comes before its instructions. */
export function* programLines(
  timeline: Timeline,
  first: bigint,
  last: bigint,
  source?: (file: string, line: number) => string,
): Generator<string> {
  const [{ view }, symbols] = [timeline, timeline.symbols()];
  if (holdsByteCode(view, symbols, first)) {
    for (const code of byteCodeIn(view, first, last + ROW)) {
      const text = disassembleByteCode(code, (target) => skiAddress(symbols, target));
      yield `${skiAddress(symbols, code.address).padEnd(22)} ${text}`;
    }
    return;
  }
  let shown = '';
  for (const address of rows(alignDown(first, ROW), last)) {
    const bundle = view.bundleAt(address);
    if (!bundle) yield `${skiAddress(symbols, address).padEnd(22)} (no memory)`;
    for (const instruction of bundle?.instructions ?? []) {
      const row = source && symbols.lineAt(address + BigInt(instruction.slot));
      const line = row ? `${row.file}:${row.line} ${source(row.file, row.line)}`.trimEnd() : shown;
      if (line !== shown) yield line;
      shown = line;
      const { predicate, text } = disassembleParts(instruction, (target) => skiAddress(symbols, target));
      const [mnemonic, ...operands] = text.split(' ');
      const [label, template] =
        instruction.slot === 0 ? [skiAddress(symbols, address), templateName(bundle?.template ?? 0)] : ['', ''];
      yield `${label.padEnd(16)} ${predicate.padEnd(5)} ${mnemonic.padEnd(16)} ${operands.join(' ').padEnd(30)} ${template}`.trimEnd();
    }
  }
}

function approximately(bits: bigint): string {
  const { kind, negative, significand, exponent } = unpack({ significand: u64(bits), signExponent: bits >> 64n });
  if (kind !== 'finite' && kind !== 'zero') return kind === 'quiet' || kind === 'signalling' ? 'NaN' : kind;
  const size = kind === 'zero' ? 0 : Number(significand) * 2 ** -63 * 2 ** (exponent - UNIT_EXPONENT);
  return `${negative ? '-' : ''}${size.toExponential(4)}`;
}

function inColumns(cells: readonly string[], columns: number): string[] {
  const width = Math.max(...cells.map(({ length }) => length));
  return Array.from({ length: Math.ceil(cells.length / columns) }, (_, row) =>
    cells
      .slice(row * columns, (row + 1) * columns)
      .map((cell) => cell.padEnd(width))
      .join('  ')
      .trimEnd(),
  );
}

export function registerLines(timeline: Timeline, set: RegisterSet): string[] {
  const [{ view }, symbols] = [timeline, timeline.symbols()];
  const read = (register: Register): bigint => register.read(view.machine.cpu.concrete);
  const group = (name: Register['group']): Register[] => REGISTERS.filter((register) => register.group === name);
  const withFields = (name: string): string => {
    const register = registerNamed(name) as Register;
    const fields = partsOf(register).filter((part) => read(part) !== 0n);
    return [
      name.padEnd(4),
      fullHex(read(register)),
      ...fields.map((part) => `${part.name.slice(name.length + 1)}=${read(part)}`),
    ].join(' ');
  };
  const plain = (register: Register): string =>
    `${register.name.replace('ar.', '').padEnd(8)} ${fullHex(read(register))}`;
  switch (set) {
    case 'general': {
      const visible = group('general').slice(0, FIRST_STACKED + Number(view.register('cfm.sof')));
      const values = visible.map((r) => fullHex(read(r)) + (view.register(`${r.name}.nat`) ? 'n' : ' '));
      const lines = inColumns(values, 4).map((line, row) => `${`r${4 * row}`.padEnd(5)} ${line}`);
      const named = [...BYTE_CODE_NAMES].map(([name, held]) => `${name.padEnd(5)} ${fullHex(view.register(held))}`);
      return view.machine.inByteCode ? [...inColumns(named, 3), '', ...lines] : lines;
    }
    case 'floating':
      return inColumns(
        group('floating').map(
          (f) => `${f.name.padEnd(4)} ${read(f).toString(16).padStart(21, '0')} (${approximately(read(f))})`,
        ),
        2,
      );
    case 'user': {
      const predicates = group('predicate')
        .filter(({ bits }) => bits === 1)
        .map(read)
        .join('');
      return [
        `ip   ${skiAddress(symbols, view.ip)}`,
        `prs  ${predicates.replace(/.{8}(?!$)/g, '$& ')}`,
        ...inColumns(
          group('branch').map((b) => `${b.name.padEnd(4)} ${skiAddress(symbols, read(b))}`),
          2,
        ),
        withFields('cfm'),
        ...inColumns(group('application').map(plain), 3),
      ];
    }
    default:
      return [
        ...(view.machine.system ? [...systemLines(view), ''] : []),
        withFields('psr'),
        ...inColumns(
          [0, 1, 2, 3, 4].map((n) => plain(registerNamed(`cpuid${n}`) as Register)),
          3,
        ),
      ];
  }
}
