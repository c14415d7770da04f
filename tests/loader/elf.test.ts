import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { parseElf } from '../../src/loader/elf.ts';
import { guest } from '../linux/scenario.ts';

const file = readFileSync(guest('dynamic.elf'));

function changed(offset, ...bytes) {
  const copy = Buffer.from(file);
  copy.set(bytes, offset);
  return copy;
}

test('segments, sections and the interpreter are read', () => {
  const { type, entry, interpreter, segments, sections, executableStack } = parseElf(file);
  expect([type, interpreter, executableStack]).toEqual(['shared', '/lib/interpreter.so', false]);
  expect(segments).toMatchObject([
    { address: 0n, executable: true, writable: false },
    { executable: false, writable: true },
  ]);
  const text = sections.find(({ name }) => name === '.text');
  expect(text.address).toBe(entry);
  expect(text.bytes).toEqual(segments[0].bytes.subarray(Number(entry), Number(entry + text.size)));
});

test('a file cut anywhere is called truncated', () => {
  for (let length = 4; length < file.length; length += 7) {
    expect(() => parseElf(file.subarray(0, length))).toThrow(/^truncated ELF file: /);
  }
});

test.each([
  [changed(0, 0), 'not an ELF file'],
  [changed(18, 62), 'for x86-64, not IA-64'],
  [changed(4, 1), '32-bit'],
  [changed(54, 32), 'program headers have size 32'],
  [changed(58, 40), 'section headers have size 40'],
  [changed(62, 99), 'section names are in section 99'],
  [changed(64 + 2 * 56 + 40, 0, 0), 'larger in the file than in memory'],
])('damage %#, which is named', (bytes, message) => {
  expect(() => parseElf(bytes)).toThrow(message);
});
