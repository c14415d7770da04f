import { copyFileSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { complete } from '../../src/recorder/execution/task.ts';
import { verify } from '../../src/recorder/replay/verify.ts';
import { runGuest, scratch } from '../support/guest.ts';
import { CRASH, CRASH_SYMBOLS, debug, WALK } from './support.ts';

const replays = ({ trace }) => complete(verify(trace, true, () => {}));

function dataFile() {
  const folder = scratch();
  writeFileSync(join(folder, 'data'), '12345678');
  return { folder, args: [join(folder, 'data')] };
}

test('assigning in the past forks a timeline, keeps the recording, and replays', async () => {
  const { run, value, session, after } = await debug(WALK, dataFile());
  const end = after('run; mark end0; bs publish; rcont 2; bD; seek end0');
  const at = after('undo');
  expect(run('=8 counter 100')).toEqual([`Forked timeline 1 at moment ${at}; timeline 0 is kept`]);
  expect(run('= r20 7; run')[0]).toBe(`program exited with status ${(0x100 + 15) % 256}`);
  expect(value('*input')).toBe(0x38373635n);
  expect(run('changes counter')).toContainEqual(expect.stringContaining('0xf -> 0x100 by assignment'));
  expect(replays(session.timeline)).toEqual([]);
  run(`seek ${at + 50}; = r21 1; run`);
  expect(['r20', 'r21', '*counter'].map(value)).toEqual([7n, 1n, 0x10fn]);
  expect(run('timeline')).toHaveLength(3);
  expect([after('seek end0'), value('*counter'), value('r20')]).toEqual([end, 30n, 0n]);
});

test('a refused assignment forks nothing, and old forks make room for new', async () => {
  const { run, session } = await debug();
  expect(() => run('step 5; back; = r100 1')).toThrow('outside the current frame');
  expect(session.timelines.all).toHaveLength(1);
  for (let n = 0; n < 9; n++) run('step 2; back; = r20 r20+1');
  expect(session.timelines.all.map(({ number }) => number)).toEqual([0, 3, 4, 5, 6, 7, 8, 9]);
  expect(run('eval r20')).toEqual(['r20 = 9']);
});

test('a fork of an EFI trace runs on with its firmware, even from the crash', async () => {
  const path = join(scratch(), 'crash.trace');
  await runGuest(CRASH, { path, symbols: CRASH_SYMBOLS });
  const before = readFileSync(path);
  const { run, printed } = await debug(path, { spanLimits: undefined });
  run('seek end');
  const buffer = /0x0 -> (\w+)/.exec(run('changes command_line 1')[0])[1];
  expect(run(`=8 command_line ${buffer}; rfinish; =8 command_line ${buffer}; run`)).toContain(
    'program exited with status 0',
  );
  expect(printed.output).toBe('Command line: BOOT_IMAGE=vmlinuz root=/dev/sda2 ro console=ttyS0 debug\n');
  expect(readFileSync(path).equals(before)).toBe(true);
});

test('a fork of a trace never reaches host files, and nor does a state saved from it', async () => {
  const { folder, args } = dataFile();
  const path = join(folder, 'run.trace');
  await runGuest(WALK, { path, args });
  const { run, printed } = await debug(path);
  expect(run(`ebs write; cont; bD; save ${folder}/state; = r20 1; run; calls read`).at(-1)).toMatch(/= EACCES$/);
  expect(run(`rest ${folder}/state; run; calls read`).at(-1)).toMatch(/= EACCES$/);
  expect(printed.output).toBe('12341234');
});

test('a saved state has its past and its open files; a copy runs without the files', async () => {
  const { folder, args } = dataFile();
  const state = join(folder, 'state');
  const first = await debug(WALK, { args });
  const at = first.after(`save ${state}; = r20 7; run; bs publish; rcont 2; save ${state}`);

  const { run, value, printed, session } = await debug('');
  expect(run(`rest ${state}; eval $insts$ r20`)).toEqual([`$insts$ = ${at}`, 'r20 = 7']);
  run('last input; run');
  expect([printed.output, value('*counter')]).toEqual(['5678', 30n]);
  expect(replays(session.timeline)).toEqual([]);

  copyFileSync(state, `${state}2`);
  expect(run(`rest ${state}2`)[0]).toContain('without host files');
  expect(run('run; calls read').at(-1)).toMatch(/= EACCES$/);
  expect(() => run(`save ${args[0]}`)).toThrow('exists and is not a saved state');
  expect(() => run(`rest ${args[0]}`)).toThrow('is not a reski trace');
  expect(readFileSync(args[0], 'utf8')).toBe('12345678');
});

test('a saved state has the firmware', async () => {
  const state = join(scratch(), 'state');
  const { run } = await debug(CRASH, { symbols: CRASH_SYMBOLS, spanLimits: undefined });
  const calls = run(`seek 8240; save ${state}; seek 13000; calls; memmap`).slice(2);
  expect(run(`load ${WALK}; rest ${state}; seek 13000; calls; memmap`).slice(1)).toEqual(calls);
});

test('a bare machine can be saved too', async () => {
  const state = join(scratch(), 'state');
  const { run } = await debug('');
  expect(run(`= r99 9; save ${state}; = r99 1; rest ${state}; eval r99`)).toEqual(['r99 = 9']);
});
