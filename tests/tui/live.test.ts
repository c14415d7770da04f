import { join } from 'node:path';
import { expect, test } from 'vitest';
import { inRepo, scratch } from '../support/guest.ts';
import { ECHO, open } from './support.ts';
import { KEYS } from './terminal.ts';

const WAITING = /The program is waiting/;

test('lines are edited and typed to a live guest, and -o keeps the trace', async () => {
  const path = join(scratch(), 'kept.trace');
  const ui = await open(ECHO, { path });
  await ui.press('c', WAITING);
  await ui.press('quix\x7fck', /^quick /m);
  await ui.press('\r', /^quick .*\nquick /m);
  await ui.press(KEYS.ctrlC, /Stopped/);
  await ui.press('E', /^write\(/m);
  await ui.sees(() => ui.text.match(/^quick/gm).length === 1);
  await ui.press('c', WAITING);
  await ui.press('\x04', /exited with status 0/);
  await ui.press('q');
  expect(await ui.status).toBe(0);

  const again = await open(path);
  expect(again.moment).toBe(0);
  await again.press('>', /^quick [\s\S]*exited with status 0/m);
});

test('an EFI guest gets raw keys, and its colours and cursor show', async () => {
  const program = inRepo('tests/efi/guests/machine.efi');
  const ui = await open(program, { args: ['keys'] });
  await ui.press('c', WAITING);
  await ui.press(`q${KEYS.up}`, /0:71 1:0/);
  const { x, y } = ui.find(/0:71/);
  expect(ui.cell(x + '0:71 1:0 '.length, y).isInverse()).toBeTruthy();

  const drawn = await open(program, { args: ['screen'], columns: 200, rows: 50, commands: 'cont' });
  await drawn.sees(/yellow[\s\S]*wra *\n.*ppED/);
  const { cell } = drawn.find(/yellow/);
  expect([cell.getFgColor(), cell.getBgColor()]).toEqual([11, 4]);
});

test('a run shows progress, and Ctrl-C stops it', async () => {
  const ui = await open(ECHO);
  await ui.press('c', WAITING);
  await ui.press('*\r', /LIVE +cont +at moment [\d,]{9}/);
  await ui.press(KEYS.ctrlC, /Stopped/);
  await ui.press('S', ui.moment - 1);
  await ui.press(':back until r17==0-1\r', /back until .* at moment/);
  await ui.press(KEYS.ctrlC, /Stopped/);
});

test('a held key leaves no backlog: steps merge, and other repeats are dropped', async () => {
  const ui = await open(ECHO);
  await ui.press('c', WAITING);
  await ui.press('*\r', /at moment [\d,]{9}/);
  await ui.press(KEYS.ctrlC, /Stopped/);
  const start = ui.moment - 5000;
  await ui.press('S'.repeat(5000), start);
  expect(ui.text).toMatch(/^back 4,999/m);
  await ui.press(`${'N'.repeat(20_000)}:eval 1+1\r`, /Decimal: 2/);
  expect(start - ui.moment).toBeGreaterThan(0);
  expect(start - ui.moment).toBeLessThan(20_000);
});

test("a guest's bytes are neither escapes nor tags, in any pane", async () => {
  const ui = await open(ECHO, { columns: 200, rows: 50 });
  await ui.press('c', WAITING);
  await ui.press('/\r', /\{red-fg\}tag\{\/\}green/);
  expect(ui.find(/(?<=\{\/\})green/).cell.getFgColor()).toBe(2);
  await ui.press(KEYS.ctrlC, /Stopped/);
  await ui.press('3/hostile\r6xz', /open\(.*\\x1b\]0;title/);
  await ui.press(':calls\r', /: calls/);
  const escapes = new RegExp(`${KEYS.escape}(\\[[?\\d;]*[A-DHJKhlmr]|[78=>])`, 'g');
  expect(ui.sent.replace(escapes, '')).not.toMatch(/\p{Cc}/u);
});

test('registers show the frame, NaTs, floats and old values; a false predicate dims its instruction', async () => {
  const ui = await open(ECHO, { columns: 200, rows: 50, commands: 'bs choice; cont' });
  await ui.sees(/Breakpoint/);
  expect(ui.text).toMatch(/r32-r39 rotate[\s\S]*r41 +loc9[\s\S]*r42 +out0/);
  expect(ui.text).toMatch(/\(p07\)×mov r16=1[\s\S]*\(p06\) mov r17=2/);
  expect(ui.find(/mov r16=1/).cell.getFgColor()).toBe(ui.find(/nop\./).cell.getFgColor());
  await ui.press('ss', /r17 +2 ← 0/);
  await ui.press('2z', /r20 +NaT 0/);
  await ui.press(KEYS.right, /f6 +int 3[\s\S]*f7 +2\.0 /);
  await ui.press(KEYS.right, /p6 +1/);
  await ui.press(KEYS.right, /cfm\.sof +d/);
});

test('an assignment in the past starts a timeline, and is highlighted', async () => {
  const ui = await open(ECHO, { commands: 'step 6; back 2' });
  await ui.sees(/moment 4 of 6/);
  await ui.press(':= r3 77\r', /r3 +77 ← 0/);
  expect(ui.lines[0]).toMatch(/timeline 1/);
});
