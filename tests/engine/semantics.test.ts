// Values that the architecture gives, from every back end.
import { describe, expect, test } from 'vitest';
import { describeFault } from '../../src/engine/isa/fault.ts';
import { u64 } from '../../src/numbers.ts';
import { assemble, BACKING_STORE, bareMachine, bundleAt, CODE, checkpoint, DATA } from './bare.ts';

const BREAK = ['M', 'break', { imm: 1n }];
const MIN = 1n << 63n;
const word = (view, address) => Buffer.from(view.read(address, 8)).readBigUInt64LE();

describe.each([
  ['interpreted', { jit: false }],
  ['in baseline code', { baseline: true, hot: 1e6 }],
  ['in regions', { hot: 1 }],
])('%s', (_, options) => {
  /** Runs to the first fault. The first pass only lets the translator see the code. */
  function run(lines, registers = {}) {
    const view = bareMachine(assemble([...lines, BREAK]), registers, options);
    const { machine } = view;
    const restore = checkpoint(machine);
    machine.run(1e7);
    restore();
    const { fault } = machine.run(1e7);
    return { view, fault: describeFault(fault), get: (name) => view.register(name) };
  }

  test.each([
    ['add', { imm: 1n }, u64(-1n), 5n, 5n],
    ['sub', { imm: 1n }, 3n, 5n, u64(-3n)],
    ['addp4', { format: 'A1' }, 0x1_0000_0001n, 0xc000_0000n, 0x6000_0000_c000_0001n],
    ['andcm', { format: 'A1' }, 0xffn, 0x0fn, 0xf0n],
    ['shladd', { count: 4 }, 0x1000_0000_0000_0001n, 2n, 0x12n],
    ['shl', {}, 1n, 64n, 0n],
    ['shr', {}, 200n, MIN, u64(-1n)],
    ['shr.u', {}, 63n, MIN, 1n],
    ['shrp', { count: 8 }, 0xabn, 0x1234n, 0xab00_0000_0000_0012n],
    ['dep', { pos: 60, len: 16 }, 0xffffn, 1n, 0xf000_0000_0000_0001n],
    ['mpy4', {}, 0x5_ffff_ffffn, 2n, 0x1_ffff_fffen],
  ])('%s', (mnemonic, operands, a, b, result) => {
    expect(run([['I', mnemonic, { r1: 8, r2: 9, r3: 10, ...operands }]], { r9: a, r10: b }).get('r8')).toBe(result);
  });

  test.each([
    ['extr', { pos: 60, len: 20 }, MIN, u64(-8n)],
    ['sxt2', {}, 0x1_8000n, u64(-0x8000n)],
    ['czx1.l', {}, 0x0101_0001_0100_0101n, 2n],
    ['czx2.r', {}, 0x0100_0001_0100_0101n, 4n],
    ['popcnt', {}, u64(-2n), 63n],
  ])('%s', (mnemonic, operands, a, result) => {
    expect(run([['I', mnemonic, { r1: 8, r3: 9, ...operands }]], { r9: a }).get('r8')).toBe(result);
  });

  test.each([
    ['cmp.lt', {}, [1n, 0n]],
    ['cmp.ltu', {}, [0n, 1n]],
    ['cmp4.eq', {}, [1n, 0n]],
    ['cmp.eq', { 'r9.nat': 1n }, [0n, 0n]],
    ['cmp.eq.and', {}, [0n, 0n]],
    ['cmp.ne.or.andcm', {}, [1n, 0n]],
    ['cmp.ne.or.andcm', { 'r9.nat': 1n }, [1n, 1n]],
    ['cmp.eq', { p8: 0n }, [1n, 1n]],
    ['cmp.eq.unc', { p8: 0n }, [0n, 0n]],
  ])('%s with %o', (mnemonic, registers, result) => {
    const line = ['I', mnemonic, { qp: 8, p1: 6, p2: 20, r2: 9, r3: 10 }];
    const { get } = run([line], { r9: MIN + 1n, r10: 1n, p6: 1n, p20: 1n, p8: 1n, ...registers });
    expect([get('p6'), get('p20')]).toEqual(result);
  });

  test('a deferred load spreads its NaT until something consumes it', () => {
    const { get, fault } = run(
      [
        ['M', 'ld8.s', { r1: 8, r3: 0 }],
        ['I', 'adds', { r1: 9, r3: 8, imm: 1n }],
        ['M', 'st8.spill', { r2: 9, r3: 10 }],
        ['M', 'st8', { r2: 9, r3: 10 }],
      ],
      { r10: DATA + 24n },
    );
    expect([get('r9.nat'), get('ar.unat'), get('ip'), fault]).toEqual([1n, 8n, bundleAt(3), 'NaT consumption']);
  });

  test.each([
    [7n, 1n],
    [8n, 0n],
  ])('a store %d bytes into an advanced load sends chk.a to recovery: %d', (offset, recovered) => {
    const { get } = run(
      [
        ['M', 'ld8.a', { r1: 8, r3: 10 }],
        ['M', 'st1', { r2: 10, r3: 11 }],
        ['M', 'chk.a.clr', { r1: 8, target: bundleAt(4) }],
        BREAK,
        ['I', 'adds', { r1: 9, imm: 1n }],
      ],
      { r10: DATA, r11: DATA + offset },
    );
    expect(get('r9')).toBe(recovered);
  });

  test('a fault leaves the instruction undone, at its own moment', () => {
    const lines = [
      ['M', 'st8', { r2: 10, r3: 10, imm: 128n }],
      ['B', 'br.cond', { target: CODE }],
    ];
    const { view, get, fault } = run(lines, { r10: DATA });
    expect([fault, view.moment, get('r10')]).toEqual([
      'unmapped address: writing 0x6000000000006000',
      128 * 6,
      DATA + 0x4000n,
    ]);
  });

  test.each([
    ['ldfe', { f1: 6 }, 8n],
    ['ldfps', { f1: 6, f2: 7 }, 4n],
    ['stf.spill', { f2: 6 }, 8n],
    ['ld4', { r1: 8 }, 2n],
  ])('%s is held to its whole alignment only when that is checked', (mnemonic, operands, offset) => {
    const faultWith = (checks) =>
      run([['M', mnemonic, { r3: 10, ...operands }]], { r10: DATA + offset, ...checks }).fault;
    for (const checks of [{}, { 'psr.ac': 1n }]) expect(faultWith(checks)).toMatch(/^break/);
    for (const checks of [{ strict: 1n }, { 'psr.ac': 1n, 'psr.be': 1n }])
      expect(faultWith(checks)).toMatch(/^unaligned/);
  });

  test.each([
    [['B', 'epc'], { 'psr.cpl': 3n }, 'illegal operation'],
    [['M', 'mov.um', { format: 'M35', r2: 9 }], { r9: 0x40n }, 'reserved register or field'],
    [['I', 'mov', { ar3: 64, r2: 9 }], { r9: 97n }, 'reserved register or field'],
    [['M', 'rsm', { imm: 1n << 14n }], { 'psr.cpl': 3n }, 'privileged operation'],
  ])('refused instruction %#', (line, registers, fault) => expect(run([line], registers).fault).toBe(fault));

  test('a write outside the frame is illegal', () => {
    expect(run([['I', 'adds', { r1: 35, imm: 1n }]], { cfm: 3n }).fault).toBe('illegal operation');
  });

  test('deep recursion spills and fills values and NaT bits', () => {
    const { view, get } = run(
      [
        ['B', 'br.call', { b1: 0, target: bundleAt(2) }],
        BREAK,
        ['M', 'alloc', { r1: 33, sof: 5, sol: 4 }],
        ['I', 'mov', { r1: 34, b2: 0 }],
        ['M', 'ld8.s', { r1: 35, r3: 0 }],
        ['I', 'adds', { r1: 36, r3: 32, imm: u64(-1n) }],
        ['I', 'cmp.eq', { p1: 7, p2: 6, r2: 0, r3: 36 }],
        ['B', 'br.call', { qp: 6, b1: 0, target: bundleAt(2) }],
        ['I', 'tnat.z', { p1: 7, p2: 6, r3: 35 }],
        ['I', 'add', { qp: 6, r1: 8, r2: 8, r3: 32 }],
        ['I', 'mov', { b1: 0, r2: 34 }],
        ['I', 'mov', { ar3: 64, r2: 33 }],
        ['B', 'br.ret', { b2: 0 }],
      ],
      { cfm: 1n, r32: 3000n },
    );
    expect([get('r8'), get('ar.bsp'), view.callDepth]).toEqual([(3000n * 3001n) / 2n, BACKING_STORE, 0]);
    expect([word(view, BACKING_STORE + 32n), word(view, BACKING_STORE + 63n * 8n)]).toEqual([
      2999n,
      0x0888888888888888n,
    ]);
  });

  test('a pipelined loop rotates general and predicate registers', () => {
    const { get } = run(
      [
        ['I', 'adds', { qp: 16, r1: 32, r3: 33, imm: 1n }],
        ['I', 'add', { qp: 18, r1: 8, r2: 8, r3: 34 }],
        ['B', 'br.ctop', { target: CODE }],
      ],
      { cfm: 8n | (1n << 14n), p16: 1n, 'ar.lc': 99n, 'ar.ec': 3n },
    );
    expect([get('r8'), get('cfm.rrb'), get('cfm.rrbp')]).toEqual([5050n, 2n, 42n]);
  });

  test.each([
    [8, 3],
    [24, 50],
    [96, 95],
  ])('%i rotating registers keep their values and NaT bits through %i turns and a call', (count, turns) => {
    for (const nat of [false, true]) {
      const values = Array.from({ length: count }, (_, n) => [`r${32 + n}`, BigInt(100 + n)]);
      const sizes = BigInt(count | (count << 7) | ((count / 8) << 14));
      const { get } = run(
        [
          ['M', nat ? 'ld8.s' : 'nop', nat ? { r1: 33, r3: 0 } : {}],
          ['B', 'br.ctop', { target: bundleAt(1) }],
          ['B', 'br.call', { b1: 0, target: bundleAt(6) }],
          ['I', 'tnat.z', { p1: 7, p2: 6, r3: 32 + ((1 + turns) % count) }],
          ['I', 'adds', { qp: 6, r1: 8, imm: 1n }],
          BREAK,
          ['B', 'br.ret', { b2: 0 }],
        ],
        { cfm: sizes, ...Object.fromEntries(values), 'ar.lc': BigInt(turns - 1), 'ar.ec': 1n },
      );
      const expected = values.map(([, value], n) => (nat && n === 1 ? 0n : value));
      expect(values.map((_, n) => get(`r${32 + ((n + turns) % count)}`))).toEqual(expected);
      expect(get('r8')).toBe(nat ? 1n : 0n);
    }
  });

  test('big-endian data', () => {
    const lines = [
      ['M', 'sum', { imm: 2n }],
      ['M', 'st4', { r2: 9, r3: 10 }],
      ['M', 'ld2', { r1: 8, r3: 10 }],
    ];
    const { view, get } = run(lines, { r9: 0x11223344n, r10: DATA });
    expect([word(view, DATA), get('r8')]).toEqual([0x44332211n, 0x1122n]);
  });

  test('code that rewrites itself runs as rewritten', () => {
    const patch = assemble([['I', 'adds', { r1: 8, r3: 8, imm: 1000n }]]);
    const { get } = run(
      [
        ['I', 'adds', { r1: 8, r3: 8, imm: 1n }],
        ['I', 'cmp.eq', { p1: 6, p2: 7, r3: 8, imm: 100n }],
        ['M', 'st16', { qp: 6, r2: 9, r3: 10 }],
        ['B', 'br.cloop', { target: CODE }],
      ],
      { r9: patch.readBigUInt64LE(0), 'ar.csd': patch.readBigUInt64LE(8), r10: CODE, 'ar.lc': 199n },
    );
    expect(get('r8')).toBe(100n + 100n * 1000n);
  });

  test('a system instruction that is missing says so by name', () => {
    expect(run([['M', 'itc.d', { r2: 8 }]]).fault).toBe('not implemented: the system instruction itc.d (format M41)');
  });
});
