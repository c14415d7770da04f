import { copyFileSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { floatText } from '../../src/debugger/expressions/source/floats.ts';
import { completeLine } from '../../src/debugger/language/completion.ts';
import { ReskiError } from '../../src/errors.ts';
import { record } from '../../src/index.ts';
import { readDebugLinks } from '../../src/loader/debug-links.ts';
import { parseElf } from '../../src/loader/elf.ts';
import { CRASH, debug } from '../debugger/support.ts';
import { scratch } from '../support/guest.ts';
import { debugGuest, guest } from './support.ts';

const ARGUMENTS = [
  'whole = 1',
  'real = 2.5',
  'at = {x = 1.5, y = -2}',
  'small = 0.25',
  'e = 5',
  'f = 6',
  'g = 7',
  'h = 8',
];

// DWARF 5, 2, 5 under zstd, 4, and .zdebug in a file apart.
describe.each(['plain', 'plain2', 'optimised', 'optimised4', 'stripped'])('in %s', (name) => {
  test('values are shown by their types', async () => {
    const { print } = await debugGuest(name, 'bs stop; cont; up');
    expect(print('first').replace(/0x\w+/g, '0x')).toBe(
      '{name = "first", colour = GREEN, corner = {x = 1.5, y = -2}, filled = 1, depth = 4, ' +
        '{sides = 4, bytes = "\\004"}, next = 0x <last>, area = @0x: 0x <square>}',
    );
    const expected = {
      third: '0.333333333333333333342',
      half: '0.5',
      ready: 'true',
      mode: '(READING | SHARING)',
      grid: '{{1, 2, 3}, {4, 5, -6}}',
      zeros: '{0 <repeats 30 times>}',
      'greeting[0]': "115 's'",
      '*secret': '{code = 42}',
      depth: '7',
      count: '1',
      "'other.c'::count": '2',
      'run::calls': '1',
      amount: '20',
    };
    expect(Object.fromEntries(Object.keys(expected).map((text) => [text, print(text)]))).toEqual(expected);
    expect(print('greeting')).toMatch(/^0x\w+ "say \\"hi\\"\\n"$/);
  });

  test("at a function's first instruction, arguments are where the conventions put them", async () => {
    const { run } = await debugGuest(name, 'bs mixed; cont');
    expect(run('locals').slice(0, 8)).toEqual(ARGUMENTS);
  });

  test('callers have their variables, spilled or not', async () => {
    const { run } = await debugGuest(name, 'bs stop; cont 4; up');
    expect(run('print real * small')).toEqual(['real * small = 0.625']);
    run('cont');
    for (const frame of [1, 2, 20, 41]) {
      run(`frame ${frame}`);
      expect(run('print buffer[0] + 0')[0]).toBe(`buffer[0] + 0 = ${41 - frame}`);
      expect(run('print level')[0]).toMatch(new RegExp(`^level = ${41 - frame}( |$)`));
    }
    run('cont; up');
    expect(run('print numbers')).toEqual(['numbers = {0, 1, 4, 9}']);
  });

  test('an inlined call is a frame, and a caller is at the line of its call', async () => {
    const { run } = await debugGuest(name, 'bs stop; cont');
    expect(run('bt 2').map((line) => line.replace(/0x\w+/g, '0x'))).toEqual([
      '#0 0x stop (values.c:38)',
      '#1 0x add (values.c:42), inlined',
      // Version 2 cannot say where an inlined function was called.
      name === 'plain2' ? '#2 0x run+0x' : '#2 0x run+0x (values.c:80)',
      'and 1 more',
    ]);
  });
});

test('an argument that is optimised out is shown as it was passed', async () => {
  const { run } = await debugGuest('optimised4', 'bs stop; cont 3; up');
  expect(run('locals; print lost * 2')).toEqual([
    'lost = 39 (as passed)',
    'later = 40',
    'lost * 2 = 78 (with lost as passed)',
  ]);
});

test('in a prologue, arguments are not yet in their places', async () => {
  const { run } = await debugGuest('plain', 'bs mixed; cont; step 5');
  expect(run('locals').slice(0, 8)).toEqual(ARGUMENTS);
});

test('expressions follow C', async () => {
  const { print, run } = await debugGuest('plain', 'bs stop; cont');
  const expected = {
    '10 - 3 * 4': '-2',
    '-1 < 1u': '0',
    '0xffffffff + 1': '0',
    '7 / 2.0': '3.5',
    '1 << 40L': '0',
    '(char)321': "65 'A'",
    '(long)&first.colour - (long)&first': '24',
    '&grid[1][0] - &grid[0][0]': '3',
    'sizeof(struct shape)': '72',
    'first.next->corner.y': '4',
    '(*(struct point *)&first.corner).x': '1.5',
    'first.sides': '4',
    'grid[1][1]@2': '{5, -6}',
    'first.colour == GREEN ? BLUE : RED': 'BLUE',
    'first.name == "first" && greeting != "say"': '1',
    'first.area == square': '1',
    'last.next && last.next->depth': '0',
    '$sp == r12': '1',
  };
  expect(Object.fromEntries(Object.keys(expected).map((text) => [text, print(text)]))).toEqual(expected);
  expect(run('print/x grid[1]')).toEqual(['grid[1] = {0x4, 0x5, 0xfffa}']);
});

test.each([
  ['frist', /no variable "frist" in stop; did you mean "first"/],
  ['first.color', /struct shape has no member "color"; did you mean "colour"/],
  ['*last.next', /no memory at 0x0/],
  ['square(2)', /cannot call a function/],
  ['count = 2', /cannot assign/],
  ['(struct nothing *)0', /no type "struct nothing"/],
  ['first + 1', /is not a number/],
  ['1 / 0', /division by zero/],
  ['mixed::kept', /no call of mixed is open/],
])('print %s says what is wrong', async (text, message) => {
  const { run } = await debugGuest('plain', 'bs stop; cont');
  expect(() => run(`print ${text}`)).toThrow(message);
});

test('floating-point numbers have enough digits to be read back', () => {
  const text = (value) => floatText(new Uint8Array(Float64Array.of(value).buffer));
  expect([0.1, 100, 1e17, 1e-5, -0, -Infinity].map(text).join(' ')).toBe(
    '0.10000000000000001 100 1e+17 1.0000000000000001e-05 -0 -inf',
  );
  const finite = fc.double({ noNaN: true, noDefaultInfinity: true });
  fc.assert(
    fc.property(finite, (value) => Object.is(Number(text(value)), value)),
    { seed: 1 },
  );
});

test('the past is asked about by source expressions', async () => {
  const { run } = await debugGuest('plain', 'bs stop; cont');
  expect(run('changes first.depth').map((line) => /first.depth: (.*) by/.exec(line)[1])).toEqual([
    '-3 -> 0',
    '0 -> 1',
    '1 -> 4',
  ]);
  run('bD; bs square; rcont; up');
  // `i` is no Ski expression, and `e` below is one, but a variable comes first.
  expect(run('last i')[0]).toBe('Changed here: i: 1 -> 2 by instruction');
  run('bD; bs stop; cont 4; up');
  expect(run('last e')[0]).toMatch(/^Changed here: e: .* -> 5 by/);
  expect(run('bD; seek 0; dbs first.corner.y r; cont').join()).toMatch(/Data breakpoint.*values.c:83/);
});

test("a caller's register is followed from the frame that has it", async () => {
  const { run } = await debugGuest('optimised', 'bs stop; cont 5; frame 30');
  const { register } = JSON.parse(run('print --json level')[0]);
  expect(register).toMatch(/^r\d+$/);
  expect(run('origin level')[0]).toMatch(/descend/);
  expect(() => run('dbs level')).toThrow(`level is in the register ${register}`);
});

test('members and local variables are completed', async () => {
  const { session } = await debugGuest('plain', 'bs mixed; cont');
  expect(completeLine(session, 'print first.next->co').candidates).toEqual(['colour', 'corner']);
  expect(completeLine(session, 'last who').candidates).toEqual(['whole']);
});

test("EFI's structures are known without debug information", async () => {
  const program = join(scratch(), 'bare.efi');
  copyFileSync(CRASH, program);
  const { run } = await debug(program);
  const [table] = run('print *(EFI_SYSTEM_TABLE *)r33');
  expect(table).toMatch(/Hdr = {Signature = 0x5453595320494249, .*FirmwareVendor = 0x\w+ L"reski/i);
  expect(run('print ((EFI_SYSTEM_TABLE *)r33)->BootServices->AllocatePool')[0]).toMatch(/<efi_AllocatePool>$/);
  expect(run('print ((EFI_SYSTEM_TABLE *)r33)->ConOut->Mode->CursorRow')[0]).toMatch(/ = 0$/);
  expect(run('print (EFI_STATUS)0x800000000000000e')[0]).toMatch(/EFI_NOT_FOUND$/);
  expect(() => run('locals')).toThrow(/has no debug information/);
});

test('the library gives values, variables and frames', async () => {
  const trace = await record(guest('plain'));
  trace.command('bs stop; cont');
  expect(trace.print('first.corner.x')).toMatchObject({ type: 'double', text: '1.5', value: 1.5 });
  expect(trace.locals(1)).toMatchObject([{ name: 'amount', value: 20n, isArgument: true }]);
  expect(trace.frames().map((frame) => [frame.function, frame.line, frame.inlined])).toEqual([
    ['stop', 38, false],
    ['add', 42, true],
    ['run', 80, false],
    ['_start', 94, false],
  ]);
  expect(trace.last('first.depth').source).toEqual({ name: 'first.depth', old: '1', new: '4' });
  expect(() => trace.locals(9)).toThrow('there is no frame 9');
  trace.close();
});

describe('debug information apart', () => {
  const DEBUG_FILE = guest('stripped').replace(/elf$/, 'debug');

  test('is found by build id under the sysroot, and kept in the trace and its forks', async () => {
    const [folder, { buildId }] = [scratch(), readDebugLinks(readFileSync(guest('stripped')))];
    const home = join(folder, 'usr/lib/debug/.build-id', buildId.slice(0, 2));
    mkdirSync(home, { recursive: true });
    copyFileSync(DEBUG_FILE, join(home, `${buildId.slice(2)}.debug`));
    copyFileSync(guest('stripped'), join(folder, 'program'));
    const output = join(folder, 'run.trace');
    (await record(join(folder, 'program'), { sysroot: folder, output })).close();
    const { run } = await debug(output);
    expect(run('bs stop; cont; = r8 1; print first.colour').at(-1)).toBe('first.colour = GREEN');
  });

  test('is not taken from another build', async () => {
    const folder = scratch();
    copyFileSync(guest('stripped'), join(folder, 'program'));
    copyFileSync(guest('optimised'), join(folder, 'stripped.debug'));
    const { run } = await debug(join(folder, 'program'));
    expect(() => run('print first')).toThrow(/no variable "first".*no debug information/);
  });
});

describe('damage', () => {
  function damaged(name, edit) {
    const [file, path] = [readFileSync(guest(name)), join(scratch(), 'damaged.elf')];
    edit((wanted) => parseElf(file).sections.find((section) => section.name === wanted).bytes);
    writeFileSync(path, file);
    return debug(path);
  }

  test('to the location lists costs only the variables that have them', async () => {
    const { run } = await damaged('plain', (section) => section('.debug_loclists').fill(0xee));
    expect(
      run('bs stop; cont; frame 2; locals; print first.sides; down; locals').filter((line) => line.includes(' = ')),
    ).toEqual(['calls = 1', 'first.sides = 4', 'amount = <error: damaged DWARF: a list has an entry of kind 238>']);
  });

  test('that makes a section unreadable is reported', async () => {
    const { run } = await damaged('optimised', (section) => section('.debug_info').fill(0, 24));
    run('bs stop; cont');
    expect(() => run('locals')).toThrow(/cannot be read: .debug_info cannot be decompressed/);
    expect(run('bt').join()).toMatch(/values.c:38.*Some debug information cannot be read/);
  });

  test('at random gives values or clear errors', async () => {
    const edits = fc.array(
      fc.tuple(fc.constantFrom('info', 'info', 'abbrev', 'loc', 'ranges'), fc.noBias(fc.nat()), fc.nat(255)),
      { minLength: 6, maxLength: 12 },
    );
    for (const changes of fc.sample(edits, { seed: 1, numRuns: 12 })) {
      const { run } = await damaged('optimised4', (section) => {
        for (const [name, at, byte] of changes) section(`.debug_${name}`)[at % section(`.debug_${name}`).length] = byte;
      });
      for (const command of [
        'bs stop; cont',
        'bt',
        'up; locals',
        'print first',
        'print *secret',
        'cont 3; up; locals',
        'nline',
        'rsline',
      ]) {
        try {
          run(command);
        } catch (error) {
          expect(error, command).toBeInstanceOf(ReskiError);
        }
      }
    }
  });
});
