import { execFileSync, spawnSync } from 'node:child_process';
import { cpSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { complete } from '../../src/recorder/execution/task.ts';
import { diff } from '../../src/recorder/replay/diff.ts';
import { openDatabase } from '../../src/recorder/trace/store/sqlite.ts';
import { built, jsonLines, reski } from '../support/cli.ts';
import { inRepo, runGuest, scratch } from '../support/guest.ts';
import { debug, WALK } from './support.ts';

async function recorded(settings = {}) {
  const path = join(scratch(), 'run.trace');
  const { timeline } = await runGuest(WALK, { input: 'abcdefgh', path, ...settings });
  return { path, trace: timeline.trace };
}

test("reski-bski takes bski's flags, and ends a command file with a run", () => {
  const cwd = scratch();
  writeFileSync(join(cwd, 'init'), 'step 10\neval $insts$');
  writeFileSync(join(cwd, '-stats'), 'ABCDEFGH');
  const flags = '-noconsole -nonet -forceuser -stats -strace -icnt counts -conslog log -i init'.split(' ');
  const { status, stdout, stderr } = spawnSync(process.execPath, [built('bski'), ...flags, WALK, '-stats'], {
    cwd,
    encoding: 'utf8',
  });
  expect([status, stdout]).toEqual([30, '$insts$ = 10\nABCDEFGH']);
  expect(readFileSync(join(cwd, 'log'), 'utf8')).toBe('ABCDEFGH');
  expect(stderr).toMatch(/^open\(path=.*-stats.*= 3$/m);
  const counts = readFileSync(join(cwd, 'counts'), 'utf8')
    .trim()
    .split('\n')
    .map((line) => line.split(/ +/).slice(-4).map(Number));
  expect(counts.reduce((sum, [all]) => sum + all, 0)).toBe(Number(/(\d+) insts/.exec(stderr)[1]));
  expect(counts.filter(([, on, off]) => on > 0 && off > 0).length).toBeGreaterThan(2);
});

test('batch -c just ends, and a mistake is one line and status 125', async () => {
  const { path } = await recorded();
  expect(reski(['batch', '-c', 'eval $insts$', '-c', 'step 7; eval $insts$; stpe', path])).toEqual({
    status: 125,
    stdout: '$insts$ = 0\n$insts$ = 7\n',
    stderr: 'reski: there is no command "stpe"; did you mean "step"?\n',
  });
});

test('changes prints JSON, within its bounds', async () => {
  const { path, trace } = await recorded();
  const [first, second] = trace.calls({ pattern: 'read' });
  const changes = (...flags) => jsonLines(reski(['changes', '--json', ...flags, path, 'input,2']).stdout);
  expect(changes('--to', `${first.at}`)).toMatchObject([
    { at: first.at, old: '0x0', new: '0x6261', by: 'read', length: 2 },
  ]);
  expect(changes('--from', `${first.at + 1}`, '--limit', '1')).toMatchObject([{ at: second.at, new: '0x6665' }]);
});

test('diff finds the first difference of each kind', async () => {
  const base = await recorded();
  const against = async (settings) => complete(diff(base.trace, (await recorded(settings)).trace));
  expect(await against({ spanLimits: { instructions: 100, events: 2 } })).toEqual([]);
  expect((await against({ args: ['x'] }))[0]).toMatchObject({ what: 'state', at: 0 });
  expect((await against({ maxInstructions: 3200 })).at(0)).toMatchObject({ what: 'end', at: 3200 });

  const other = await recorded({ input: 'abcdeXgh' });
  const { status, stdout } = reski(['diff', '--json', base.path, other.path]);
  const [, { at }] = base.trace.calls({ pattern: 'read' });
  expect(status).toBe(1);
  expect(jsonLines(stdout)).toMatchObject([
    {
      what: 'state',
      at,
      a: expect.stringMatching(/ = 666768, by read$/),
      b: expect.stringMatching(/ = 586768, by read$/),
    },
    { what: 'call', at },
    { what: 'output', a: '"abcdefgh"', b: '"abcdeXgh"' },
  ]);
});

test('stored deltas are what executing gives, and are read without executing', async () => {
  const path = join(scratch(), 'full.trace');
  expect(reski(['record', '--full', '-o', path, WALK], { input: 'abcdefgh' }).status).toBe(30);
  const damage = (sql) => {
    cpSync(path, `${path}2`);
    openDatabase(`${path}2`).exec(sql).close();
    return debug(`${path}2`);
  };
  const stored = (await debug(path)).run('deltas 9999');
  expect(stored).toContainEqual(expect.stringContaining('[input] 61626364 -> 65666768'));
  expect(stored).toContainEqual(expect.stringMatching(/f32 0x0 -> 0x1003e\w{16}/));
  expect((await damage('DROP TABLE deltas')).run('deltas 9999')).toEqual(stored);
  const unplayable = await damage("UPDATE event_batches SET events = x'0000000000' WHERE id > 1");
  expect(() => unplayable.run('seek 3000')).toThrow();
  expect(unplayable.run('deltas 9999 0')).toEqual(stored);
  const broken = await damage("UPDATE deltas SET data = x'0000000000'");
  expect(() => broken.run('deltas')).toThrow('is damaged');
});

test('export writes Chrome trace JSON with balanced function calls', async () => {
  const { path } = await recorded({ input: '\x1b\x9b"\\' });
  const { stdout } = reski(['export', '--functions', path]);
  const events = JSON.parse(stdout).traceEvents;
  const phase = (ph) => events.filter((event) => event.ph === ph);
  expect(phase('X').map(({ name }) => name)).toEqual(['open', 'read', 'write', 'read', 'write', 'exit']);
  expect(phase('B').filter(({ name }) => name === 'fib')).toHaveLength(30);
  expect(phase('E')).toHaveLength(phase('B').length);
  expect(stdout.replaceAll('\n', '')).not.toMatch(/\p{Cc}/u);
});

test("the library's example type-checks and runs against the package as installed", () => {
  const cwd = scratch();
  const installed = join(cwd, 'node_modules/reski');
  mkdirSync(installed, { recursive: true });
  cpSync(inRepo('package.json'), join(installed, 'package.json'));
  symlinkSync(dirname(built()), join(installed, 'dist'));
  for (const name of ['crash.efi', 'crash.so']) cpSync(inRepo(`examples/crash/${name}`), join(cwd, name));
  const [, example, output] = /```js\n(.*?)```.*?```\n(.*?)```/s.exec(readFileSync(inRepo('docs/library.md'), 'utf8'));
  writeFileSync(join(cwd, 'example.mjs'), example);
  const check = '--noEmit --strict --checkJs --module nodenext --target es2022 --skipDefaultLibCheck example.mjs';
  execFileSync(process.execPath, [inRepo('node_modules/typescript/bin/tsc'), ...check.split(' ')], { cwd });
  expect(execFileSync(process.execPath, ['example.mjs'], { cwd, encoding: 'utf8' })).toBe(output);
});
