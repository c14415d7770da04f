import { readFileSync } from 'node:fs';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { decodeBundle } from '../../src/engine/isa/decoder.ts';
import { disassemble, templateName } from '../../src/engine/isa/disassembler.ts';
import { encodeBundle } from '../../src/engine/isa/encoder.ts';

const lines = readFileSync(new URL('bundles.txt', import.meta.url), 'utf8').match(/^[^#\n].*/gm);

test('bundles read as objdump prints them', () => {
  const ours = lines.map((line, index) => {
    const [bytes] = line.split(' ');
    const { template, instructions } = decodeBundle(Buffer.from(bytes, 'hex'), BigInt(16 * index));
    return `${bytes} | [${templateName(template)}] ${instructions.map((each) => disassemble(each)).join(' | ')}`;
  });
  expect(ours.length).toBeGreaterThan(200);
  expect(ours).toEqual(lines);
});

test('a callback writes the targets of branches', () => {
  const call = ['br.call', { qp: 6, b1: 0, target: 0x800n }];
  const { instructions } = decodeBundle(encodeBundle('MIB;', [['nop'], ['nop'], call], 0x1000n), 0x1000n);
  expect(disassemble(instructions[2], (address) => `<${address}>`)).toBe('(p06) br.call.sptk.few b0=<2048>;;');
});

test('any bytes have a text, with nothing left unfilled', () => {
  const property = fc.property(fc.noBias(fc.uint8Array({ minLength: 16, maxLength: 16 })), (bytes) => {
    for (const instruction of decodeBundle(bytes, 0n).instructions) {
      expect(disassemble(instruction)).not.toMatch(/undefined|NaN|imm|count\d|[<>{}|]/);
    }
  });
  fc.assert(property, { seed: 1, numRuns: 5000 });
});
