import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { BINDINGS } from '../../src/tui/bindings.ts';
import { InputDecoder } from '../../src/tui/input.ts';
import { built, reski } from '../support/cli.ts';
import { inRepo, scratch } from '../support/guest.ts';
import { ECHO, open, openCrash } from './support.ts';
import { KEYS, Ui } from './terminal.ts';

const everyBinding = Object.values(BINDINGS).flat();

test('the layout follows the size of the terminal', async () => {
  const ui = await openCrash({ columns: 80, rows: 24 });
  expect(ui.text).toMatch(/1 Program.*2 Registers[\s\S]*3 Data +4 Stack +5 Console +6 Calls/);
  expect(ui.lines[23]).toMatch(/s\/S step\/back.*\? keys +q quit/);
  await ui.press('?', /Any key/);
  for (const { help } of everyBinding) expect(ui.text).toContain(help);
  await ui.press(' ', /1 Program/);
  ui.resize(200, 50);
  await ui.sees(() => /Source.*Variables.*Console/.test(ui.lines[1]) && ui.lines[49].includes('q quit'));
  ui.resize(20, 5);
  await ui.sees(/Too small/);
  ui.resize(120, 40);
  await ui.sees(/#3 _start/);
});

test('with NO_COLOR there is no colour, and changes still stand out', async () => {
  const ui = await openCrash({ environment: { NO_COLOR: '1' } });
  await ui.press('SSS', /r36 +out0 +\w+ ← 2967/);
  expect(ui.find(/r36 +out0/).cell.isUnderline()).toBeTruthy();
  const codes = [...ui.sent.matchAll(/\[([\d;]*)m/g)].flatMap(([, list]) => list.split(';'));
  expect(codes.filter((code) => Number(code) > 9)).toEqual([]);
});

test('outside a UTF-8 locale the screen is ASCII', async () => {
  const ui = await openCrash({ environment: { LANG: 'C' } });
  expect(ui.text).toMatch(/^[ -~\n]+$/);
  expect(ui.text).toMatch(/>\w+ MMI +ld1/);
});

test.each([
  ['q', (ui) => ui.press('q'), 0],
  ['the end of input', (ui) => ui.input.end(), 129],
  ['SIGTERM during a run', (ui) => ui.press('c', /waiting/).then(() => process.emit('SIGTERM')), 143],
])('the terminal is restored after %s', async (_, leave, status) => {
  const ui = await open(ECHO);
  const state = () => [ui.raw, ui.terminal.buffer.active.type, ui.terminal.modes.mouseTrackingMode];
  expect(state()).toEqual([true, 'alternate', 'drag']);
  await leave(ui);
  expect(await ui.status).toBe(status);
  await new Promise((resolve) => ui.terminal.write('', resolve));
  expect(state()).toEqual([false, 'normal', 'none']);
  expect(ui.sent.lastIndexOf('?25h')).toBeGreaterThan(ui.sent.lastIndexOf('?25l'));
});

test('no keys and clicks, at any size, end the UI', async () => {
  const keys = everyBinding.flatMap((binding) => binding.keys).filter((key) => /^[^qo]$/.test(key));
  const click = fc.tuple(fc.constantFrom(0, 32, 64, 65), fc.nat(210), fc.nat(55)).map((n) => `\x1b[<${n.join(';')}M`);
  const others = [...Object.values(KEYS), '\r', '\t', '.', 'x', '\x1b[5~', '\x1b[6~', '\x1b[H', '\x1b[F'];
  const size = fc.tuple(fc.integer({ min: 30, max: 210 }), fc.integer({ min: 10, max: 55 }));
  const ui = await openCrash();
  await ui.press('g8000\r', 8000);
  const inputs = fc.oneof({ weight: 4, arbitrary: fc.constantFrom(...keys, ...others) }, click, size);
  for (const input of fc.sample(inputs, { seed: 1, numRuns: 250 })) {
    if (Array.isArray(input)) ui.resize(...input);
    else await ui.press(input);
    await new Promise((resolve) => setTimeout(resolve, 2));
  }
  ui.resize(120, 40);
  await ui.press(`${KEYS.ctrlC.repeat(3)}:eval 1+2\r`, /Decimal: 3/);
  expect(ui.error).toBeUndefined();
});

test('keys and mouse reports are told apart however they are cut up', () => {
  const decoder = new InputDecoder();
  const chunks = [
    Buffer.from('s\x1b[<0;120;3'),
    Buffer.from('MS\x1b[<0;1;1m\x1bOA\x1b[6~'),
    Buffer.of(0xc3),
    Buffer.of(0xa9),
  ];
  const events = chunks.flatMap((chunk) => decoder.decode(chunk)).map((event) => event.name ?? event);
  expect(events).toEqual(['s', { action: 'press', x: 119, y: 2 }, 'S', 'up', 'pagedown', 'é']);
});

test('a file that will not load is reported before the screen is touched', async () => {
  const ui = new Ui(inRepo('package.json'));
  await expect(ui.status).rejects.toThrow(/is neither an EFI/);
  expect(ui.sent).toBe('');
  const { status, stderr } = reski(['debug', ECHO]);
  expect([status, stderr]).toEqual([125, 'reski: debug needs a terminal; reski batch runs commands without one\n']);
});

const hasScript = spawnSync('script', ['--version'], { encoding: 'utf8' }).stdout?.includes('util-linux');

test.runIf(hasScript)('the command line opens the UI on a real terminal', async () => {
  const trace = join(scratch(), 'kept.trace');
  const command = `'${process.execPath}' '${built()}' debug -o '${trace}' -c 'step 5; quit 7' '${ECHO}'`;
  const child = spawn('script', ['-qec', command, '/dev/null'], { env: { ...process.env, TERM: 'xterm' } });
  const [stdout, [status]] = await Promise.all([text(child.stdout), once(child, 'exit')]);
  expect(status).toBe(7);
  expect(stdout).toMatch(/\?1049h[\s\S]*\?1049l/);
  expect(JSON.parse(reski(['info', '--json', trace]).stdout).instructions).toBe(5);
});

test('a terminal that fails every call does not cost the trace its end', async () => {
  const path = join(scratch(), 'kept.trace');
  const ui = await open(ECHO, { path });
  await ui.press('s', 1);
  ui.input.setRawMode = () => ui.input.emit('error', new Error('EIO'));
  process.emit('SIGHUP');
  expect(await ui.status).toBe(129);
  expect(JSON.parse(reski(['info', '--json', path]).stdout)).toMatchObject({ instructions: 1, complete: true });
});

test('the manual has every key', () => {
  const manual = readFileSync(inRepo('docs/terminal-ui.md'), 'utf8');
  for (const { keys, label = keys.join(' ') } of everyBinding)
    expect(manual).toContain(`\`${label.replace(' ', '` `')}\``);
});
