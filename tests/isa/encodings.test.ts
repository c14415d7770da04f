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
