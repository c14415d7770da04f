// Each difference of the processor between revisions 2 and 3, in every tier.
import { describe, expect, test } from 'vitest';
import { applyEffect } from '../../src/engine/effects.ts';
import { EXECUTE, READ, WRITE } from '../../src/engine/guest.ts';
import { psrMask } from '../../src/engine/isa/fields.ts';
import { Machine } from '../../src/engine/machine.ts';
import { MachineView } from '../../src/engine/view.ts';
import { assemble, checkpoint, TRANSLATING } from './bare.ts';

const [CODE, DATA, STORE] = [0x1000n, 0x8000n, 0xa000n];
const BREAK = ['M', 'break', { imm: 1n }];
const WAIT = Array(20).fill(['M', 'nop']);
const faultKind = ({ fault }) => fault.kind;
const register = (name) => (result) => result.view.register(name);
const APPLICATION = { system: false };

function predicatedAlloc() {
  const code = assemble([['M', 'alloc', { r1: 8, sof: 4 }], BREAK]);
  // The predicate field of slot 0 follows the five bits of the template.
  code[0] |= 1 << 5;
  return code;
}

const CASES = [
  {
    name: 'psr.ed cancels a prefetch from a NaT',
    lines: [['M', 'lfetch.fault', { r3: 8 }]],
    registers: { 'r8.nat': 1n, psr: psrMask('ed') },
    gives: ['natConsumption', 'break'],
  },
  {
    name: "a program's prefetch never faults",
    lines: [['M', 'lfetch.fault', { r3: 8 }]],
    machine: APPLICATION,
    gives: ['unmapped', 'break'],
  },
  {
    name: "a program's unaligned load completes under psr.ac",
    lines: [['M', 'ld8', { r1: 9, r3: 8 }]],
    registers: { r8: DATA + 1n, psr: psrMask('ac') },
    machine: APPLICATION,
    gives: ['unaligned', 'break'],
  },
  {
    name: 'an ALAT entry does not cross banks',
    lines: [
      ['M', 'ld8.a', { r1: 16, r3: 8 }],
      ['B', 'bsw.1'],
      ['M', 'ld8.c.nc', { r1: 16, r3: 8 }],
    ],
    registers: { r8: DATA },
    read: register('r16'),
    gives: [0n, 7n],
  },
  { name: 'alloc takes no predicate', code: predicatedAlloc(), gives: ['break', 'illegalOperation'] },
  { name: 'there is no dahr', lines: [['M', 'mov.dahr', { r1: 8 }]], gives: ['unimplemented', 'illegalOperation'] },
  {
    name: 'cpuid announces ar.ruc',
    lines: [['M', 'mov.cpuid', { r1: 9, r3: 8 }]],
    registers: { r8: 4n },
    read: register('r9'),
    gives: [0x3_0000_0005n, 0x3_0000_000dn],
  },
  {
    name: 'a region takes no page size of 32 KiB',
    lines: [['M', 'mov.rr', { format: 'M42', r2: 8 }]],
    registers: { r8: 15n << 2n },
    gives: ['break', 'reservedField'],
  },
  {
    name: 'nor does an insertion',
    lines: [['M', 'itc.d', { r2: 8 }]],
    registers: { r8: 1n, 'cr.itir': 15n << 2n },
    gives: ['break', 'reservedField'],
  },
  {
    name: 'psr.dd covers one spill',
    lines: [
      ['B', 'cover'],
      ['M', 'flushrs'],
    ],
    start: 3,
    registers: { 'cfm.sof': 4n, dbr0: STORE, dbr1: 0x41ff_ffff_ffff_ff00n },
    afterStart: { psr: psrMask('db', 'dd') },
    read: ({ fault }) => fault.details.address,
    gives: [undefined, STORE + 8n],
  },
  ...[0n, 2n].map((vector) => ({
    name: `the timer raises vector ${vector}`,
    lines: WAIT,
    registers: { 'cr.itv': vector, 'cr.itm': 30n },
    read: register('cr.irr0'),
    gives: [0n, 1n << vector],
  })),
  {
    name: 'a load from an unimplemented address',
    lines: [['M', 'ld8', { r1: 9, r3: 8 }]],
    registers: { r8: 1n << 50n },
    gives: ['unmapped', 'unimplementedAddress'],
  },
  {
    name: 'a fetch from one',
    lines: [['B', 'br.cond', { format: 'B4', b2: 6 }]],
    registers: { b6: 1n << 62n },
    gives: ['unmapped', 'unimplementedAddress'],
  },
  {
    name: 'a physical ld.s is deferred',
    lines: [['M', 'ld8.s', { r1: 9, r3: 8 }]],
    registers: { r8: DATA },
    read: register('r9.nat'),
    gives: [0n, 1n],
  },
  {
    name: 'a physical load across 4 KiB is unaligned',
    lines: [['M', 'ld8', { r1: 9, r3: 8 }]],
    registers: { r8: DATA + 0xffcn },
    gives: ['break', 'unaligned'],
  },
];

describe.each([['the interpreter', { jit: false }], ...TRANSLATING])('in %s', (_, tiers) => {
  /** Runs to the first fault. The first pass only lets the translator see the code. */
  function run({ lines, code = assemble([...lines, BREAK]), registers, start, afterStart, ...rest }, revision) {
    const machine = new Machine({ jit: true, tracking: true, system: true, revision, ...tiers, ...rest.machine });
    const assign = (values) => {
      for (const [name, value] of Object.entries(values ?? {})) applyEffect(machine, ['register', name, value]);
    };
    applyEffect(machine, ['map', CODE, 0x10000n, READ | WRITE | EXECUTE]);
    applyEffect(machine, ['write', CODE, code]);
    applyEffect(machine, ['write', DATA, Uint8Array.of(7)]);
    assign({ ip: CODE, 'ar.bspstore': STORE, 'cr.itv.m': 1n, ...registers });
    machine.run(start ?? 0);
    assign(afterStart);
    const restore = checkpoint(machine);
    machine.run(1e6);
    restore();
    return { view: new MachineView(machine), fault: machine.run(1e6).fault };
  }

  test.each(CASES)('$name', ({ read = faultKind, gives, ...given }) => {
    expect([2, 3].map((revision) => read(run(given, revision)))).toEqual(gives);
  });
});
