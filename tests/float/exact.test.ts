import { describe, expect, test } from 'vitest';
import { DOUBLE, fromExtended, fromIeee, SINGLE, toExtended, toIeee } from '../../src/engine/float/formats.ts';
import { reciprocalEstimate, rootEstimate } from '../../src/engine/float/tables.ts';
import { CODE } from '../engine/bare.ts';
import { generator } from './operands.ts';
import { LINUX_FPSR, newCpu, stepper } from './single-step.ts';

const cpu = newCpu();
const [fromSingle, fromDouble] = [SINGLE, DOUBLE].map((format) => (o, bits) => fromIeee(o, bits, format));
const [toSingle, toDouble] = [SINGLE, DOUBLE].map((format) => (o, value) => toIeee(o, value, format));
const join = ({ significand, signExponent }) => (signExponent << 64n) | significand;
const split = (bits) => ({ significand: BigInt.asUintN(64, bits), signExponent: bits >> 64n });
const bitsOf = (number) => new BigUint64Array(new Float64Array([number]).buffer)[0];
const numberOf = (bits) => new Float64Array(new BigUint64Array([bits]).buffer)[0];
const register = (value) => (typeof value === 'bigint' ? value : join(fromDouble(cpu, bitsOf(value))));
const pair = (high, low) => (0x1003en << 64n) | (BigInt(high) << 32n) | BigInt(low);
const integer = (value) => (0x1003en << 64n) | BigInt.asUintN(64, BigInt(value));
const power = (exponent) => (BigInt(0xffff + exponent) << 64n) | (1n << 63n);

const NATVAL = 0x1fffe_0000000000000000n;
const INDEFINITE = 0x3ffff_c000000000000000n;
const QUIET = 0x1ffff_c000000000000001n;
const SIGNALLING = 0x1ffff_8000000000000002n;
const PSEUDO_INFINITY = 0x1ffff_0000000000000000n;
const PSEUDO_ZERO = integer(0);

const mask = (letters) => [...letters].reduce((all, letter) => all | (1n << BigInt('vdzoui'.indexOf(letter))), 0n);
const CONTROLS = { ftz: 0x0d, wide: 0x0e, single: 0x00, down: 0x1c, up: 0x2c, zero: 0x3c, standard: 0x0c };

/** Runs an instruction under sf0, and names the flags that it sets. */
function run(mnemonic, operands, { controls = 'standard', traps = '', ...overrides } = {}) {
  const fpsr = (63n ^ mask(traps)) | (BigInt(CONTROLS[controls]) << 6n);
  const result = stepper(cpu, mnemonic, overrides)(operands.map(register), fpsr);
  return { ...result, flags: [...'vdzoui'].filter((letter) => (result.fpsr >> 13n) & mask(letter)).join('') };
}

test('double arithmetic agrees with the host, denormals and overflow included', () => {
  const random = generator(1);
  const double = () => {
    const exponent = random.pick(0, 1, 2046, 500, 1535, 1020, 1020) + random.pick(0, random.below(24));
    const fraction = BigInt.asUintN(52, random.triple()[0] >> 11n);
    return numberOf((BigInt((random.below(2) << 11) | Math.min(exponent, 2046)) << 52n) | fraction);
  };
  const operations = [
    [stepper(cpu, 'fma.d.s0', { f4: 1, f2: 7 }), (a, b) => a + b],
    [stepper(cpu, 'fms.d.s0', { f4: 1, f2: 7 }), (a, b) => a - b],
    [stepper(cpu, 'fma.d.s0', { f2: 0 }), (a, b) => a * b],
    [stepper(cpu, 'fma.s.s0', { f4: 1, f2: 0 }), (a) => Math.fround(a), true],
  ];
  const widen = (bits) => new Float32Array(new Uint32Array([Number(bits)]).buffer)[0];
  for (let n = 0; n < 1500; n++) {
    const [a, b] = [double(), double()];
    for (const [step, host, single] of operations) {
      const result = split(step([register(a), register(b)]).f9);
      expect(single ? widen(toSingle(cpu, result)) : numberOf(toDouble(cpu, result))).toBe(host(a, b));
    }
  }
});

test('every memory format comes back from a register unchanged', () => {
  const random = generator(2);
  for (let n = 0; n < 2000; n++) {
    const bits = BigInt.asUintN(64, random.pair());
    expect(toSingle(cpu, fromSingle(cpu, bits))).toBe(BigInt.asUintN(32, bits));
    expect(toDouble(cpu, fromDouble(cpu, bits))).toBe(bits);
    expect(toExtended(cpu, fromExtended(cpu, bits, bits >> 48n))).toBe(bits >> 48n);
  }
  expect(join(fromSingle(cpu, 1n))).toBe(0x0ff81_0000010000000000n);
  expect(join(fromDouble(cpu, 1n))).toBe(0x0fc01_0000000000000800n);
  expect(join(fromExtended(cpu, 1n << 63n, 0xffffn))).toBe(register(-Infinity));
});

test('each estimate is the middle of its interval, rounded to 11 bits', () => {
  const asNumber = (float) => numberOf(toDouble(cpu, float));
  for (let n = 0; n < 256; n++) {
    const divisor = 1 + (n + 0.5) / 256;
    expect(asNumber(reciprocalEstimate(cpu, split(register(-8 * divisor))))).toBe(Math.round(2048 / divisor) / -16384);
    const square = (1 + ((n % 128) + 0.5) / 128) * (n < 128 ? 1 : 2);
    expect(asNumber(rootEstimate(cpu, split(register(square / 16))))).toBe(Math.round(2048 / Math.sqrt(square)) / 512);
  }
});

const TINY = power(-70);

describe('results and flags', () => {
  test.each([
    ['fma.s0', [1, 1, TINY], { controls: 'up' }, 0x0ffff_8000000000000001n, 'i'],
    ['fms.s0', [1, 1, TINY], { controls: 'zero' }, 0x0fffe_ffffffffffffffffn, 'i'],
    ['fma.s0', [1, 1, 2 ** -24], { controls: 'single' }, 1, 'i'],
    ['fms.s0', [2, 3, 6], { controls: 'down' }, -0, ''],
    ['fma.s0', [-0, 1], { f2: 0 }, -0, ''],
    ['fma.s0', [-0, 1, 0], {}, 0, ''],
    ['fma.d.s0', [1e300, 1e300, 0], {}, Infinity, 'oi'],
    ['fma.d.s0', [1e300, 1e300, 0], { controls: 'zero' }, Number.MAX_VALUE, 'oi'],
    ['fma.d.s0', [2 ** 1000, 2 ** 1000, 0], { controls: 'wide' }, power(2000), ''],
    ['fma.d.s0', [2 ** -1000, 2 ** -30, 0], {}, 2 ** -1030, ''],
    ['fma.d.s0', [2 ** -1000, 2 ** -30, 0], { controls: 'ftz' }, 0, 'ui'],
    ['fma.s0', [power(-16382), 0.5, 0], {}, 0x00000_4000000000000000n, ''],
    ['fma.s0', [integer(5), 1, 0], {}, 5, 'd'],
    ['fma.s0', [0, Infinity, 1], {}, INDEFINITE, 'v'],
    ['fma.s0', [PSEUDO_ZERO, Infinity, 1], {}, Infinity, 'd'],
    ['fms.s0', [1, Infinity, Infinity], {}, INDEFINITE, 'v'],
    ['fma.s0', [SIGNALLING, 1, QUIET], {}, QUIET, 'v'],
    ['fma.s0', [QUIET, SIGNALLING, 1], {}, 0x1ffff_c000000000000002n, 'v'],
    ['fma.s0', [QUIET, PSEUDO_INFINITY, 1], {}, INDEFINITE, 'v'],
    ['fma.s0', [SIGNALLING, 1, NATVAL], {}, NATVAL, ''],
    ['fmin.s0', [QUIET, 3], {}, 3, 'v'],
    ['famax.s0', [-4, 3], {}, -4, ''],
    ['fmin.s0', [PSEUDO_ZERO, 1], {}, PSEUDO_ZERO, 'd'],
    ['fcvt.fx.s0', [-2.5], {}, integer(-2), 'i'],
    ['fcvt.fx.s0', [-(2 ** 63)], {}, integer(2 ** 63), ''],
    ['fcvt.fx.s0', [2 ** 63], {}, integer(2 ** 63), 'v'],
    ['fcvt.fxu.trunc.s0', [-0.75], {}, integer(0), 'i'],
    ['fcvt.fxu.s0', [-0.75], {}, integer(2 ** 63), 'v'],
    ['fcvt.xf', [integer(-3)], {}, -3, ''],
    ['xma.h', [integer(-2), integer(3), integer(5)], {}, integer(-1), ''],
    ['xma.hu', [integer(-1), integer(-1), integer(-1)], {}, integer(-1), ''],
    ['xma.l', [integer(2), NATVAL, integer(5)], {}, NATVAL, ''],
    ['fmerge.ns', [1, 2], {}, -2, ''],
    ['fpack', [1, -2], {}, pair(0x3f800000, 0xc0000000), ''],
    ['fswap.nl', [pair(1, 2), pair(3, 4)], {}, pair(0x80000004, 1), ''],
    [
      'fpma.s0',
      [pair(0x40000000, 0x7f000000), pair(0x40400000, 0x7f000000)],
      { f2: 0 },
      pair(0x40c00000, 0x7f800000),
      'oi',
    ],
    ['fpcmp.nlt.s0', [pair(0x7fc00000, 0), pair(0, 0x3f800000)], {}, pair(0xffffffff, 0), 'v'],
    ['fpcvt.fx.s0', [pair(0xc0400000, 0x4f000000)], {}, pair(0xfffffffd, 0x80000000), 'v'],
  ])('%s %#', (mnemonic, operands, options, f9, flags) => {
    expect(run(mnemonic, operands, options)).toMatchObject({ f9: register(f9), flags, fault: undefined });
  });
});

test('frcpa and frsqrta give a final result where there is nothing to refine', () => {
  expect(run('frcpa.s0', [1, 1])).toMatchObject({ f9: 0x0fffe_ff80000000000000n, p7: true });
  expect(run('frcpa.s0', [-1, 0])).toMatchObject({ f9: register(-Infinity), p7: false, flags: 'z' });
  expect(run('frcpa.s0', [0, 0])).toMatchObject({ f9: INDEFINITE, p7: false, flags: 'v' });
  expect(run('frsqrta.s0', [-0])).toMatchObject({ f9: register(-0), p7: false, flags: '' });
  expect(run('frsqrta.s0', [-1])).toMatchObject({ f9: INDEFINITE, p7: false, flags: 'v' });
  expect(run('frcpa.s0', [1, 1], { qp: 9 })).toMatchObject({ f9: register(1), p7: false });
});

test('what needs software assistance gets the rounded quotient or root', () => {
  const wide = { controls: 'wide' };
  const third = run('frcpa.s0', [power(65534), power(65534) | (1n << 62n)], wide);
  expect(third).toMatchObject({ f9: 0x0fffe_aaaaaaaaaaaaaaabn, p7: false, flags: 'i' });
  expect(run('frcpa.s0', [power(60000), power(-60000)], wide)).toMatchObject({ f9: register(Infinity), flags: 'oi' });
  expect(run('frsqrta.s0', [power(-65500)], wide)).toMatchObject({ f9: power(-32750), p7: false, flags: '' });
  expect(run('frsqrta.s0', [power(-65499)], wide)).toMatchObject({ f9: 0x08011_b504f333f9de6484n, flags: 'i' });
});

test('comparisons tell unordered from NaTVal', () => {
  expect(run('fcmp.eq.s0', [0, -0])).toMatchObject({ p6: true, p7: false });
  expect(run('fcmp.eq.s0', [QUIET, 1])).toMatchObject({ p6: false, p7: true, flags: '' });
  expect(run('fcmp.le.s0', [QUIET, 1])).toMatchObject({ p6: false, p7: true, flags: 'v' });
  expect(run('fcmp.lt.s0', [PSEUDO_ZERO, 1])).toMatchObject({ p6: true, flags: 'd' });
  expect(run('fcmp.unord.s0', [NATVAL, 1])).toMatchObject({ p6: false, p7: false });
  expect(run('fcmp.eq.unc.s0', [1, 1], { qp: 9 })).toMatchObject({ p6: false, p7: false });
  expect(run('fcmp.eq.s0', [1, 1], { p2: 6 }).fault).toBe('illegalOperation');
});

test('fclass puts each encoding in one class', () => {
  const classesOf = (value) =>
    [4, 8, 16, 32, 64, 128, 256].filter((bit) => run('fclass.m', [value], { imm: BigInt(bit | 3) }).p6);
  const values = [-0, 5e-324, PSEUDO_ZERO, 1n << 63n, 1, Infinity, SIGNALLING, QUIET, NATVAL, PSEUDO_INFINITY];
  expect(values.map(classesOf)).toEqual([[4], [8], [8], [8], [16], [32], [64], [128], [256], []]);
  expect(run('fclass.m', [-1], { imm: 17n })).toMatchObject({ p6: false, p7: true });
});

test('a fault changes nothing, and a trap delivers its result', () => {
  const fault = { fault: 'floatingPointFault', f9: register(1), flags: '' };
  expect(run('frcpa.s0', [1, 0], { traps: 'z' })).toMatchObject({ ...fault, code: 4n, p7: true });
  expect(run('fpmin.s0', [pair(1, 0x7fc00000), pair(0, 0)], { traps: 'vd' })).toMatchObject({ ...fault, code: 0x12n });
  const trapped = (mnemonic, operands, traps) => {
    const { fault, code, f9, flags } = run(mnemonic, operands, { traps });
    return fault === 'floatingPointTrap' && [code, f9, flags];
  };
  expect(trapped('fma.d.s0', [2 ** 1000, 2 ** 1000, 0], 'o')).toEqual([0x801n, power(2000), 'o']);
  expect(trapped('fma.d.s0', [2 ** -1000, 2 ** -30, 0], 'u')).toEqual([0x1001n, power(-1030), 'u']);
  expect(trapped('fms.s0', [1, 1, TINY], 'i')).toEqual([0x6001n, register(1), 'i']);
  const huge = pair(0, 0x7f000000);
  expect(trapped('fpma.s0', [huge, huge, pair(0, 0)], 'o')).toEqual([0x81n, pair(0, 0x3e800000), 'o']);
});

test('a status field can disable every trap, and keeps its own flags', () => {
  const fpsr = LINUX_FPSR & ~63n;
  const result = stepper(cpu, 'frcpa.s1')([1, 0].map(register), fpsr);
  expect(result).toMatchObject({ fault: undefined, fpsr: fpsr | (mask('z') << 26n) });
});

test('fsetc, fclrf and fchkf work on one status field', () => {
  const step = (mnemonic, operands, fpsr) => stepper(cpu, mnemonic, operands)([], fpsr);
  const [inMain, inSecond] = [13n, 39n].map((position) => mask('o') << position);
  expect(step('fsetc.s2', { amask: 0x7f, omask: 0x30 }, 0x33fn).fpsr).toBe(0x3c_0000033fn);
  expect(step('fsetc.s2', { omask: 4 }, 0x33fn).fault).toBe('reservedField');
  expect(step('fsetc.s0', { omask: 0x40 }, 0x33fn).fault).toBe('reservedField');
  expect(step('fclrf.s2', {}, 63n | inMain | inSecond).fpsr).toBe(63n | inMain);
  const branches = (fpsr) => step('fchkf.s2', { target: CODE }, fpsr).branch === CODE;
  expect([63n | inMain, 63n | inSecond, 63n | inMain | inSecond, inMain | inSecond].map(branches)).toEqual([
    false,
    true,
    false,
    true,
  ]);
});
