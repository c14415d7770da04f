import fc from 'fast-check';
import { expect, test } from 'vitest';
import { applyEffect } from '../../src/engine/effects.ts';
import { EXECUTE, READ, WRITE } from '../../src/engine/guest.ts';
import { psrMask } from '../../src/engine/isa/fields.ts';
import { Machine } from '../../src/engine/machine.ts';
import { writeRegister } from '../../src/engine/registers/registers.ts';
import { hasVector } from '../../src/engine/semantics/interruptions.ts';
import { crCell } from '../../src/engine/state/layout.ts';
import { insert, insertRegister, purgeCache, SIDES } from '../../src/engine/system/tlb.ts';
import { assemble, BACKING_STORE, bundleAt, CODE, checkpoint, TRANSLATING } from './bare.ts';
import { everything, generator, LENGTH, randomProgram, randomRegisters } from './random.ts';

const VECTORS = 0x8000n;
const PAGE = 12n;
const MEMORY = 0x100000n;
/** Present, accessed and dirty, with every right at every level. */
const ANYTHING = 0x7e1n;

const translation = (address, frame, bits = ANYTHING, ps = PAGE) => [address >> 61n, address, ps << 2n, frame | bits];
const pin = ({ cpu }, slot, page) => insertRegister(cpu, SIDES.instruction, slot, ...page);
const cache = ({ cpu }, side, page) => cpu.invoke(insert, SIDES[side], ...page);

function assign(machine, registers) {
  for (const [name, value] of Object.entries(registers)) writeRegister(machine.cpu.concrete, name, value);
}

/** Each vector only returns. Each region's id is its number. */
function systemMachine(options, frames) {
  const machine = new Machine({ jit: true, tracking: true, system: true, ...options });
  applyEffect(machine, ['map', 0n, MEMORY, READ | WRITE | EXECUTE]);
  applyEffect(machine, ['write', VECTORS, assemble(Array(0x610).fill(['B', 'rfi']))]);
  // With a watch, `run` stops for every interruption.
  machine.setWatch({});
  for (const [frame, code] of frames) applyEffect(machine, ['write', frame, code]);
  for (let region = 0n; region < 8n; region++) assign(machine, { [`rr${region}`]: (region << 8n) | (PAGE << 2n) });
  assign(machine, { 'cr.iva': VECTORS, ip: CODE, 'ar.bspstore': BACKING_STORE + 0x2000n });
  pin(machine, 0n, translation(VECTORS, 0n, ANYTHING, 16n));
  return machine;
}

const CODE_FRAMES = [0x20000n, 0x21000n];
const TRANSLATED = psrMask('ic', 'i', 'it', 'dt', 'rt', 'bn');
const SOMETIMES = ['dfh', 'dfl', 'ac', 'cpl', 'cpl', 'ss', 'tb', 'lp', 'ed'].map((field) => psrMask(field));

function start(seed, options) {
  const random = generator(seed);
  const machine = systemMachine(
    options,
    CODE_FRAMES.map((frame) => [frame, randomProgram(random)]),
  );
  assign(machine, { psr: TRANSLATED, ...randomRegisters(random), 'cr.itv': 0xefn, 'cr.itm': 2500n });
  return machine;
}

/** Does what a kernel's handler might, by choices that depend on the moment alone. */
function handle(machine, { kind, details: { address, access, resume } }, next) {
  const random = generator(machine.moment);
  const one = (list) => list[Math.floor(random() * list.length)];
  const psr = TRANSLATED | (random() < 0.3 ? one(SOMETIMES) : 0n);
  const back = resume ?? next.here;
  let ip = back;
  if (kind === 'externalInterrupt') assign(machine, { 'cr.irr3': 0n, 'cr.itm': BigInt(machine.moment + 1700) });
  else if (access === 'execute') {
    cache(machine, 'instruction', translation(CODE, one(CODE_FRAMES)));
    ip = address >> PAGE === CODE >> PAGE && kind.endsWith('Miss') ? back : bundleAt(LENGTH);
  } else if (kind.endsWith('Miss') || kind.endsWith('Bit')) {
    cache(machine, 'data', translation(address, 0x40000n + (address & 0x7000n), one([ANYTHING, ANYTHING, 0x7a1n])));
  } else if (resume === undefined) ip = next.after;
  if (random() < 0.03) for (const side of Object.values(SIDES)) machine.cpu.invoke(purgeCache, side);
  pin(machine, 0n, translation(VECTORS, 0n, ANYTHING, 16n));
  const ipsr = psr | ((ip & 12n) << 39n);
  assign(machine, { rr0: PAGE << 2n, 'cr.iva': VECTORS, 'cr.iip': ip, 'cr.ipsr': ipsr, 'cr.ifs': 0n, ip: VECTORS });
  assign(machine, { psr: psrMask('it', 'dt', 'rt') });
}

function runTo(machine, limit) {
  const faults = [];
  while (machine.moment < limit) {
    const { fault } = machine.run(limit);
    if (!fault) continue;
    const next = { here: machine.cpu.ip, after: machine.instruction ? machine.nextIp : bundleAt(LENGTH) };
    if (hasVector(fault)) machine.deliver(fault);
    else machine.cpu.moment++;
    faults.push([machine.moment, fault.kind, ...[16, 17, 19, 20, 22].map((n) => machine.cpu.get(crCell(n)))].join());
    handle(machine, fault, next);
  }
  return { faults, ...everything(machine) };
}

const numRuns = Number(process.env.RUNS ?? 25);

test.each(TRANSLATING)('under address translation and interruptions, code in %s does as interpreted', (_, options) => {
  fc.assert(
    fc.property(fc.noShrink(fc.noBias(fc.integer())), (seed) => {
      const [interpreted, translated] = [start(seed, { jit: false }), start(seed, options)];
      for (const limit of [1500, 4001, 9002]) expect(runTo(translated, limit)).toEqual(runTo(interpreted, limit));
    }),
    { seed: 3, numRuns },
  );
});

test.each(TRANSLATING)('a system restored from a snapshot goes on in %s as the original does', (_, options) => {
  fc.assert(
    fc.property(fc.noShrink(fc.noBias(fc.integer())), (seed) => {
      const [original, other] = [start(seed, { jit: false }), start(seed + 1, options)];
      runTo(original, 1000);
      runTo(other, 3000);
      checkpoint(original)(other);
      expect(runTo(other, 4000)).toEqual(runTo(original, 4000));
    }),
    { seed: 4, numRuns: Math.ceil(numRuns / 3) },
  );
});

test.each(TRANSLATING)('code in %s for one mode is never taken for other code in another', (_, options) => {
  const near = (distance) => bundleAt(distance / 16);
  const machine = systemMachine(options, []);
  const counter = (r1, distance) => [
    ['M', 'adds', { r1, r3: r1, imm: 1n }],
    ['B', 'br.cond', { b2: 1 + (distance > 0) }],
  ];
  pin(machine, 1n, translation(CODE, 0x20000n, ANYTHING, 16n));
  // The bits of an address by which the two loops differ are those that the modes differ by.
  for (const [field, distance] of Object.entries({ dt: 0x40, rt: 0x80, pk: 0x100, dfl: 0x800 })) {
    applyEffect(machine, ['write', 0x21000n, assemble(counter(8, 0))]);
    applyEffect(machine, ['write', 0x21000n + BigInt(distance), assemble(counter(9, distance))]);
    assign(machine, { pkr0: 1n, r8: 0n, r9: 0n, b1: near(0), b2: near(distance), psr: psrMask('it'), ip: near(0) });
    machine.run(machine.moment + 6000);
    assign(machine, { psr: psrMask('it', field), b2: near(distance), ip: near(distance) });
    machine.run(machine.moment + 6000);
    assign(machine, { psr: psrMask('it'), b1: near(0), b2: near(0), ip: near(distance) });
    machine.run(machine.moment + 6000);
    expect([machine.cpu.gr(8), machine.cpu.gr(9)], field).toEqual([1999n, 1001n]);
  }
});
