import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { readSymbols } from '../../src/loader/symbols.ts';
import { hex } from '../../src/numbers.ts';
import { CRASH, debug } from '../debugger/support.ts';
import { scratch } from '../support/guest.ts';
import { finished, LIBRARY, started } from './support.ts';

test('a breakpoint on a name gains a place when a library is loaded, live and in the past', async () => {
  const { run } = await started(['library', LIBRARY]);
  const stops = (command) => [0, 1].map(() => /0x[24]/.exec(run(command)[1])[0]).sort();
  run('bs twin');
  expect(stops('cont')).toEqual(['0x2', '0x4']);
  expect(run('bl').length).toBe(3);
  run('cont');
  expect(stops('rcont')).toEqual(['0x2', '0x4']);
});

test('a name that is not known yet waits only where more can be loaded', async () => {
  const { run } = await debug(CRASH, { spanLimits: undefined });
  expect(run('bs later_on; bl')).toEqual([
    expect.stringMatching(/waits for it to be loaded/),
    expect.anything(),
    expect.stringMatching(/later_on +pending$/),
  ]);
  await expect(async () => (await started(['count'])).run('bs fibb')).rejects.toThrow('did you mean "fib"?');
});

test('a PLT stub has the name of what it calls', () => {
  const names = readSymbols(readFileSync(LIBRARY)).map(({ name }) => name);
  expect(names.filter((name) => name.includes('plt'))).toEqual(['.plt', 'elsewhere@plt']);
});

test("an address between an image's code and its data has no label", async () => {
  const { session, value } = await started(['count']);
  const symbols = session.timeline.symbols();
  const wild = value('fib') + (1n << 40n);
  expect([symbols.describe(wild), symbols.describe(value('sink'))]).toEqual([hex(wild), 'sink']);
});

test('find gives text in both encodings, and values', async () => {
  const { run, value } = await debug(CRASH, { spanLimits: undefined });
  run('seek 100000');
  const found = run('find "BootCount"');
  expect(found).toContainEqual(expect.stringMatching(/ UTF-16$/));
  expect(run(`=s ${found[0].split(' ')[0]} Boot Count; find --json "Boot Count"`).at(-1)).toMatch(/"as":"ASCII"/);
  expect(run('=2 sp 1234 abcd; find 1234 abcd')).toContainEqual(`${hex(value('sp'))}  2-byte values`);
  expect(run('find "no such text anywhere"')).toEqual(['Not found']);
  const linux = await finished(['lose']);
  expect(linux.run(`find ${hex(linux.value('*head'))}`)).toContainEqual(
    expect.stringMatching(/ head {2}8-byte value$/),
  );
});

test('stripped code is named by IMAGE+OFFSET, and the names last', async () => {
  const folder = scratch();
  const [program, path] = [join(folder, 'my-loader.efi'), join(folder, 'trace')];
  const stripped = readFileSync(CRASH);
  // The PE header's count of symbols.
  stripped.writeUInt32LE(0, stripped.readUInt32LE(0x3c) + 16);
  writeFileSync(program, stripped);
  const original = await debug(CRASH, { spanLimits: undefined });
  const { address, size } = original.session.timeline.symbols().lookup('copy_string');
  const place = `my-loader.efi+${hex(address - original.session.timeline.symbols().imageAt(address).base)}`;

  const live = await debug(program, { path, spanLimits: undefined });
  expect(live.run(`bs ${place}; cont`)[1]).toContain(` ${place}: `);
  expect(live.run(`name ${place} copy`)).toEqual([
    `copy is ${size} bytes of code at ${hex(live.value('ip'))}, kept in ${path}.names`,
  ]);
  live.run('step 100');
  live.session.close();

  const { run } = await debug(path);
  expect(run('bs copy; cont; step 3; bt 1').at(-2)).toMatch(/ copy\+0x10$/);
  expect(run('fcalls copy')[0]).toMatch(/ copy\(r32=0x\w+, r33=0x\w+/);
  expect(() => run('name ip r8')).toThrow('cannot be a name');
  writeFileSync(`${path}.names`, '# mine\nnonsense\n');
  await expect(debug(path)).rejects.toThrow('trace.names:2: expected NAME');
});
