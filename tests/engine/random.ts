// Random programs, and all that can be seen of a machine that has run one.

import { applyEffect } from '../../src/engine/effects.ts';
import { describeFault } from '../../src/engine/isa/fault.ts';
import { saveCallStack, saveProcessor } from '../../src/engine/snapshot.ts';
import { assemble, BACKING_STORE, bareMachine, bundleAt, CODE, DATA, FORMS } from './bare.ts';

export const LENGTH = 40;
const POINTERS = [24, 25, 26];
const VALUES = [0, 8, 9, 10, 11, 32, 33, 34, 35, 39, 40];
const byName = [...new Set(FORMS.map(({ form }) => form.name))].map((name) =>
  FORMS.filter(({ form }) => form.name === name),
);
const common = byName.filter(([{ form }]) => /^(br|mov|ld8|st8|alloc|cmp|adds|chk|fma|setf)$/.test(form.name));

export function generator(seed) {
  let state = seed >>> 0 || 1;
  return () => {
    state = Math.imul(state, 1664525) + 1013904223;
    return ((state ^ (state >>> 15)) >>> 0) / 2 ** 32;
  };
}

/** Any form at all, with its operands bent towards a few registers so that instructions meet and seldom fault. */
function randomLine(random) {
  const pick = (list) => list[Math.floor(random() * list.length)];
  const info = pick(pick(random() < 0.5 ? common : byName));
  const [mnemonic, operands] = info.draw(random, CODE);
  const sof = pick([9, 16, 40, 96]);
  const choices = {
    qp: [0, 0, 0, 6, 7, 17],
    r1: VALUES.slice(1),
    r2: VALUES,
    r3: info.form.format === 'A5' ? [0] : info.form.format[0] === 'M' ? [...POINTERS, ...POINTERS, 8] : VALUES,
    f1: [6, 7, 33],
    f2: [0, 6, 7, 8, 32],
    f3: [1, 6, 7, 34],
    f4: [1, 7, 8],
    p1: [6, 16],
    p2: [0, 7, 18],
    b1: [0, 1],
    b2: [0, 0, 2],
    ar3: info.unit === 'I' ? [64, 65, 66] : [17, 19, 25, 32, 36, 40, 44],
    sof: [sof],
    sol: [0, 4, sof - 1],
    sor: [0, 8, 8],
    target: [bundleAt(Math.floor(random() * LENGTH))],
  };
  for (const key of info.operands) if (key in choices) operands[key] = pick(choices[key]);
  return [info.unit, mnemonic, operands];
}

/** It starts again at its end. Runs of its instructions share a predicate, as compiled ones do. */
export function randomProgram(random) {
  const lines = Array.from({ length: LENGTH }, () => randomLine(random));
  for (const [n, [, , operands]] of lines.entries()) {
    if ('qp' in operands && random() < 0.3) operands.qp = lines[n - 1]?.[2].qp ?? 0;
  }
  const reset = POINTERS.map((r1, n) => ['X', 'movl', { r1, imm: DATA + BigInt([0x1000, 0x1010, 0x1ffc][n]) }]);
  return assemble([...lines, ...reset, ['B', 'br.cond', { target: CODE }]]);
}

export function randomRegisters(random) {
  const word = () => (BigInt(Math.floor(random() * 2 ** 32)) << 32n) | BigInt(Math.floor(random() * 2 ** 32));
  const registers = {
    cfm: 16n,
    'ar.fpsr': 0x9804c0270033fn,
    'ar.lc': 20n,
    'ar.ec': 3n,
    b0: CODE,
    b2: bundleAt(9),
    pr: word(),
  };
  for (const r of VALUES.slice(1)) registers[`r${r}`] = word();
  for (const f of [6, 7, 8, 32, 34]) registers[`f${f}`] = (0x10003n << 64n) | (1n << 63n) | word();
  return registers;
}

const base64 = (bytes) => Buffer.from(bytes).toString('base64');

export function everything(machine) {
  const { written, bitmaps } = machine.memory.takeChanges();
  const pages = [base64(bitmaps), ...written.map(({ page, bytes }) => [page, base64(bytes)])];
  const { floating, stacked, ...processor } = saveProcessor(machine);
  const calls = base64(saveCallStack(machine).entries);
  return { pages, processor, floating: base64(floating), stacked: base64(stacked), calls };
}

/** A machine with a random program, registers and data. */
export function startRandom(seed, options) {
  const random = generator(seed);
  const [code, registers] = [randomProgram(random), randomRegisters(random)];
  const view = bareMachine(code, { ...registers, 'ar.bspstore': BACKING_STORE + 0x2000n }, options);
  applyEffect(view.machine, ['write', DATA + 0xf00n, Uint8Array.from({ length: 512 }, () => random() * 256)]);
  return view.machine;
}

/** Steps over faults, as a handler might. Gives everything that can be seen afterwards. */
export function runTo(machine, limit) {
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
