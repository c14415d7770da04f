import fc from 'fast-check';
import { expect, test } from 'vitest';
import { applyEffect } from '../../src/engine/effects.ts';
import { semanticsOf } from '../../src/engine/semantics/index.ts';
import { u64 } from '../../src/numbers.ts';
import { assemble, bareMachine, bundleAt, CODE, checkpoint, DATA, FORMS, SIZE, TRANSLATING } from './bare.ts';
import { everything, runTo, startRandom } from './random.ts';

const numRuns = Number(process.env.RUNS ?? 60);

test.each(TRANSLATING)('code in %s does just what it does in the interpreter', (_, options) => {
  fc.assert(
    fc.property(fc.noShrink(fc.noBias(fc.integer())), (seed) => {
      const [interpreted, translated] = [startRandom(seed, { jit: false }), startRandom(seed, options)];
      for (const limit of [1500, 3001, 6002]) expect(runTo(translated, limit)).toEqual(runTo(interpreted, limit));
    }),
    { seed: 1, numRuns },
  );
});

test.each(TRANSLATING)('a machine restored from a snapshot goes on in %s as the original does', (_, options) => {
  fc.assert(
    fc.property(fc.noShrink(fc.noBias(fc.integer())), (seed) => {
      const [original, other] = [startRandom(seed, { jit: false }), startRandom(seed + 1, options)];
      runTo(original, 1000);
      runTo(other, 2000);
      checkpoint(original)(other);
      expect(runTo(other, 3000)).toEqual(runTo(original, 3000));
    }),
    { seed: 2, numRuns: Math.ceil(numRuns / 3) },
  );
});

test.each([
  ['calls', ['B', 'br.call', { target: CODE }], ['B', 'br.ret']],
  ['jumps to', ['B', 'br.cond', { target: CODE }], ['B', 'br.cond', { target: bundleAt(3) }]],
])('a region that %s another directly sees it change, and sees its breakpoints', (_, there, back) => {
  const adding = (imm) => ['I', 'adds', { r1: 8, r3: 8, imm }];
  const view = bareMachine(
    assemble([adding(1n), back, there, ['B', 'br.cloop', { target: bundleAt(2) }], ['M', 'break']]),
  );
  const { machine } = view;
  const run = () => {
    const registers = { ip: bundleAt(2), r8: 0n, 'ar.lc': 999n };
    for (const [name, value] of Object.entries(registers)) applyEffect(machine, ['register', name, value]);
    return [machine.run(1e9).reason, view.register('r8')];
  };
  // The target gets its region before the loop has been seen.
  for (let n = 0; n < 40; n++) {
    applyEffect(machine, ['register', 'ip', CODE]);
    machine.run(1e9, machine.moment + 4);
  }
  expect(run()).toEqual(['fault', 1000n]);
  applyEffect(machine, ['write', CODE, assemble([adding(2n)])]);
  expect(run()).toEqual(['fault', 2000n]);
  machine.setWatch({ addresses: new Set([bundleAt(1)]) });
  expect(run()).toEqual(['breakpoint', 2n]);
});

test.each(TRANSLATING)('code in %s is that of the memory restored, and outlives a visit elsewhere', (_, options) => {
  const looping = (imm) => [
    ['I', 'adds', { r1: 8, r3: 8, imm }],
    ['B', 'br.cloop', { target: CODE }],
    ['M', 'break'],
  ];
  const view = bareMachine(assemble(looping(1n)), { 'ar.lc': 999n }, options);
  const { machine } = view;
  const first = checkpoint(machine);
  applyEffect(machine, ['write', CODE, assemble(looping(2n))]);
  const second = checkpoint(machine);
  applyEffect(machine, ['unmap', CODE, SIZE]);
  const unmapped = checkpoint(machine);
  const from = (restore) => {
    restore();
    return [machine.run(1e9).fault.kind, view.register('r8')];
  };
  expect([first, second, unmapped, second, first].map(from)).toEqual([
    ['break', 1000n],
    ['break', 2000n],
    ['unmapped', 0n],
    ['break', 2000n],
    ['break', 1000n],
  ]);
  const met = machine.bundlesMet;
  second();
  expect([from(first), machine.bundlesMet]).toEqual([['break', 1000n], met]);
});

const frames = fc.record({
  locals: fc.integer({ min: 4, max: 95 }),
  depth: fc.integer({ min: 2, max: 90 }),
  start: fc.integer({ min: 0, max: 511 }),
  oddity: fc.constantFrom('none', 'none', 'flushes', 'big-endian', 'stale NaT bits', 'forged NaT bits', 'no room'),
});

test.each(TRANSLATING)('spills and fills in %s are those of the interpreter', (_, options) => {
  fc.assert(
    fc.property(fc.noBias(frames), ({ locals, depth, start, oddity }) => {
      const out = 32 + locals;
      const code = assemble([
        ['I', 'adds', { r1: 32, imm: BigInt(depth) }],
        ['B', 'br.call', { b1: 0, target: bundleAt(3) }],
        ['B', 'br.cond', { target: CODE }],
        ['M', 'alloc', { r1: 33, sof: locals + 1, sol: locals }],
        ['I', 'mov', { r1: 34, b2: 0 }],
        ['I', 'add', { r1: out - 1, r2: 8, r3: 32 }],
        ['I', 'adds', { r1: out, r3: 32, imm: u64(-1n) }],
        ['I', 'cmp.eq', { p1: 7, p2: 6, r2: 0, r3: out }],
        ['M', oddity === 'flushes' ? 'flushrs' : 'nop'],
        ['M', 'mov', { r1: 11, ar3: 18 }],
        ['I', 'add', { r1: 8, r2: 8, r3: 11 }],
        ['M', 'st8', { qp: 7, r2: 9, r3: 10 }],
        ['B', 'br.call', { qp: 6, b1: 0, target: bundleAt(3) }],
        ['I', 'xor', { r1: 8, r2: 8, r3: out - 1 }],
        ['I', 'mov', { b1: 0, r2: 34 }],
        ['I', 'mov', { ar3: 64, r2: 33 }],
        ['B', 'br.ret', { b2: 0 }],
      ]);
      const registers = {
        cfm: 1n,
        r9: oddity === 'forged NaT bits' ? 1n << BigInt(depth % 63) : 0n,
        r10: DATA + BigInt(8 * ((start + 64) | 63)),
        'ar.bspstore': (oddity === 'no room' ? DATA + SIZE - 0x1000n : DATA) + BigInt(8 * start),
        'ar.rnat': oddity === 'stale NaT bits' ? 1n << BigInt(start % 63) : 0n,
        'ar.rsc': oddity === 'big-endian' ? 16n : 0n,
      };
      const [interpreted, translated] = [{ jit: false }, options].map((each) => {
        const { machine } = bareMachine(code, registers, each);
        return [5003, 9001].map((limit) => [machine.run(limit), everything(machine)]);
      });
      expect(translated).toEqual(interpreted);
    }),
    { seed: 3, numRuns },
  );
});

test('every form has a meaning', () => {
  for (const { form } of FORMS) expect(semanticsOf(form).meaning, form.name).toBeTypeOf('function');
});

test.each(TRANSLATING)('in %s, a store to a page does not let a watched load from it pass', (_, options) => {
  const code = assemble([
    ['M', 'st8', { r3: 8 }],
    ['M', 'ld8', { r1: 10, r3: 9 }],
    ['I', 'adds', { r1: 9, r3: 9, imm: 8n }],
    ['B', 'br.cloop', { target: CODE }],
    ['M', 'break'],
  ]);
  const { machine } = bareMachine(code, { r8: DATA, r9: DATA, 'ar.lc': 400n }, options);
  const start = DATA + 8n * 300n;
  machine.setWatch({ ranges: [{ start, end: start + 8n, read: true, write: false }] });
  expect(machine.run(1e9)).toMatchObject({ reason: 'touch', touches: [{ kind: 'read', address: start }] });
});
