import fc from 'fast-check';
import { expect, test } from 'vitest';
import { applyEffect } from '../../src/engine/effects.ts';
import { READ, WRITE } from '../../src/engine/guest.ts';
import { assemble, bareMachine, CODE, DATA, TRANSLATING } from './bare.ts';

const PAGE = 4096;
const stretch = fc.tuple(fc.integer({ min: PAGE - 40, max: PAGE + 20 }), fc.integer({ min: 1, max: 30 }));
const offsetsIn = ([start, length]) => Array.from({ length }, (_, n) => start + n);

/** The offsets from DATA that have been written. */
function taken({ memory }) {
  const { written, bitmaps } = memory.takeChanges();
  return written.flatMap(({ page }, n) => {
    const set = offsetsIn([0, PAGE]).filter((at) => (bitmaps[(n * PAGE + at) >> 3] >> (at & 7)) & 1);
    return set.map((at) => (page - Number(DATA >> 12n)) * PAGE + at);
  });
}

test('exactly the bytes written are marked, and asking about some clears just those', () => {
  const { machine } = bareMachine(assemble([]));
  machine.memory.takeChanges();
  fc.assert(
    fc.property(fc.array(stretch, { maxLength: 4 }), stretch, (writes, asked) => {
      for (const [start, length] of writes)
        applyEffect(machine, ['write', DATA + BigInt(start), new Uint8Array(length)]);
      const marked = new Set(writes.flatMap(offsetsIn));
      const any = offsetsIn(asked).filter((at) => marked.delete(at)).length > 0;
      expect(machine.memory.takeWritten(DATA + BigInt(asked[0]), asked[1])).toBe(any);
      expect(taken(machine)).toEqual([...marked].sort((a, b) => a - b));
    }),
    { seed: 1, numRuns: 100 },
  );
});

test.each(TRANSLATING)('stores in %s mark their own bytes, aligned or not', (_, options) => {
  for (const size of [1, 2, 4, 8]) {
    // An odd stride comes to every alignment.
    const [stride, count] = [2 * size + 1, 400];
    const code = assemble([
      ['M', `st${size}`, { r3: 8, imm: BigInt(stride), format: 'M5' }],
      ['B', 'br.cloop', { target: CODE }],
      ['M', 'break'],
    ]);
    const { machine } = bareMachine(code, { r8: DATA, 'ar.lc': BigInt(count - 1) }, options);
    machine.memory.takeChanges();
    machine.run(1e9);
    expect(taken(machine)).toEqual(offsetsIn([0, count]).flatMap((n) => offsetsIn([n * stride, size])));
  }
});

test.each([1500, 4000])('%i pages that have long been idle are found when they are written again', (count) => {
  const code = assemble([
    ['M', 'st8', { r3: 8 }],
    ['I', 'adds', { r1: 8, r3: 8, imm: BigInt(PAGE) }],
    ['B', 'br.cloop', { target: CODE }],
    ['M', 'break'],
  ]);
  const { machine } = bareMachine(code);
  applyEffect(machine, ['map', DATA, BigInt(count * PAGE), READ | WRITE]);
  machine.memory.takeChanges();
  const pages = () => machine.memory.takeChanges().written.map(({ page }) => page - Number(DATA >> 12n));
  for (const first of [0, 7]) {
    const registers = { ip: CODE, r8: DATA + BigInt(first * PAGE), 'ar.lc': BigInt(count - first - 1) };
    for (const [name, value] of Object.entries(registers)) applyEffect(machine, ['register', name, value]);
    machine.run(1e9);
    expect(pages()).toEqual(offsetsIn([first, count - first]));
    expect(offsetsIn([0, 40]).flatMap(pages)).toEqual([]);
  }
});

test('a page that has been unmapped is not written by whichever gets its frame', () => {
  const { machine } = bareMachine(assemble([]));
  applyEffect(machine, ['write', DATA, Uint8Array.of(1)]);
  machine.memory.takeChanges();
  applyEffect(machine, ['unmap', DATA, BigInt(PAGE)]);
  applyEffect(machine, ['write', DATA + BigInt(PAGE + 5), Uint8Array.of(1)]);
  expect(taken(machine)).toEqual([PAGE + 5]);
});
