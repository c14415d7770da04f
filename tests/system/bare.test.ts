import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { parseElf } from '../../src/loader/elf.ts';
import { isBare } from '../../src/platform/bare/recognise.ts';
import { reski } from '../support/cli.ts';
import { inRepo, runGuest, scratch } from '../support/guest.ts';
import { CASES, replayed } from './support.ts';

const ALPHABET = 'abcdefghijklmnopqrstuvwxyz';
const ECHO = inRepo('tests/tui/echo.elf');

function withDisk() {
  const directory = scratch();
  writeFileSync(join(directory, 'disk'), ALPHABET);
  return { directory, disk: () => readFileSync(join(directory, 'disk'), 'utf8') };
}

test.each([
  [false, ALPHABET],
  [true, 'abcdefghijklmnopqrstxyzfghijklmn'],
])('disks answer as in Ski, and with write %s the file is %s', async (write, contents) => {
  const { directory, disk } = withDisk();
  const { timeline, output, warnings } = await runGuest(CASES, { args: ['disks'], directory, write });
  expect(output).toBe(readFileSync(inRepo('tests/system/expected/disks.txt'), 'utf8'));
  expect(disk()).toBe(contents);
  expect(warnings[0]).toBe('simulator system call 7 is not implemented');
  expect(warnings.some((line) => line.includes('--write'))).toBe(!write);
  const [open] = timeline.trace.calls({ pattern: 'open' });
  expect(open).toMatchObject({ args: { path: 'absent', access: '0x3' }, failed: true });
  expect(replayed(timeline)).toBe(true);
});

test('the clock is the launch’s', async () => {
  const { output } = await runGuest(CASES, { args: ['clocks'], clock: Date.UTC(2003, 5, 30, 12, 34, 56) });
  expect(output).toBe(`67 5 1e c 22 38 0 1 ${(Date.UTC(2003, 5, 30, 12, 34, 56) / 1000).toString(16)}\n`);
});

test('the disk, a periodic timer and the keyboard interrupt', async () => {
  const { timeline, output } = await runGuest(CASES, { args: ['sources'], ...withDisk(), input: 'k\n' });
  expect(output).toBe(' disk=31 count=8 clock=34 clock=34 periods=2 keyboard=33 key=6b');
  expect(replayed(timeline)).toBe(true);
});

test('a program that polls the keyboard gets the input, and ends with it', async () => {
  expect(await runGuest(CASES, { args: ['echo'], input: 'a\nb.c\n' })).toMatchObject({ output: 'a\nb.', status: 0 });
  const { output, outcome } = await runGuest(CASES, { args: ['echo'], input: 'a\n' });
  expect([output, outcome.kind]).toEqual(['a\n', 'input-ended']);
});

test('only a program in region 0 whose code says so is bare', () => {
  const [bare, linux] = [CASES, ECHO].map((path) => parseElf(readFileSync(path)));
  expect(isBare(bare)).toBe(true);
  expect(isBare({ ...bare, sections: [] })).toBe(true);
  expect(isBare({ ...bare, entry: linux.entry })).toBe(false);
  expect(isBare({ ...linux, entry: bare.entry })).toBe(false);
});

test('options overrule the content', () => {
  expect(reski(['run', CASES, 'nothing'])).toMatchObject({ status: 1, stdout: 'no such group\n' });
  expect(reski(['batch', '-forceuser', CASES]).stderr).toContain('privileged operation');
  const { status, stderr } = reski(['run', '--system', ECHO]);
  expect(stderr).toBe('reski: halted by break 0 at 0x2c00, the vector for break instruction: code 0x100000\n');
  expect(status).toBe(0);
  expect(reski(['run', '--system', '--user', CASES]).status).toBe(125);
});
