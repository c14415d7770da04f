import { readFileSync } from 'node:fs';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { encodeBundle } from '../../src/engine/isa/encoder.ts';
import { ReskiError } from '../../src/errors.ts';
import { layOutPe, parsePe } from '../../src/loader/pe.ts';
import { relocate } from '../../src/loader/pe-relocations.ts';
import { inRepo } from '../support/guest.ts';

const FILE = readFileSync(inRepo('tests/efi/guests/machine.efi'));
const HEADER = FILE.readUInt32LE(0x3c);
const SECTIONS = HEADER + 24 + FILE.readUInt16LE(HEADER + 20);
const RELOCATIONS = parsePe(FILE).sections.at(-1).bytes.byteOffset - FILE.byteOffset;

function altered(offset, value, size = 4) {
  const bytes = Buffer.from(FILE);
  bytes.writeUIntLE(value, offset, size);
  return bytes;
}

test('both halves of the entry descriptor are relocated', () => {
  const pe = parsePe(FILE);
  const descriptor = (base) => [...new BigUint64Array(layOutPe(pe, base).buffer, pe.entry, 2)];
  expect(descriptor(0x1234000n)).toEqual(descriptor(0n).map((word) => word + 0x1234000n));
});

test('IA64_IMM64 changes the immediate of movl and nothing else', () => {
  const word = fc.bigInt(0n, 2n ** 64n - 1n);
  const movl = (imm) =>
    encodeBundle('MLX;', [
      ['adds', { r1: 9, r3: 5, imm: 7n }],
      ['movl', { qp: 63, r1: 127, imm }],
    ]);
  fc.assert(
    fc.property(word, word, (value, delta) => {
      const bundle = movl(value);
      relocate(bundle, 'IA64_IMM64', delta);
      expect(bundle).toEqual(movl(BigInt.asUintN(64, value + delta)));
    }),
    { seed: 1 },
  );
});

test('what a section stores beyond its virtual size is not loaded', () => {
  const pe = parsePe(altered(SECTIONS + 8, 32));
  const { address } = pe.sections[0];
  expect(layOutPe(pe, 0n).subarray(address + 32, address + 256)).toEqual(new Uint8Array(224));
});

test.each([
  [FILE.subarray(0, 30), 'truncated PE image: the DOS header'],
  [FILE.subarray(0, 2000), 'truncated PE image: section .text'],
  [altered(HEADER, 0), 'no PE signature'],
  [altered(HEADER + 4, 0x8664, 2), 'for x86-64, not IA-64'],
  [altered(HEADER + 40, 0x7000_0000), 'entry point 0x70000000 lies outside'],
  [altered(HEADER + 80, 0xffff_f000), 'claims 4294963200 bytes'],
  [altered(SECTIONS + 12, 0x7000_0000), 'section .text lies outside'],
  [altered(RELOCATIONS + 4, 0), 'has size 0'],
  [altered(RELOCATIONS, 0x7000_0000), 'relocation at 0x70000000 lies outside'],
  [altered(RELOCATIONS + 8, 0x5000, 2), 'unknown PE relocation type 5'],
])('damage %#', (bytes, message) => {
  expect(() => parsePe(bytes)).toThrow(message);
});

test('damaged headers either load or give a ReskiError', () => {
  const offset = fc.oneof(fc.nat(SECTIONS + 200), fc.integer({ min: RELOCATIONS, max: RELOCATIONS + 11 }));
  fc.assert(
    fc.property(offset, fc.nat(255), (at, byte) => {
      try {
        const pe = parsePe(altered(at, byte, 1));
        if (pe.size < 1 << 24) expect(layOutPe(pe, 0x10000n)).toHaveLength(pe.size);
      } catch (error) {
        expect(error).toBeInstanceOf(ReskiError);
      }
    }),
    { seed: 1, numRuns: 1000 },
  );
});
