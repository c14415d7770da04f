// A machine with code, data and a backing store, and nothing around it.
import { applyEffect } from '../../src/engine/effects.ts';
import { EXECUTE, READ, WRITE } from '../../src/engine/guest.ts';
import { allForms, encodeBundle } from '../../src/engine/isa/encoder.ts';
import { Machine } from '../../src/engine/machine.ts';
import { restoreProcessor, saveCallStack, saveProcessor } from '../../src/engine/snapshot.ts';
import { MachineView } from '../../src/engine/view.ts';

export const CODE = 0x4000000000001000n;
export const DATA = 0x6000000000002000n;
export const BACKING_STORE = 0x9fffffff7f600000n;
export const SIZE = 0x4000n;
export const FORMS = allForms();

const NOP = ['nop'];
const BUNDLES = {
  M: (slot) => ['M;MI;', [slot, NOP, NOP]],
  I: (slot) => ['MI;I;', [NOP, slot, NOP]],
  F: (slot) => ['MFI;', [NOP, slot, NOP]],
  B: (slot) => ['MIB;', [NOP, NOP, slot]],
  X: (slot) => ['MLX;', [NOP, slot]],
};

export const bundleAt = (index) => CODE + BigInt(16 * index);

/** Each line, `[unit, mnemonic, operands]`, gets a bundle of its own. */
export function assemble(lines) {
  return Buffer.concat(lines.map(([unit, ...slot], n) => encodeBundle(...BUNDLES[unit](slot), bundleAt(n))));
}

/** Options that bring code into each translating back end at once, and into one after the other. */
export const TRANSLATING = [
  ['baseline code', { baseline: true, hot: 1e6 }],
  ['regions', { baseline: false, hot: 2 }],
  ['baseline code and regions', { baseline: true, hot: 1 / 32 }],
];

export function bareMachine(code, registers = {}, options = {}) {
  const machine = new Machine({ jit: true, tracking: true, baseline: false, hot: 2, ...options });
  applyEffect(machine, ['map', CODE, SIZE, READ | WRITE | EXECUTE]);
  applyEffect(machine, ['map', DATA, SIZE, READ | WRITE]);
  applyEffect(machine, ['map', BACKING_STORE, 64n * SIZE, READ | WRITE]);
  applyEffect(machine, ['write', CODE, code]);
  for (const [name, value] of Object.entries({ ip: CODE, 'ar.bspstore': BACKING_STORE, ...registers })) {
    applyEffect(machine, ['register', name, value]);
  }
  return new MachineView(machine);
}

/** Gives a function that puts this machine, or another, in the state that this one has now. */
export function checkpoint(machine) {
  const [moment, processor, calls] = [machine.moment, saveProcessor(machine), saveCallStack(machine)];
  const memory = machine.memory.snapshot();
  return (target = machine) => {
    restoreProcessor(target, moment, processor, calls);
    target.memory.restore(memory);
  };
}
