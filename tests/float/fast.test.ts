import { expect, test, vi } from 'vitest';
import { tuneV8 } from '../../src/cli/v8.ts';
import { applyEffect } from '../../src/engine/effects.ts';
import { maskOf, PSR_FIELDS } from '../../src/engine/isa/fields.ts';
import { fr } from '../../src/engine/ops/operands.ts';
import { writeRegister } from '../../src/engine/registers/registers.ts';
import { PSR } from '../../src/engine/state/layout.ts';
import { assemble, BACKING_STORE, bareMachine, bundleAt, CODE, checkpoint, DATA, FORMS, SIZE } from '../engine/bare.ts';
import { generator } from './operands.ts';
import { LINUX_FPSR, line, newCpu, stepper } from './single-step.ts';

// This lets translated code use the host's fused instruction, if it has one.
tuneV8();

const ROWS = Number(process.env.ROWS ?? 500);
const SHAPES = [{}, { f2: 0 }, { f4: 1 }, { f2: 0, f4: 1 }, { f2: 1 }, { f3: 1 }];

/** Each form that has a fast path, in the main status field and in one other. */
const CASES = FORMS.filter(({ mnemonic }) => /^f(n?m[as]|a?min|a?max|cmp|cvt|rcpa|rsqrta)\b.*\.s[01]$/.test(mnemonic))
  .filter(({ mnemonic }) => !/^f(ms|nma)\.[sd]\./.test(mnemonic))
  .flatMap(({ mnemonic, form }) => (form.format === 'F1' ? SHAPES : [{}]).map((shape) => [mnemonic, shape]));

/** An interpreter that tries the fast path first, as translated code does. */
function hastyCpu(counts) {
  const cpu = newCpu();
  cpu.plain = (meaning, i, fast) => {
    if (fast(cpu, i)) counts.fast++;
    else meaning(cpu, i);
  };
  return cpu;
}

test('a fast path does just what the exact code does, or nothing', () => {
  const counts = { fast: 0 };
  const cpus = [newCpu(), hastyCpu(counts)];
  for (const [seed, [mnemonic, shape]] of CASES.entries()) {
    const random = generator(seed);
    const [exact, hasty] = cpus.map((cpu) => stepper(cpu, mnemonic, shape));
    counts.fast = 0;
    for (let n = 0; n < ROWS; n++) {
      const inputs = [random.triple(), random.fpsr({ nearest: n % 8 > 0, traps: n % 5 === 0 })];
      const [want, got] = [exact(...inputs), hasty(...inputs)];
      if (Object.keys(want).some((key) => want[key] !== got[key])) expect(got, `${mnemonic} ${inputs}`).toEqual(want);
    }
    expect(counts.fast, mnemonic).toBeGreaterThan(ROWS / 8);
  }
});

const ROW_SIZE = 64;
const ROW_COUNT = 200;
/** Room for what a program writes beside its rows. */
const SPILLS = BACKING_STORE + SIZE;

/** Runs the instruction on each row, and writes what it gives over the row. */
function runRows(source, rows, jit, loads = Array(3).fill('ldf.fill')) {
  const code = assemble([
    ...loads.map((load, n) => ['M', load, { f1: 6 + n, r3: 20, imm: 16n }]),
    ['M', 'ld8', { r1: 2, r3: 20, imm: 16n }],
    ['M', 'mov', { ar3: 40, r2: 2 }],
    ...source,
    ['M', 'mov', { r1: 2, ar3: 40 }],
    ['I', 'mov.pr', { r1: 3 }],
    ['M', 'stf.spill', { r3: 21, f2: 9, imm: 16n }],
    ['M', 'st8', { r3: 21, r2: 2, imm: 8n }],
    ['M', 'st8', { r3: 21, r2: 3, imm: 40n }],
    ['B', 'br.cloop', { target: CODE }],
    ['M', 'break'],
  ]);
  const { machine } = bareMachine(code, { r20: DATA, r21: DATA, r22: SPILLS, 'ar.lc': BigInt(ROW_COUNT - 1) }, { jit });
  applyEffect(machine, ['write', DATA, new Uint8Array(rows.buffer)]);
  const traps = [];
  for (;;) {
    const { fault } = machine.run(1e9);
    if (fault.kind === 'break') break;
    traps.push(`${machine.moment} ${fault.kind} ${fault.details.code}`);
    machine.cpu.ip = machine.nextIp;
  }
  const hexAt = (address, length) => Buffer.from(machine.memory.read(address, length, 'read')).toString('hex');
  return { traps, results: hexAt(DATA, ROW_COUNT * ROW_SIZE), spills: hexAt(SPILLS, Number(SIZE)) };
}

test('translated floating point gives what the interpreter gives', () => {
  for (const [seed, [mnemonic, shape]] of CASES.entries()) {
    if (mnemonic.endsWith(seed % 2 ? 's0' : 's1')) continue;
    const random = generator(1000 + seed);
    const row = (_, n) => [
      ...random.triple().flatMap((bits) => [bits, bits >> 64n]),
      random.fpsr({ nearest: true, traps: n % 8 === 0 }),
      0n,
    ];
    const rows = new BigUint64Array(Array.from({ length: ROW_COUNT }, row).flat());
    const source = [line(mnemonic, shape)];
    expect(runRows(source, rows, true), mnemonic).toEqual(runRows(source, rows, false));
  }
});

/** Inexact has been flagged in two status fields. */
const INEXACT_FLAGGED = LINUX_FPSR | [0n, 1n].reduce((all, field) => all | (1n << (18n + 13n * field)), 0n);

/** The bits of a single or a double. Products and sums of these are often exact, or just within its range or outside. */
function ieee({ pick, below, word }, load) {
  const [exponentBits, fractionBits] = load === 'ldfs' ? [8n, 23n] : [11n, 52n];
  const [top, bias] = [2 ** Number(exponentBits) - 1, 2 ** Number(exponentBits - 1n) - 1];
  const reach = below(Number(fractionBits) + 3);
  const centres = [bias, bias, bias, bias + reach, bias - reach, bias >> 1, bias + (bias >> 1), 1, top - 1];
  const exponent = pick(...centres) + below(3) - 1;
  const short = word() << BigInt(below(Number(fractionBits)));
  const fraction = BigInt.asUintN(Number(fractionBits), pick(word(), short, short, 0n, 1n, -1n, -2n));
  const magnitude = below(8) ? (BigInt(exponent) << fractionBits) | fraction : 0n;
  return (BigInt(below(2)) << (exponentBits + fractionBits)) | magnitude;
}

test("the host's arithmetic gives what the interpreter gives", () => {
  const forms = FORMS.filter(({ mnemonic }) => /^fn?m[as]\.[sd]\.s[01]$/.test(mnemonic));
  for (let seed = 0; seed < (forms.length * SHAPES.length * ROWS) / 500; seed++) {
    const random = generator(3000 + seed);
    const { mnemonic } = forms[seed % forms.length];
    const shape = SHAPES[Math.floor(seed / forms.length) % SHAPES.length];
    const [own, other] = mnemonic.includes('.s.') ? ['ldfs', 'ldfd'] : ['ldfd', 'ldfs'];
    const loads = [0, 1, 2].map(() => (random.below(12) ? own : other));
    // A result, or a copy of one, is an operand in its turn.
    const copy = ['F', 'fmerge.s', { f1: random.pick(6, 7, 8), f2: 9, f3: 9 }];
    const source = [line(mnemonic, shape), ...(random.below(3) ? [] : [copy, line(mnemonic, shape)])];
    const row = (_, n) => [
      ...loads.flatMap((load) => [ieee(random, load), 0n]),
      n % 8 ? random.pick(INEXACT_FLAGGED, LINUX_FPSR) : random.fpsr({ nearest: false, traps: n % 16 === 0 }),
      0n,
    ];
    const rows = new BigUint64Array(Array.from({ length: ROW_COUNT }, row).flat());
    expect(runRows(source, rows, true, loads), `${mnemonic} ${loads}`).toEqual(runRows(source, rows, false, loads));
  }
});

test('a floating register that is assigned or restored keeps nothing of its old value', () => {
  const code = assemble([
    ['F', 'fma.d.s0', { f1: 9, f3: 6, f4: 1, f2: 1 }],
    ['B', 'br.cloop', { target: CODE }],
    ['M', 'setf.d', { f1: 6, r2: 2 }],
    ['M', 'break'],
  ]);
  const [two, three, four] = [0x10000_8000000000000000n, 0x10000_c000000000000000n, 0x10001_8000000000000000n];
  const view = bareMachine(code, { f6: two, r2: 0x4059000000000000n, 'ar.lc': 5000n, 'ar.fpsr': INEXACT_FLAGGED });
  const { machine } = view;
  const restore = checkpoint(machine);
  const sum = () => {
    machine.run(1e9);
    return view.register('f9');
  };
  expect(sum()).toBe(three);
  restore();
  expect(sum()).toBe(three);
  for (const [name, value] of Object.entries({ ip: CODE, 'ar.lc': 5000n, f6: three })) {
    writeRegister(machine.cpu.concrete, name, value);
  }
  expect(sum()).toBe(four);
});

test('the shortcut for an fma of normal operands gives what the interpreter gives', () => {
  const forms = CASES.filter(([mnemonic]) => /^fn?m[as]\./.test(mnemonic));
  for (let seed = 0; seed < (forms.length * ROWS) / 500; seed++) {
    const [mnemonic, shape] = forms[seed % forms.length];
    const random = generator(2000 + seed);
    const spare = BigInt(/\.s\./.test(mnemonic) ? 40 : /\.d\./.test(mnemonic) ? 11 : 0);
    const row = (_, n) => {
      const operands = random.normalTriple().map((bits) => (n % 2 ? (bits >> spare) << spare : bits));
      return [...operands.flatMap((bits) => [bits, bits >> 64n]), INEXACT_FLAGGED, 0n];
    };
    const rows = new BigUint64Array(Array.from({ length: ROW_COUNT }, row).flat());
    const source = [line(mnemonic, shape)];
    expect(runRows(source, rows, true), mnemonic).toEqual(runRows(source, rows, false));
  }
});

test('a compiled integer division never leaves translated code', () => {
  const step = (mnemonic, f1, f3, f4, f2) => ['F', mnemonic, { qp: 6, f1, f3, f4, f2 }];
  const lines = [
    ['I', 'mov', { r1: 14, ar3: 65 }],
    ['M', 'setf.sig', { f1: 8, r2: 14 }],
    ['M', 'setf.sig', { f1: 9, r2: 15 }],
    ['F', 'fma.s1', { f1: 8, f3: 8, f4: 1, f2: 0 }],
    ['F', 'fma.s1', { f1: 9, f3: 9, f4: 1, f2: 0 }],
    ['F', 'frcpa.s1', { f1: 10, p2: 6, f2: 8, f3: 9 }],
    step('fnma.s1', 11, 9, 10, 1),
    step('fma.s1', 12, 8, 10, 0),
    step('fma.s1', 13, 11, 11, 0),
    step('fma.s1', 12, 11, 12, 12),
    step('fma.s1', 10, 11, 10, 10),
    step('fma.s1', 11, 13, 12, 12),
    step('fma.s1', 10, 13, 10, 10),
    step('fnma.s1', 12, 9, 11, 8),
    step('fma.s1', 10, 12, 10, 11),
    ['F', 'fcvt.fxu.trunc.s1', { f1: 10, f2: 10 }],
    ['M', 'getf.sig', { r1: 16, f2: 10 }],
    ['M', 'add', { r1: 8, r2: 8, r3: 16 }],
    ['B', 'br.cloop', { target: bundleAt(0) }],
    ['M', 'break'],
  ];
  const view = bareMachine(assemble(lines), { r15: 7n, 'ar.lc': 1000n, 'ar.fpsr': LINUX_FPSR });
  view.machine.run(40 * 3 * (lines.length - 1));
  const plain = vi.spyOn(view.machine.cpu, 'plain');
  expect(view.machine.run(1e9).fault.kind).toBe('break');
  const sum = Array.from({ length: 1001 }, (_, n) => Math.floor(n / 7)).reduce((a, b) => a + b);
  expect(view.machine.cpu.gr(8)).toBe(BigInt(sum));
  expect(plain).not.toHaveBeenCalled();
});

test('fast paths follow rotation, and mark the high registers as modified', () => {
  const code = assemble([
    ['F', 'fma.s1', { f1: 32, f3: 33, f4: 6, f2: 127 }],
    ['F', 'frcpa.s1', { f1: 40, p2: 16, f2: 1, f3: 32 }],
    ['F', 'fcvt.fx.trunc.s1', { f1: 50, f2: 41 }],
    ['B', 'br.ctop', { target: CODE }],
    ['M', 'break'],
  ]);
  const registers = {
    f6: 0x0ffff_c000000000000001n,
    f33: 0x0fff0_9000000000000000n,
    'ar.lc': 2000n,
    'ar.fpsr': LINUX_FPSR,
  };
  const [interpreted, translated] = [false, true].map((jit) => {
    const { machine } = bareMachine(code, registers, { jit });
    machine.run(100);
    machine.cpu.set(PSR, 0n);
    machine.run(1e9);
    return [machine.cpu.get(PSR), ...Array.from({ length: 128 }, (_, f) => fr(machine.cpu, f))];
  });
  expect(translated).toEqual(interpreted);
  expect(translated[0]).toBe(maskOf(PSR_FIELDS.mfh));
});

/** Steps that pass their results on, as a maths library's do, so that operands are pairs that the host has computed. */
function randomChain({ pick, below }) {
  const register = () => 6 + below(6);
  const source = () => (below(8) ? register() : below(2));
  const fma = () => {
    const mnemonic = `${pick('fma', 'fms', 'fnma')}${pick('', '', '', '.d', '.s')}.${pick('s0', 's1')}`;
    return [
      'F',
      mnemonic,
      { f1: register(), f3: source(), f4: pick(source(), source(), 1), f2: pick(source(), source(), 0) },
    ];
  };
  const twice = (from) => ({ f1: register(), f2: pick(from, from, 0, register()), f3: from });
  const others = [
    () => [['F', pick('fmerge.s', 'fmerge.ns', 'fmerge.se'), twice(register())]],
    () => [['F', pick('fmin.s0', 'famax.s1'), { f1: register(), f2: source(), f3: source() }]],
    () => [
      ['F', pick('fcmp.lt.s0', 'fcmp.eq.s1'), { p1: 8 + below(3), p2: 11 + below(3), f2: source(), f3: source() }],
    ],
    () => [['F', 'frcpa.s1', { f1: register(), p2: 6, f2: source(), f3: register() }]],
    () => [['F', 'frsqrta.s1', { f1: register(), p2: 7, f3: register() }]],
    () => [['F', 'fclass.m', { p1: 14, p2: 15, f2: register(), imm: BigInt(below(512)) }]],
    () => [
      ['M', 'getf.sig', { r1: 14, f2: register() }],
      ['I', 'extr.u', { r1: 14, r3: 14, pos: below(64), len: 64 }],
      ['M', 'setf.sig', { f1: 11, r2: 14 }],
      ['F', 'fma.s1', { f1: register(), f3: 11, f4: 1, f2: 0 }],
    ],
    () => [
      ['M', pick('getf.d', 'getf.s', 'getf.sig'), { r1: 14, f2: register() }],
      ['M', pick('setf.d', 'setf.s', 'setf.sig'), { f1: register(), r2: 14 }],
    ],
    // The rounding error of a product, in which all but the last bits cancel.
    () => [
      ['F', pick('fma.s1', 'fma.d.s1'), { f1: 10, f3: 6, f4: 7, f2: 0 }],
      ['F', 'fms.s1', { f1: register(), f3: 6, f4: 7, f2: 10 }],
    ],
  ];
  return Array.from({ length: 10 }, () => (below(3) ? [fma()] : pick(...others)())).flat();
}

test('chains of operations on pairs give what the interpreter gives', () => {
  const near = ({ pick, below, word }) => {
    const short = word() << BigInt(below(64));
    const fraction = pick(word(), word(), word() << 11n, word() << 40n, short, 0n, 1n, -1n, -1024n, 1024n);
    const exponent = 0xffff + pick(0, 0, 0, 0, 11, -11, 40, -53, -64, 445, -445) + below(3) - 1;
    return [fraction | (1n << 63n), BigInt(exponent + below(2) * 0x20000)];
  };
  for (let seed = 0; seed < ROWS / 12; seed++) {
    const random = generator(4000 + seed);
    const row = () => [
      ...near(random),
      ...near(random),
      ...near(random),
      INEXACT_FLAGGED | (BigInt(random.below(2)) << 27n),
      0n,
    ];
    const rows = new BigUint64Array(Array.from({ length: ROW_COUNT }, row).flat());
    const copies = [6, 7, 8].map((f) => ['F', 'fmerge.s', { f1: f + 3, f2: f, f3: f }]);
    const spills = [6, 7, 8, 10, 11].map((f2) => ['M', 'stf.spill', { r3: 22, f2, imm: 16n }]);
    const source = [...copies, ...randomChain(random), ...spills];
    expect(runRows(source, rows, true), `seed ${seed}`).toEqual(runRows(source, rows, false));
  }
});
