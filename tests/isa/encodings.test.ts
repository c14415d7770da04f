import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { decodeBundle } from '../../src/engine/isa/decoder.ts';
import { allForms, encodeBundle } from '../../src/engine/isa/encoder.ts';

const ADDRESS = 0xe000_0000_0010_0000n;
const PLACES = { M: ['MII', 0], I: ['MII', 2], F: ['MFI', 1], B: ['MIB', 2], X: ['MLX', 1] };

function roundTrip(unit, slot) {
  const [template, position] = PLACES[unit];
  const slots = Array.from({ length: unit === 'X' ? 2 : 3 }, (_, n) => (n === position ? slot : ['nop']));
  return decodeBundle(encodeBundle(template, slots, ADDRESS), ADDRESS).instructions[position];
}

describe('the table', () => {
  test('every form decodes to what was encoded', () => {
    const numbers = fc.sample(fc.noBias(fc.nat(2 ** 30 - 1)), { seed: 1, numRuns: 4099 });
    let next = 0;
    const random = () => numbers[next++ % numbers.length] / 2 ** 30;
    for (const info of allForms()) {
      for (let n = 0; n < 3; n++) {
        const [mnemonic, { format, ...operands }] = info.draw(random, ADDRESS);
        const instruction = roundTrip(info.unit, [mnemonic, { format, ...operands }]);
        expect(instruction.form).toBe(info.form);
        expect(instruction).toMatchObject(operands);
      }
    }
  });
});

/** Decodes a slot given as its set bits, each a `[value, position]`. */
function decodeSlot(unit, ...pieces) {
  const [template, position] = PLACES[unit];
  const number = encodeBundle(template, new Array(unit === 'X' ? 2 : 3).fill(['nop']))[0] & 0x1f;
  const slot = pieces.reduce((bits, [value, at]) => bits | (BigInt(value) << BigInt(at)), 0n);
  const bundle = BigInt(number) | (slot << BigInt(5 + 41 * (unit === 'X' ? 2 : position)));
  const bytes = Buffer.from(bundle.toString(16).padStart(32, '0'), 'hex').reverse();
  return decodeBundle(bytes, 0n).instructions[position];
}

const mnemonic = ({ form }) => [form.name, ...form.completers].join('.');

describe('the decoder', () => {
  // biome-ignore format: a case a line
  test.each([
    ['an unused M opcode', 'M', 2, [], 'reserved'],
    ['an unused F opcode', 'F', 3, [], 'reserved'],
    ['an unused long opcode', 'X', 7, [], 'reserved'],
    ['pshladd2 with a count of 4', 'I', 8, [[0b11_0100_11, 27]], 'reserved'],
    ['an unused B opcode', 'B', 9, [], 'reserved.always'],
    ['an unused branch type', 'B', 4, [[1, 6]], 'reserved.always'],
    ['an unused indirect branch', 'B', 0, [[0x22, 27]], 'reserved.always'],
    ['an unused B system instruction', 'B', 0, [[3, 27]], 'reserved'],
    ['the ignored B system instruction', 'B', 0, [[1, 27]], 'nop'],
    ['an unused prediction', 'B', 2, [[0x12, 27]], 'nop'],
    ['an ignored B opcode', 'B', 6, [], 'nop'],
    ['a load with a reserved hint', 'M', 5, [[2, 28]], 'ld1'],
    ['mf with its ignored bits set', 'M', 0, [[0x22, 27], [0x1fffff, 6], [1, 36]], 'mf'],
  ])('%s', (_, unit, opcode, pieces, expected) => {
    const instruction = decodeSlot(unit, [opcode, 37], [9, 0], ...pieces);
    expect([mnemonic(instruction), instruction.qp]).toEqual([expected, 9]);
  });

  test('a reserved template faults in every slot', () => {
    const { instructions } = decodeBundle(new Uint8Array(16).fill(6, 0, 1), 0n);
    expect(instructions.map(mnemonic)).toEqual(new Array(3).fill('reserved.always'));
  });

  test('an instruction that cannot be predicated has no predicate', () => {
    expect(decodeSlot('B', [4, 37], [5, 6], [9, 0])).toMatchObject({ qp: 0, form: { completers: ['cloop'] } });
  });

  test('stops follow the template, and a long instruction ends its bundle', () => {
    const stops = (template, count) =>
      decodeBundle(encodeBundle(template, new Array(count).fill(['nop'])), 0n).instructions.map((each) => each.stop);
    expect(stops('M;MI', 3)).toEqual([true, false, false]);
    expect(stops('MI;I;', 3)).toEqual([false, true, true]);
    expect(stops('MLX;', 2)).toEqual([false, true]);
  });
});

describe('the encoder', () => {
  test.each([
    ['I', 'mov', { b1: 0, r2: 33 }, 'I21'],
    ['I', 'mov', { r1: 33, b2: 0 }, 'I22'],
    ['I', 'mov', { ar3: 64, r2: 34 }, 'I26'],
    ['M', 'ld8', { r1: 8, r3: 9 }, 'M1'],
    ['M', 'ld8', { r1: 8, r3: 9, imm: 8n }, 'M3'],
    ['M', 'add', { r1: 8, r2: 9, imm: 1n }, 'A1'],
    ['B', 'br.call', { b1: 0, b2: 6 }, 'B5'],
  ])('the operands choose the form of %s %s', (unit, name, operands, format) => {
    expect(roundTrip(unit, [name, operands])).toMatchObject({ ...operands, form: { format } });
  });

  test('negative immediates come back as 64-bit values', () => {
    expect(roundTrip('M', ['adds', { r1: 12, imm: -16n, r3: 12 }]).imm).toBe(0xffff_ffff_ffff_fff0n);
  });

  test('what cannot be encoded is refused', () => {
    expect(() => roundTrip('M', ['adds', { imm: 8192n }])).toThrow('the M unit has no encoding for adds imm=8192');
    expect(() => roundTrip('M', ['addl', { r3: 4 }])).toThrow('no encoding');
    expect(() => roundTrip('I', ['pshladd2', { count: 4 }])).toThrow('no encoding');
    expect(() => roundTrip('B', ['br.cond', { target: ADDRESS + 8n }])).toThrow('no encoding');
    expect(() => roundTrip('I', ['ld8'])).toThrow('no encoding');
    expect(() => encodeBundle('BMI', [['nop'], ['nop'], ['nop']])).toThrow('no template BMI');
  });
});
