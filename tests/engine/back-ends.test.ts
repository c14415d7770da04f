import fc from 'fast-check';
import { expect, test } from 'vitest';
import { applyEffect } from '../../src/engine/effects.ts';
import { describeFault } from '../../src/engine/fault.ts';
import { semanticsOf } from '../../src/engine/semantics/index.ts';
import { BACKING_STORE, bareMachine, bundleAt, checkpoint, DATA, FORMS } from './bare.ts';
import { everything, generator, LENGTH, randomProgram, randomRegisters } from './random.ts';

function start(seed, jit) {
  const random = generator(seed);
  const [code, registers] = [randomProgram(random), randomRegisters(random)];
  const view = bareMachine(code, { ...registers, 'ar.bspstore': BACKING_STORE + 0x2000n }, { jit });
  applyEffect(view.machine, ['write', DATA + 0xf00n, Uint8Array.from({ length: 512 }, () => random() * 256)]);
  return view.machine;
}

/** Steps over faults, as a handler might. Gives everything that can be seen afterwards. */
function runTo(machine, limit) {
  const faults = [];
  while (machine.moment < limit) {
    const stop = machine.run(limit);
    if (stop.reason !== 'fault') continue;
    faults.push(`${machine.moment} ${machine.cpu.ip} ${describeFault(stop.fault)}`);
    machine.cpu.ip = stop.fault.details.access === 'execute' ? bundleAt(LENGTH) : machine.nextIp;
    machine.cpu.moment++;
  }
  return { faults, ...everything(machine) };
}

const numRuns = Number(process.env.RUNS ?? 60);

test('translated code does just what the interpreter does', () => {
  fc.assert(
    fc.property(fc.noShrink(fc.noBias(fc.integer())), (seed) => {
      const [interpreted, translated] = [start(seed, false), start(seed, true)];
      for (const limit of [1500, 3001, 6002]) expect(runTo(translated, limit)).toEqual(runTo(interpreted, limit));
    }),
    { seed: 1, numRuns },
  );
});

test('a machine restored from a snapshot goes on as the original does', () => {
  fc.assert(
    fc.property(fc.noShrink(fc.noBias(fc.integer())), (seed) => {
      const [original, other] = [start(seed, false), start(seed + 1, true)];
      runTo(original, 1000);
      runTo(other, 2000);
      checkpoint(original)(other);
      expect(runTo(other, 3000)).toEqual(runTo(original, 3000));
    }),
    { seed: 2, numRuns: Math.ceil(numRuns / 3) },
  );
});

test('every form has a meaning', () => {
  for (const { form } of FORMS) expect(semanticsOf(form).meaning, form.name).toBeTypeOf('function');
});
