import { expect, test, vi } from 'vitest';
import { tuneV8 } from '../../src/cli/v8.ts';
import { applyEffect } from '../../src/engine/effects.ts';
import { maskOf, PSR_FIELDS } from '../../src/engine/fields.ts';
import { PSR } from '../../src/engine/layout.ts';
import { fr } from '../../src/engine/semantics/operands.ts';
import { assemble, bareMachine, bundleAt, CODE, DATA, FORMS } from '../engine/bare.ts';
import { generator } from './operands.ts';
import { line, newCpu, stepper, USUAL_FPSR } from './single-step.ts';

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
      const inputs = [random.triple(), random.fpsr({ usual: n % 8 > 0, traps: n % 5 === 0 })];
      const [want, got] = [exact(...inputs), hasty(...inputs)];
      if (Object.keys(want).some((key) => want[key] !== got[key])) expect(got, `${mnemonic} ${inputs}`).toEqual(want);
    }
    expect(counts.fast, mnemonic).toBeGreaterThan(ROWS / 8);
  }
});

const ROW_SIZE = 64;
const ROW_COUNT = 200;

/** Runs the instruction on each row, and writes what it gives over the row. */
function runRows(source, rows, jit) {
  const code = assemble([
    ...[6, 7, 8].map((f1) => ['M', 'ldf.fill', { f1, r3: 20, imm: 16n }]),
    ['M', 'ld8', { r1: 2, r3: 20, imm: 16n }],
    ['M', 'mov', { ar3: 40, r2: 2 }],
    source,
    ['M', 'mov', { r1: 2, ar3: 40 }],
    ['I', 'mov.pr', { r1: 3 }],
    ['M', 'stf.spill', { r3: 21, f2: 9, imm: 16n }],
    ['M', 'st8', { r3: 21, r2: 2, imm: 8n }],
    ['M', 'st8', { r3: 21, r2: 3, imm: 40n }],
    ['B', 'br.cloop', { target: CODE }],
    ['M', 'break'],
  ]);
  const { machine } = bareMachine(code, { r20: DATA, r21: DATA, 'ar.lc': BigInt(ROW_COUNT - 1) }, { jit });
  applyEffect(machine, ['write', DATA, new Uint8Array(rows.buffer)]);
  const traps = [];
  for (;;) {
    const { fault } = machine.run(1e9);
    if (fault.kind === 'break') break;
    traps.push(`${machine.moment} ${fault.kind} ${fault.details.code}`);
    machine.cpu.ip = machine.nextIp;
  }
  return { traps, results: Buffer.from(machine.memory.read(DATA, ROW_COUNT * ROW_SIZE, 'read')).toString('hex') };
}

test('translated floating point gives what the interpreter gives', () => {
  for (const [seed, [mnemonic, shape]] of CASES.entries()) {
    if (mnemonic.endsWith(seed % 2 ? 's0' : 's1')) continue;
    const random = generator(1000 + seed);
    const row = (_, n) => [
      ...random.triple().flatMap((bits) => [bits, bits >> 64n]),
      random.fpsr({ usual: true, traps: n % 8 === 0 }),
      0n,
    ];
    const rows = new BigUint64Array(Array.from({ length: ROW_COUNT }, row).flat());
    expect(runRows(line(mnemonic, shape), rows, true), mnemonic).toEqual(runRows(line(mnemonic, shape), rows, false));
  }
});

test('the shortcuts for a usual fma give what the interpreter gives', () => {
  // This lets translated code use the host's fused instruction, if it has one.
  tuneV8();
  const settled = USUAL_FPSR | [0n, 1n].reduce((all, field) => all | (1n << (18n + 13n * field)), 0n);
  const forms = CASES.filter(([mnemonic]) => /^fn?m[as]\./.test(mnemonic));
  for (let seed = 0; seed < (forms.length * ROWS) / 500; seed++) {
    const [mnemonic, shape] = forms[seed % forms.length];
    const random = generator(2000 + seed);
    const spare = BigInt(/\.s\./.test(mnemonic) ? 40 : /\.d\./.test(mnemonic) ? 11 : 0);
    const row = (_, n) => {
      const operands = random.usualTriple().map((bits) => (n % 2 ? (bits >> spare) << spare : bits));
      return [...operands.flatMap((bits) => [bits, bits >> 64n]), settled, 0n];
    };
    const rows = new BigUint64Array(Array.from({ length: ROW_COUNT }, row).flat());
    expect(runRows(line(mnemonic, shape), rows, true), mnemonic).toEqual(runRows(line(mnemonic, shape), rows, false));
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
  const view = bareMachine(assemble(lines), { r15: 7n, 'ar.lc': 1000n, 'ar.fpsr': USUAL_FPSR });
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
    'ar.fpsr': USUAL_FPSR,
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
