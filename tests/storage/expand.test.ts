import fc from 'fast-check';
import { expect, test } from 'vitest';
import { expand } from '../../src/efi/media/expand.ts';
import { refusal } from './trees.ts';

/** Our texts, as the EFI Shell's eficompress packs them. */
const BOTTLES = Buffer.from(
  'dgAAANoBAAAAYVNxtabhTfcAc8JCSAcFKlWdSzDXj6f8UAA003b71+9987//G3DG4dI2txPO4roWFV0kDKVWsNbg8QMo46HIc3kHyq+7wYuaaO8QD5VfLpHnCX6HegfBX4EfIv6HfVc4OZQ1jQWY1pubmznDGvzksc59J1cA',
  'base64',
);
const RUN = Buffer.from('EAAAAIgTAAAAFSgES/wW6XYyQBAAAMAA', 'base64');

function expanded(packed) {
  const output = Buffer.alloc(packed.readUInt32LE(4));
  expand(packed.subarray(8), output);
  return output.toString();
}

test('text, and a run that needs a code of one symbol', () => {
  expect(expanded(BOTTLES)).toBe(Array.from({ length: 40 }, (_, i) => `${i * i} bottles\n`).join(''));
  expect(expanded(RUN)).toBe('A'.repeat(5000));
});

test('damaged data is refused or gives other bytes, and always ends', () => {
  expect(refusal(() => expanded(BOTTLES.subarray(0, 60)))).toBe('EFI_INVALID_PARAMETER');
  const property = fc.property(fc.integer({ min: 8, max: BOTTLES.length - 1 }), fc.nat(255), (at, byte) => {
    const damaged = Buffer.from(BOTTLES).fill(byte, at, at + 1);
    expect([undefined, 'EFI_INVALID_PARAMETER']).toContain(refusal(() => expanded(damaged)));
  });
  fc.assert(property, { seed: 4, numRuns: 500 });
});
