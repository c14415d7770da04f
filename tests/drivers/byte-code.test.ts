import { describe, expect, test } from 'vitest';
import { decodeByteCode, disassembleByteCode } from '../../src/engine/byte-code.ts';
import { complete } from '../../src/recorder/execution/task.ts';
import { verify } from '../../src/recorder/replay/verify.ts';
import { reski } from '../support/cli.ts';
import { runGuest, startGuest } from '../support/guest.ts';
import { byteCodeImage, facts, fromHex, saved, workbench } from './support.ts';

const programOf = (hex) => saved('code.efi', byteCodeImage(fromHex(hex)));
const u64 = (value) => BigInt.asUintN(64, value);
const quad = (value) => Buffer.from(BigUint64Array.of(u64(value)).buffer).toString('hex');
const RET = '0400';
/** MOVIqq */
const set = (register, value) => `f73${register} ${quad(value)}`;

test.each([
  ['0001', 'BREAK 1'],
  ['c2fe', 'JMP8cs 0xffe'],
  ['8310 10000000', 'CALL32 0x1016'],
  ['8329 01000010', 'CALL32EXa @R1(+1,+0)'],
  // The worked example of a natural index in the specification
  ['7281 48a0', 'MOVnw R1, @R0(-8,-4)'],
  ['cc21 ffff', 'ADD64 R1, R2(-1)'],
  ['b907 f0ffffff', 'MOVRELd R7, 0xff6'],
  ['2700', '(bad)'],
])('%s is %s', (hex, text) => {
  const code = decodeByteCode(fromHex(`${hex} ${'00'.repeat(16)}`), 0x1000n);
  expect([disassembleByteCode(code, (address) => `0x${address.toString(16)}`), code.length]).toEqual([
    text,
    fromHex(hex).length,
  ]);
});

test('each instruction leaves in R7 what the specification says', async () => {
  const binary = (opcode, a, b) => `${set(7, a)} ${set(1, b)} ${opcode}17`;
  const flag = (opcode, a, b) => `${binary(opcode, a, b)} 2a07`;
  const cases = [
    ['ADD32 clears the upper half', binary('0c', -1n, 2n), 1n],
    ['SUB64', binary('4d', 1n, 2n), -1n],
    ['MUL32', binary('0e', -3n, 5n), 0xfffffff1n],
    ['DIV64 rounds to zero', binary('50', -7n, 2n), -3n],
    ['DIVU64', binary('51', -8n, 2n), (1n << 63n) - 4n],
    ['MOD64 has the sign of the dividend', binary('52', -7n, 2n), -1n],
    ['SHR32', binary('18', -1n, 4n), 0x0fffffffn],
    ['ASHR32', binary('19', 0x80000000n, 4n), 0xf8000000n],
    ['EXTNDB64', binary('5a', 0n, 0x180n), -128n],
    ['NEG64', binary('4b', 0n, 5n), -5n],
    ['CMP64lte', flag('46', -1n, 1n), 1n],
    ['CMP64ulte', flag('48', -1n, 1n), 0n],
    ['CMP32eq', flag('05', 1n << 32n, 0n), 1n],
    ['MOVbw clears the rest', binary('1d', -1n, 0x1234n), 0x34n],
    ['MOVInw of (-8,-4)', '7807 48a0', -68n],
    ['MOVsnw adds an immediate', `${set(1, 5n)} 6517 faff`, -1n],
    ['POP32 extends the sign', `${set(1, 0x80000000n)} 2b01 2c07`, -0x80000000n],
    ['JMP8cs is taken only with the flag', `${flag('45', 1n, 2n)} c205 ${set(7, 9n)} 8205 ${set(7, 8n)}`, 9n],
    ['BREAK 1 gives the version', '0001', 0x10000n],
    ['a callee finds its argument 16 bytes up', `${set(1, 6n)} 3501 8310 02000000 0203 7287 1000 ${RET} 3601`, 6n],
    // BREAK 5 on a slot that leads 8 bytes past itself, to code that gives 3; then a call through the thunk
    [
      'a thunk of its own',
      `b907 10000000 2071 0005 0329 020d 0000 0000 0000 0000 ${quad(4n)} 7737 0300 ${RET} 0006 0006`,
      3n,
    ],
  ];
  // STORESP R6 of the flags marks the end of a case.
  const { timeline } = await startGuest(programOf(`${cases.map(([, code]) => `${code} 2a06`).join('')} 5677 ${RET}`));
  const results = [];
  while (results.length < cases.length && !timeline.outcome) {
    complete(timeline.seek(timeline.moment + 1));
    const code = timeline.machine.instruction?.byteCode;
    if (code?.kind === 'storeFlags' && code.first.register === 6) results.push(timeline.view.register('r39'));
  }
  expect(results.map((value, n) => [cases[n][0], value])).toEqual(cases.map(([name, , value]) => [name, u64(value)]));
});

test.each([
  ['2700', 'invalid opcode 0x27'],
  ['3707', 'instruction encoding: an immediate has no width'],
  ['0000', 'bad break 0'],
  ['5017', 'divide by zero'],
  ['8100 01000000', 'alignment check: the target is 0x1'],
  [`${set(1, 0xfee00000n)} 2097`, "a device's registers are reached only through the PCI protocols"],
])('%s is the fault "%s"', async (hex, what) => {
  const { outcome } = await runGuest(programOf(hex));
  expect(outcome).toMatchObject({ kind: 'fault', message: expect.stringContaining(`byte-code exception: ${what}`) });
});

test.each([true, false])('native code and byte code call each other, also from a timer (jit %s)', async (jit) => {
  const { timeline, output } = await workbench('mixed', { jit });
  expect(facts(output)).toEqual({
    'odd entry': '8000000000000002',
    result: '10a',
    'interrupted result': '20a',
    ticks: '1',
    unload: '0',
  });
  const [{ at }] = timeline.trace.calls({ pattern: 'Event.Notify' });
  complete(timeline.seek(at - 100));
  expect(timeline.machine.inByteCode).toBe(true);
  expect(complete(verify(timeline.trace, !jit, () => {}))).toEqual([]);
});

describe('the debugger', () => {
  // R1 = 6; call f; R7 = 0; return. f: R1 += R1; return.
  const CODE = `7731 0600 8310 04000000 5677 ${RET} 4c11 ${RET}`;
  const debug = (commands) => reski(['batch', '-c', commands, programOf(CODE)]).stdout;

  test('breaks in byte code, shows its stack, and goes back to a change', () => {
    expect(debug('step; bs ip+0xe; cont; bt; step; eval R1; last R1; eval R1')).toMatch(
      /ADD64 R1, R1\n#0 \S+00e .*\n#1 \S+004 .*R1 = c\n.*ADD64 R1, R1\nR1 = 6\n$/s,
    );
  });

  test('steps over a call and out of one, both ways', () => {
    const shown = debug('step 2; next; rnext; step; finish; back; rfinish').match(/(?<=: )[A-Z]\w+/g);
    expect(shown).toEqual(['XOR64', 'CALL32', 'XOR64', 'CALL32']);
  });

  test('disasm lists it', () => {
    expect(reski(['disasm', programOf(CODE)]).stdout).toMatch(/1000:\tMOVIqw R1, 6\n.*1004:\tCALL32 100e/);
  });
});
