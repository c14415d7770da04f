import { readFileSync } from 'node:fs';
import { deflateSync } from 'node:zlib';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { ReskiError } from '../../src/errors.ts';
import { DebugInfo } from '../../src/loader/dwarf/debug-info.ts';
import { parseElf } from '../../src/loader/elf.ts';
import { listing } from '../../src/loader/listing.ts';
import { SymbolTable } from '../../src/loader/symbol-table.ts';
import { readSymbols } from '../../src/loader/symbols.ts';

const readLines = (file) => [...new DebugInfo(file).lines()];
const read = (path) => Buffer.from(new Uint8Array(readFileSync(new URL(path, import.meta.url))).buffer);
const program = (version = 5) => read(`lines/lines${version}.elf`);
const crash = (extension) => read(`../../examples/crash/crash.${extension}`);

/** A section's bytes and its header, both shared with `file`. */
function section(file, name) {
  const { sections } = parseElf(file);
  const index = sections.findIndex((each) => each.name === name);
  return { bytes: sections[index].bytes, header: file.subarray(Number(file.readBigUInt64LE(40)) + 64 * index) };
}

const ROWS = [
  '10000 main.c:10',
  '10004 main.c:11',
  '10008 main.c:12',
  '10010 include/inline.h:300',
  '10018 main.c:5',
  '10030 main.c:20',
  '10034 main.c:21',
  '10044 main.c:24',
  '10050 main.c:0',
];
const rowsOf = (file) =>
  readLines(file).map((row) => `${row.address.toString(16)} ${row.file.replace('/src/', '')}:${row.line}`);

describe('symbols', () => {
  test('of an ELF file', () => {
    const found = Object.fromEntries(readSymbols(program()).map((symbol) => [symbol.name, symbol]));
    expect(found.sort).toMatchObject({ address: 0x10030n, size: 32n, kind: 'code', global: true });
    expect(found.again).toMatchObject({ address: 0x10040n, size: 0n, kind: 'code', global: false });
    expect(found.total).toMatchObject({ address: 0x10050n, size: 16n, kind: 'data' });
    expect(found).not.toHaveProperty(['.text']);
  });

  test('of a PE image are those of the ELF file it was made from', () => {
    const places = (file) => readSymbols(file).map(({ name, address, kind }) => `${name} ${address} ${kind}`);
    expect(places(crash('so'))).toEqual(expect.arrayContaining(places(crash('efi'))));
    expect(readSymbols(crash('efi')).map(({ name }) => name)).toEqual(expect.arrayContaining(['BS', 'command_line']));
  });

  test('come from the dynamic table when there is no other', () => {
    const file = program();
    const { header } = section(file, '.symtab');
    header.writeUInt32LE(11, 4);
    expect(readSymbols(file)).toEqual(readSymbols(program()));
    header.writeUInt32LE(1, 4);
    expect(readSymbols(file)).toEqual([]);
  });

  test('have no control characters', () => {
    const file = program();
    file.write('\x1b[2J', file.indexOf('total'));
    expect(readSymbols(file).map(({ name }) => name)).toContain('^[[2Jl');
  });
});

describe('line tables', () => {
  test.each([3, 4, 5])('version %i', (version) => expect(rowsOf(program(version))).toEqual(ROWS));

  test('version 2, which is laid out like version 3', () => {
    const file = program(3);
    section(file, '.debug_line').bytes.writeUInt16LE(2, 4);
    expect(rowsOf(file)).toEqual(ROWS);
  });

  test('compressed', () => {
    const file = program();
    const { bytes, header } = section(file, '.debug_line');
    const packed = Buffer.concat([Buffer.alloc(24).fill(1, 0, 1), deflateSync(bytes)]);
    header.writeBigUInt64LE(0x800n, 8);
    header.writeBigUInt64LE(BigInt(file.length), 24);
    header.writeBigUInt64LE(BigInt(packed.length), 32);
    expect(rowsOf(Buffer.concat([file, packed]))).toEqual(ROWS);
  });

  test('a damaged unit loses only its own rows', () => {
    const file = crash('so');
    section(file, '.debug_line').bytes.writeUInt16LE(99, 4);
    expect(new Set(readLines(file).map((row) => row.file))).toEqual(new Set(['examples/efi/runtime.c']));
  });

  test('a file with none has no rows', () => expect(readLines(crash('efi'))).toEqual([]));
});

describe('a symbol table', () => {
  const BIAS = 0xe000_0000_0000_0000n;
  const image = (name, file, bias) => ({ name, base: bias + 0x10000n, size: 0x1000n, bias, file });
  const table = new SymbolTable([
    image('first', program(), BIAS),
    image('second', program(3), 0n),
    image('damaged', program().subarray(0, 100), 0x10000n),
  ]);

  test('looks names up in the earliest image', () => {
    expect(table.lookup('total')).toMatchObject({ address: BIAS + 0x10050n, size: 16n });
    expect(table.lookup('constructor')).toBeUndefined();
  });

  test.each([
    [BIAS + 0x10000n, '_start'],
    [BIAS + 0x10034n, 'sort+0x4'],
    [0x10048n, 'again+0x8'],
    [0x1005fn, 'total+0xf'],
    [0x10020n, 'second+0x20'],
    [0x10100n, 'second+0x100'],
    [0x20010n, 'damaged+0x10'],
    [0x30000n, '0x30000'],
  ])('describes %s as %s', (address, text) => expect(table.describe(address)).toBe(text));

  test('gives the line of each slot', () => {
    expect([0x10n, 0x14n, 0x18n, 0x50n].map((at) => table.lineAt(BIAS + 0x10000n + at)?.line)).toEqual([
      300,
      300,
      5,
      undefined,
    ]);
  });

  test('finds the code for a line, or for the next one that has any', () => {
    expect(table.findLines('main.c', 11)).toEqual([BIAS + 0x10004n, 0x10004n]);
    expect(table.findLines('main.c', 22)).toEqual([BIAS + 0x10044n, 0x10044n]);
    expect(table.findLines('main.c', 25)).toEqual([]);
    expect(table.findLines('ain.c', 11)).toEqual([]);
  });
});

describe('a listing', () => {
  test("of an ELF file is objdump's", () => {
    expect(`${[...listing(program(), 'lines5.elf')].join('\n')}\n`).toBe(read('lines/lines5.txt').toString());
  });

  test('of a PE image has the code of the ELF file it was made from', () => {
    expect([...listing(crash('efi'))]).toEqual([...listing(crash('so'))]);
  });

  test('of anything else is refused', () => {
    expect(() => [...listing(Buffer.from('#!/bin/sh'))]).toThrow('not an ELF file or a PE image');
  });
});

test.each([
  ['version 3', () => program(3)],
  ['version 5', () => program(5)],
  ['PE', () => crash('efi')],
])('damage to a %s file gives a ReskiError or a result', (_, load) => {
  const sound = load();
  const edits = fc.array(fc.tuple(fc.noBias(fc.nat(sound.length - 1)), fc.nat(255)), { minLength: 4, maxLength: 12 });
  const property = fc.property(edits, (changes) => {
    const file = Buffer.from(sound);
    for (const [at, byte] of changes) file[at] = byte;
    for (const reader of [readSymbols, readLines, listing]) {
      try {
        expect(Array.from(reader(file))).not.toContain(undefined);
      } catch (error) {
        expect(error).toBeInstanceOf(ReskiError);
      }
    }
  });
  fc.assert(property, { seed: 1, numRuns: Math.ceil(5e5 / sound.length) });
});
