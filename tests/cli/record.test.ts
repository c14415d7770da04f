import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, readdirSync, readFileSync, rmSync, watch, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { built, reski } from '../support/cli.ts';
import { inRepo, scratch } from '../support/guest.ts';

const WORKLOADS = inRepo('bench/workloads.elf');
const node = (args, cwd) => spawnSync(process.execPath, args, { cwd, encoding: 'utf8', input: '', timeout: 25_000 });

test('where Node allows no thread, record makes the same trace without one', () => {
  const cwd = scratch();
  const flag = process.allowedNodeEnvironmentFlags.has('--permission') ? '--permission' : '--experimental-permission';
  const noThreads = [flag, '--allow-fs-read=*', '--allow-fs-write=*', '--allow-addons', '--no-warnings'];
  for (const [name, flags] of Object.entries({ with: [], without: noThreads })) {
    const record = ['record', '-o', name, '--clock', '2003-06-30T00:00:00Z', '--max-insts', '400000'];
    expect(node([...flags, built(), ...record, inRepo('bench/services.efi')], cwd).status).toBe(124);
    expect(reski(['replay', name], { cwd }).status).toBe(0);
  }
  expect([reski(['diff', 'with', 'without'], { cwd }).status, readdirSync(cwd)]).toEqual([0, ['with', 'without']]);
});

test('a thread that dies at its start is an error, and costs no trace', () => {
  const [copy, cwd] = [scratch(), scratch()];
  cpSync(dirname(built()), copy, { recursive: true });
  writeFileSync(join(copy, 'package.json'), '{ "type": "module" }');
  rmSync(join(copy, 'writer-worker.cjs'));
  writeFileSync(join(cwd, 'trace'), 'the old one');
  expect(
    node([join(copy, 'reski.js'), 'record', '--force', '-o', 'trace', WORKLOADS, 'calls', '0'], cwd),
  ).toMatchObject({
    status: 125,
    stderr: expect.stringMatching(/^reski: cannot write trace: .*writer-worker.*\n$/),
  });
  expect([readdirSync(cwd), readFileSync(join(cwd, 'trace'), 'utf8')]).toEqual([['trace'], 'the old one']);
});

test('a program larger than the pipe to the thread is recorded', () => {
  const cwd = scratch();
  writeFileSync(join(cwd, 'padded.elf'), Buffer.concat([readFileSync(WORKLOADS), Buffer.alloc(40e6, 'symbols')]));
  const { status, stdout } = reski(['record', '-o', 'trace', 'padded.elf', 'calls', '1'], { cwd });
  expect([status, reski(['replay', 'trace'], { cwd })]).toMatchObject([0, { status: 0, stdout }]);
});

test('an interrupt as soon as there is a draft leaves a complete trace, and nothing else', async () => {
  const cwd = scratch();
  const watcher = watch(cwd);
  const child = spawn(process.execPath, [built(), 'record', '-o', 'trace', WORKLOADS, 'heapsort', '999999'], {
    cwd,
    stdio: 'ignore',
  });
  onTestFinished(() => child.kill('SIGKILL'));
  await once(watcher, 'change');
  watcher.close();
  child.kill('SIGINT');
  expect([await once(child, 'exit'), readdirSync(cwd)]).toEqual([[130, null], ['trace']]);
  expect(JSON.parse(reski(['info', '--json', 'trace'], { cwd }).stdout).complete).toBe(true);
});

test('a recording with no path has no draft, and so removes no journal', () => {
  const cwd = scratch();
  writeFileSync(join(cwd, '-journal'), '');
  expect(reski(['record', '-o', '', WORKLOADS, 'calls', '0'], { cwd }).status).toBe(0);
  expect(readdirSync(cwd)).toEqual(['-journal']);
});
