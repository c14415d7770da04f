import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { applyEffect } from '../../src/engine/effects.ts';
import { EXECUTE, READ, WRITE } from '../../src/engine/guest.ts';
import { Machine } from '../../src/engine/machine.ts';
import { writeRegister } from '../../src/engine/registers/registers.ts';
import { saveCallStack } from '../../src/engine/snapshot.ts';
import { LEVEL_MARK } from '../../src/engine/state/layout.ts';
import { MachineView } from '../../src/engine/view.ts';
import { checkpoint } from '../engine/bare.ts';
import { everything } from '../engine/random.ts';
import { inRepo } from '../support/guest.ts';

/** The operating system of the benchmarks, which has every part of the privileged path. */
const FILE = readFileSync(inRepo('bench/system.elf'));
const FIRST_SEGMENT = Number(FILE.readBigUInt64LE(32));
const [OFFSET, ADDRESS, LENGTH] = [8, 16, 32].map((field) => FILE.readBigUInt64LE(FIRST_SEGMENT + field));

function boot(options) {
  const machine = new Machine({ jit: true, tracking: true, system: true, ...options });
  applyEffect(machine, ['map', 0n, 1n << 28n, READ | WRITE | EXECUTE]);
  applyEffect(machine, ['write', ADDRESS, FILE.subarray(Number(OFFSET), Number(OFFSET + LENGTH))]);
  writeRegister(machine.cpu.concrete, 'ip', FILE.readBigUInt64LE(24));
  return machine;
}

/** Gives how often the machine stopped for an interruption. */
function runTo(machine, limit) {
  let stops = 0;
  for (; machine.moment < limit; stops++) {
    const { fault } = machine.run(limit);
    if (!fault) break;
    machine.deliver(fault);
  }
  return stops;
}

function touchesUpTo(machine, limit) {
  const moments = [];
  while (machine.moment < limit) {
    const { reason, fault } = machine.run(limit);
    if (fault) machine.deliver(fault);
    if (reason === 'touch') moments.push(machine.moment);
  }
  return moments;
}

const stateOf = (machine) => ({ ...everything(machine), parked: saveCallStack(machine).parked });

const TIERS = [
  ['baseline code', { hot: 1e6 }],
  ['regions', { baseline: false, hot: 2 }],
  ['baseline code and regions', { hot: 1 }],
];
/** By the last, the data TLB has overflowed. */
const MOMENTS = [701, 9002, 30003, 100004, 400005];

const interpreter = boot({ jit: false });
const EXPECTED = MOMENTS.map((moment) => ({ stops: runTo(interpreter, moment), state: stateOf(interpreter) }));

test.each(TIERS)('an operating system in %s does as interpreted, and seldom stops', (_, options) => {
  const machine = boot(options);
  const stops = MOMENTS.map((moment, n) => {
    const count = runTo(machine, moment);
    expect(stateOf(machine)).toEqual(EXPECTED[n].state);
    return count;
  });
  expect(new MachineView(machine).translations('data').cache.length).toBeGreaterThan(1020);
  expect(stops.at(-1)).toBeLessThan(EXPECTED.at(-1).stops / 10);
});

test('with a watch, every interruption stops the run', () => {
  const machine = boot({ hot: 1 });
  machine.setWatch({});
  expect(MOMENTS.map((moment) => runTo(machine, moment))).toEqual(EXPECTED.map(({ stops }) => stops));
});

test('a restored system goes on as it did, whatever address space it was last in', () => {
  const machine = boot({ hot: 1 });
  runTo(machine, MOMENTS[2]);
  const restore = checkpoint(machine);
  runTo(machine, MOMENTS[4]);
  restore();
  runTo(machine, MOMENTS[3]);
  expect(stateOf(machine)).toEqual(EXPECTED[3].state);
});

test('translated code tells the index of a change of privilege level, and a watch stops for each', () => {
  const changes = (options) => {
    const machine = boot(options);
    runTo(machine, 20000);
    machine.takeWrittenCells();
    runTo(machine, 22000);
    const marked = machine.takeWrittenCells()[LEVEL_MARK >> 3];
    machine.setWatch({ cells: new Set([LEVEL_MARK]) });
    const moments = touchesUpTo(machine, 30000);
    return { marked, moments };
  };
  const expected = changes({ jit: false });
  expect(expected.moments.length).toBeGreaterThan(20);
  expect(changes({ hot: 1 })).toEqual({ ...expected, marked: 1 });
});

test('a watch by virtual address sees an access to a frame that is in the software TLB', () => {
  const start = (1n << 61n) + (1n << 23n);
  const touches = (options) => {
    const machine = boot(options);
    runTo(machine, 60000);
    machine.setWatch({ ranges: [{ start, end: start + (1n << 19n), read: false, write: true, virtual: true }] });
    return touchesUpTo(machine, 90000);
  };
  const expected = touches({ jit: false });
  expect(expected).not.toEqual([]);
  expect(touches({ hot: 1 })).toEqual(expected);
});
