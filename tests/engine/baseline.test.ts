import { expect, test } from 'vitest';
import { applyEffect } from '../../src/engine/effects.ts';
import { EXECUTE, READ } from '../../src/engine/guest.ts';
import { BASELINE_SIZE, grCell } from '../../src/engine/state/layout.ts';
import { OPERATION } from '../../src/engine/tiers/baseline/format.ts';
import { ReskiError } from '../../src/errors.ts';
import { assemble, bareMachine, bundleAt, CODE, DATA } from './bare.ts';

const BASELINE = { baseline: true, hot: 1e6 };
const adding = (r1, imm) => ['I', 'adds', { r1, r3: r1, imm }];
const LOOP = [adding(8, 1n), adding(9, 1n), ['B', 'br.cloop', { target: CODE }], ['M', 'break']];

function looping() {
  const view = bareMachine(assemble(LOOP), {}, BASELINE);
  const run = () => {
    const registers = { ip: CODE, r8: 0n, r9: 0n, 'ar.lc': 99n };
    for (const [name, value] of Object.entries(registers)) applyEffect(view.machine, ['register', name, value]);
    return [view.machine.run(1e9).reason, view.register('r8'), view.register('r9')];
  };
  expect(run()).toEqual(['fault', 100n, 100n]);
  return { machine: view.machine, run };
}

test('baseline code sees its bundle change', () => {
  const { machine, run } = looping();
  applyEffect(machine, ['write', bundleAt(1), assemble([adding(9, 2n)])]);
  expect(run()).toEqual(['fault', 100n, 200n]);
});

test('baseline code stops for a breakpoint or a watched register that is newer than it, and goes on without', () => {
  const { machine, run } = looping();
  machine.setWatch({ addresses: new Set([bundleAt(1) + 4n]) });
  expect(run()).toEqual(['breakpoint', 1n, 0n]);
  machine.setWatch({ cells: new Set([grCell(9)]) });
  expect(run()).toEqual(['touch', 1n, 1n]);
  machine.setWatch(undefined);
  expect(run()).toEqual(['fault', 100n, 100n]);
});

test('the recorder is told of the registers that baseline code writes, and of no others', () => {
  const { machine, run } = looping();
  run();
  applyEffect(machine, ['register', 'ip', bundleAt(1)]);
  machine.takeWrittenCells();
  machine.run(1e9);
  const written = machine.takeWrittenCells();
  expect([8, 9].map((r) => written[grCell(r) / 8])).toEqual([0, 1]);
});

test('a page that cannot be had leaves the machine exactly before the access', () => {
  const code = assemble([adding(8, 1n), ['M', 'ld8', { r1: 9, r3: 10, format: 'M1' }]]);
  const view = bareMachine(code, { r10: DATA }, BASELINE);
  const { machine } = view;
  const snapshot = machine.memory.snapshot();
  const source = () => {
    throw new ReskiError('damaged');
  };
  const mappings = snapshot.mappings.map((mapping) => ({ ...mapping, fresh: false }));
  machine.memory.restore({ ...snapshot, mappings, source });
  // The second pass is in baseline code from the start.
  for (const pass of [1n, 2n]) {
    applyEffect(machine, ['register', 'ip', CODE]);
    expect(() => machine.run(1e9)).toThrow('damaged');
    expect([machine.moment, machine.cpu.ip, view.register('r8')]).toEqual([3 * Number(pass), bundleAt(1), pass]);
  }
});

test('more code than there is room for in baseline code runs, and runs again', () => {
  const [far, count] = [1n << 32n, Math.ceil(BASELINE_SIZE / (16 * OPERATION.size))];
  // Writing two rotating predicates takes many operations.
  const stretch = assemble([['I', 'cmp.eq', { p1: 16, p2: 17, r2: 8, r3: 8 }], adding(8, 1n)]);
  const view = bareMachine(assemble([]), {}, BASELINE);
  const { machine } = view;
  applyEffect(machine, ['map', far, 1n << 24n, READ | EXECUTE]);
  applyEffect(machine, ['write', far, Buffer.concat([...Array(count).fill(stretch), assemble([['M', 'break']])])]);
  for (let pass = 0; pass < 2; pass++) {
    applyEffect(machine, ['register', 'ip', far]);
    machine.run(1e9);
  }
  expect(view.register('r8')).toBe(BigInt(2 * count));
  expect(machine.translator.baseline.codes.length).toBeLessThan(2 * count);
});
