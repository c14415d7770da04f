// What regions leave out or guess, each where it could show.
import { expect, test } from 'vitest';
import { applyEffect } from '../../src/engine/effects.ts';
import { READ, WRITE } from '../../src/engine/guest.ts';
import { saveProcessor } from '../../src/engine/snapshot.ts';
import { assemble, bareMachine, bundleAt, CODE, checkpoint, DATA, TRANSLATING } from './bare.ts';

const adds = (r1, imm, r3 = r1) => ['I', 'adds', { r1, r3, imm }];
const again = ['B', 'br.cloop', { target: CODE }];
const BREAK = ['M', 'break'];

test.each([
  ['load', ['M', 'ld8', { r1: 9, r3: 24 }], ['M', 'st8', { r2: 9, r3: 25 }]],
  ['store', ['M', 'st8', { r2: 9, r3: 24 }], ['M', 'ld8', { r1: 9, r3: 25 }]],
])('an access that tries the TLB entry of a %s before it still faults in page 0', (_, first, second) => {
  // The second is predicated off until the last turn, so its own table never has the page.
  const lines = [
    first,
    adds(25, -8n, 24),
    ['I', 'mov', { r1: 10, ar3: 65 }],
    ['I', 'cmp.eq', { p1: 6, p2: 7, r2: 0, r3: 10 }],
    [second[0], second[1], { ...second[2], qp: 6 }],
    again,
    BREAK,
  ];
  const { machine } = bareMachine(assemble(lines), { r24: 0x1000n, 'ar.lc': 50n });
  applyEffect(machine, ['map', 0x1000n, 0x1000n, READ | WRITE]);
  const { fault } = machine.run(1e6);
  expect([fault.kind, fault.details.address, machine.cpu.bundle]).toEqual(['unmapped', 0xff8n, bundleAt(4)]);
});

test('a register that is about to be overwritten has its value when an instruction between faults', () => {
  const lines = [adds(24, 64n), adds(14, 8n, 24), adds(15, 1n), ['M', 'ld8', { r1: 14, r3: 14 }], adds(15, 1n), again];
  const [translated, interpreted] = [true, false].map((jit) => {
    const view = bareMachine(assemble(lines), { r24: DATA, 'ar.lc': 1000n }, { jit });
    return [view.machine.run(1e6).fault.kind, view.moment, view.register('r14'), view.register('r15')];
  });
  expect(translated).toEqual(interpreted);
  expect(translated[2]).toBe(DATA + 0x4008n);
});

test.each(TRANSLATING)('%s stop at any moment, and leave the interpreter few instructions', (_, options) => {
  const view = bareMachine(assemble([adds(8, 1n), adds(9, 1n), again]), { 'ar.lc': 1n << 40n }, options);
  const profile = view.machine.startProfile();
  view.machine.run(9000);
  for (let limit = 10_000; limit < 20_000; limit += 1001) {
    const before = profile.interpreted;
    view.machine.run(limit);
    expect([view.moment, view.register('r8')]).toEqual([limit, BigInt(Math.floor((limit + 7) / 9))]);
    expect(profile.interpreted - before).toBeLessThan(18);
  }
});

test.each(TRANSLATING)('a frame rotated in %s is stored in the order of its names', (_, options) => {
  const lines = [adds(32, 1n, 33), ['B', 'br.ctop', { target: CODE }], BREAK];
  const cfm = 12n | (1n << 14n);
  const view = bareMachine(assemble(lines), { cfm, r40: 77n, 'ar.lc': 99n, 'ar.ec': 1n }, options);
  view.machine.run(1e6);
  const names = () => Array.from({ length: 9 }, (_, n) => view.register(`r${32 + n}`));
  const expected = [93n, 100n, 99n, 98n, 97n, 96n, 95n, 94n, 77n];
  const stored = new BigUint64Array(saveProcessor(view.machine).stacked.buffer).filter((_, n) => n % 2 === 0);
  expect([names(), [...stored.subarray(0, 9)], view.register('cfm.rrb')]).toEqual([expected, expected, 4n]);
  const restore = checkpoint(view.machine);
  applyEffect(view.machine, ['register', 'r33', 0n]);
  restore();
  expect(names()).toEqual(expected);
});
