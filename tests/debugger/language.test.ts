import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { findCommand } from '../../src/debugger/language/commands/declare.ts';
import { COMMANDS } from '../../src/debugger/language/commands/index.ts';
import { completeLine } from '../../src/debugger/language/completion.ts';
import { scratch } from '../support/guest.ts';
import { debug } from './support.ts';

function file(contents, name = 'commands.ski') {
  const path = join(scratch(), name);
  writeFileSync(path, contents);
  return path;
}

test('expressions have C precedence, on unsigned 64-bit values', async () => {
  const { value } = await debug();
  const cases = {
    '0d10+0o10+0b10+0X10+10': 52n,
    '0b12+0d1f': 0xb12n + 0xd1fn,
    '1+2*3<<1|1': 15n,
    '7&3^1': 2n,
    '20-4-4': 24n,
    '-6/2': 0x7ffffffffffffffdn,
    '5%3': 2n,
    '-1<1': 0n,
    '1<<41': 2n,
    '!0+~0': 0n,
    '2<3==1&&3': 1n,
    '0&&*0': 0n,
    '1||1/r0': 1n,
    '*quiet**quiet': 49n,
    'f2+b3': 0xf2n,
    'f1.e+p0': 0x10000n,
  };
  expect(Object.fromEntries(Object.keys(cases).map((text) => [text, value(text)]))).toEqual(cases);
});

test("registers have Ski's names, fields and radixes", async () => {
  const { run } = await debug();
  run('= lc 26; = ar65 lc+10; = fpsr.sf0.rc 6; = gp.nat 1; = pfs.pfm.sof 12; = f2.m 1234; step');
  expect(run('eval lc ar.lc fpsr.sf0.rc r1.nat pfs f2.m sof psr.ri $insts$ +sof (sof)')).toEqual([
    ...['lc = 42', 'ar.lc = 2a', 'fpsr.sf0.rc = 2', 'r1.nat = 1', 'pfs = c', 'f2.m = 1234', 'sof = 4', 'psr.ri = 0'],
    ...['$insts$ = 1', 'Hex: 4   Decimal: 4', 'Hex: 4   Decimal: 4'],
  ]);
});

test('$cycles$ counts instruction groups as Ski does, in either direction', async () => {
  const { run, value, after } = await debug();
  run('run');
  expect([value('$insts$'), value('$cycles$'), value('$exited$')]).toEqual([3209n, 956n, 1n]);
  const moment = after('back until $cycles$<0d950');
  expect([value('$cycles$'), value('$exited$')]).toEqual([949n, 0n]);
  expect(after('step until $cycles$==0d950')).toBe(moment + 1);
});

test('assignments to memory are cut, padded, aligned and ordered', async () => {
  const { run, value } = await debug();
  run('=1 samples 112 56; =2 samples+2 12345; =8 samples+8 1 2; =s samples+18 a  b');
  expect(run('=4 samples+5 7')).toEqual([
    `Non word-aligned address.  Aligned to 0x${(value('samples') + 4n).toString(16)}`,
  ]);
  expect(['*samples', '*(samples+10)', '*(samples+18)'].map(value)).toEqual([0x723455612n, 2n, 0x622061n]);
  run('= psr.be 1; =4 samples 1 2');
  expect(value('*samples')).toBe(0x100000002n);
  run('= psr.be 0');
  expect(value('*samples')).toBe(0x0200000001000000n);
  expect(run('=1 0 1')).toEqual(['Assignment to address 0 failed']);
});

test('abbreviations mean what they do in Ski, and every command can be reached', () => {
  const meanings = {
    s: 'step',
    sa: 'save',
    se: 'seek',
    b: 'bs',
    ba: 'back',
    c: 'cont',
    r: 'run',
    re: 'rest',
    rc: 'rcont',
  };
  const more = { d: 'dj', db: 'db', e: 'eval', f: 'fr', g: 'goto', h: 'help', i: 'iar', l: 'load', p: 'pj', u: 'ur' };
  for (const [word, name] of Object.entries({ ...meanings, ...more }))
    expect(findCommand(COMMANDS, word).name).toBe(name);
  for (const command of COMMANDS) expect(findCommand(COMMANDS, command.name)).toBe(command);
});

test('breakpoints are numbered and listed as in Ski, with no limit of ten', async () => {
  const { run } = await debug();
  expect(run('bl; bs fib+5; bs fib+4; bs deep; bd 0; bs; bl; dbs quiet 10 w; dbl; cont')).toEqual([
    'No breakpoints set',
    'Breakpoint already set at that location',
    'Breakpoint #0 at fib+0004 (IA-64) deleted',
    '   #    Address                   Command',
    '   0  P _start            IA-64',
    '   1  P deep              IA-64',
    '   #  Type       Address      Length',
    '   0   W   P quiet             a',
    'Data breakpoint encountered (#0, write)',
    expect.stringMatching(/^moment \d+, 0x\w+ work\+0x\w+ \(.*walk.c:\d+\): st8/),
  ]);
  run(Array.from({ length: 20 }, (_, n) => `bs work+${n}0`).join(';'));
  expect(run('bl')).toHaveLength(23);
  const line =
    readFileSync(new URL('walk.c', import.meta.url), 'utf8')
      .split('\n')
      .findIndex((each) => each.includes('rotate(samples')) + 1;
  expect(run(`bD; dbD; bs walk.c:${line}; cont`)[1]).toContain(`walk.c:${line})`);
});

const FIBONACCI = `# naïve
= r10 0 ; = r11 1
again:
\t= r9 r10+r11; = r10 r11 ; = r11 r9  # next
\tif r11<0d100 goto again
if r11==0d144 eval r11 : eval r0
goto out; eval r10
eval r0
out:`;

test.each([
  ['LF', Buffer.from(FIBONACCI)],
  ['CRLF and a byte-order mark', Buffer.from(`\ufeff${FIBONACCI.replaceAll('\n', '\r\n')}\r\n\x1a`)],
  ['CR', Buffer.from(FIBONACCI.replaceAll('\n', '\r'))],
  ['Latin-1', Buffer.from(FIBONACCI, 'latin1')],
  ['UTF-16LE', Buffer.from(`\ufeff${FIBONACCI}`, 'utf16le')],
  ['UTF-16BE with no mark', Buffer.from(FIBONACCI, 'utf16le').swap16()],
  ['UTF-32LE', Buffer.from(new Uint32Array([...`\ufeff${FIBONACCI}`].map((c) => c.codePointAt(0))).buffer)],
])('a command file in %s runs, with no program loaded', async (_, bytes) => {
  const { run } = await debug('');
  expect(run(`. "${file(bytes, 'with space.ski')}"`)).toEqual(['r11 = 90', 'r10 = 59']);
});

test('mistakes are named, with the nearest valid name', async () => {
  const { run } = await debug();
  const cases = {
    setp: 'there is no command "setp"; did you mean "step"?',
    'eval countre': 'there is no symbol or register "countre"; did you mean "counter"?',
    '= psr.eb 1': 'there is no register "psr.eb"; did you mean "psr.be"?',
    '= counter 1': 'memory is set with =1',
    'mark here; seek hree': 'did you mean "here"?',
    'eval 1 + 2': 'the expression "+" ends too soon (an expression has no spaces)',
    'eval (1': 'ends too soon',
    'eval 1)': 'has a stray ")"',
    'eval 1/0': 'division by zero',
    'eval *0': 'there is no memory at 0x0',
    'eval 11111111111111111': 'does not fit in 64 bits',
    'eval eax': 'IA-32 is not supported',
    'eval iip': 'iip is a system register',
    'eval constructor': 'there is no symbol',
    [`eval ${'('.repeat(50_000)}`]: 'is too long',
    'step 1f': '"1f" is not a decimal number',
    'step -1': 'negative or too large',
    'step until': 'give a COUNT, or "until" and an EXPRESSION',
    dbs: 'usage: dbs ADDRESS [LENGTH] [r|w|rw] [if CONDITION]',
    'bs work if': 'give a CONDITION',
    'ebs wirte': 'no call matches "wirte"; did you mean "write"?',
    'break main': "for GDB's break, use bs",
    'x/8gx r3': "for GDB's x, use dj",
    'dbs counter 8 x': 'expected r or w or rw',
    'bs fib+c': 'Illegal slot field',
    'last counter,0': 'a location is 1 to',
    '= r0 1': 'r0 cannot be changed',
    '= f1.m 1': 'f1.m cannot be changed',
    '= p0 0': 'p0 cannot be changed',
    '= $insts$ 1': '$insts$ cannot be changed',
    'seek 1; = r100 1': 'outside the current frame',
    iaload: 'iaload is not supported: reski does not run IA-32 code',
    'goto nowhere': 'there is no label "nowhere"',
    'undo; undo': 'there is no movement to undo',
    '. /dev/zero': 'too large for a command file',
  };
  for (const [text, message] of Object.entries(cases)) expect(() => run(text), text.slice(0, 40)).toThrow(message);
});

test('an error in a nested file gives that file and line, and runaway nesting is refused', async () => {
  const { run } = await debug();
  const inner = file('eval 1\n\nloop:\ngoto lop\n');
  expect(() => run(`. ${file(`step\n. ${inner}`)}`)).toThrow(
    new RegExp(`^${inner}:4: there is no label "lop"; did you mean "loop"`),
  );
  writeFileSync(inner, `. ${inner}`);
  expect(() => run(`. ${inner}`)).toThrow(`${inner}:1: commands are nested more than 64 deep`);
  expect(() => run(`. ${file(Buffer.from([0x7f, 1, 2, 3, 4]))}`)).toThrow('is not a text file');
});

test('a loop of steps ends with the program, and an endless loop can be dropped', async () => {
  const { run, interpreter } = await debug();
  expect(() => run(`. ${file('a:\nstep 999\ngoto a')}`)).toThrow(':2: Nothing to run');
  expect(run('= r20 5; eval r20; step')).toEqual(['r20 = 5', 'Nothing to run']);
  const endless = interpreter.execute('a:\ngoto a');
  expect(endless.next().done).toBe(false);
  endless.return();
  expect(run('quit 1+10; eval 1')).toEqual([]);
  expect(interpreter.exitStatus).toBe(11);
});

test('dumps and windows show memory, code and registers, and never a control character', async () => {
  const { run, value } = await debug(undefined, { input: '\x1b[2J\x9b' });
  const path = join(scratch(), 'dump');
  run(`=8 samples 4241 1b; dd samples samples+f ${path}`);
  expect(readFileSync(path, 'utf8')).toBe('samples          0000000000004241 000000000000001b AB..............\n');
  expect(run('dj samples; df 1; dj; dj')[8]).toMatch(new RegExp(`^${(value('samples') + 16n).toString(16)} `));
  expect(run('pd _start _start')[0]).toMatch(/^_start +alloc +r2=ar.pfs,4,0,0 +MLX$/);
  expect(run('dbndl; dd _start _start').at(-1)).toMatch(/^_start +0[45] \w{11} \w{11} \w{11}$/);
  expect(run('= r2 abc; gr')[0]).toMatch(/^r0 +0{16} +\w{16} +0{13}abc/);
  expect(run('fr')[0]).toContain('0ffff8000000000000000 (1.0000e+0)');
  const everything = run('run; calls; rd; isyms; symlist; images; memmap; handles; cstack; pm; help; changes input');
  expect(everything).toEqual(expect.arrayContaining(['r0 - r127', 'psr.be', `${value('fib').toString(16)} fib`]));
  expect(everything.join('')).not.toMatch(/\p{Cc}/u);
});

test('romload gives a bare machine something to run', async () => {
  const walk = await debug();
  const { run } = await debug('');
  const code = walk.session.timeline.view.read(walk.value('_start'), 32);
  expect(run('step')).toEqual(['Nothing to run']);
  expect(run(`romload ${file(code)} 10ff0; = ip 10ff0; step 2; eval sof ip`)).toEqual(['sof = 4', 'ip = 11000']);
});

test('completion knows what each argument is', async () => {
  const { session, run } = await debug();
  run('mark middle; step 100');
  const complete = (line) => completeLine(session, line).candidates;
  expect(complete('rf')).toEqual(['rf', 'rfinish']);
  expect(completeLine(session, 'step; ev 1+*fl')).toEqual({ start: 12, candidates: ['flicker'] });
  expect(complete('if 1 seek mi')).toEqual(['middle']);
  expect(complete('= psr.b')).toEqual(['psr.be', 'psr.bn']);
  expect(complete('dbs quiet 8 r')).toEqual(['r', 'rw']);
  expect(complete('ebs opena')).toEqual(['openat', 'openat2']);
});
