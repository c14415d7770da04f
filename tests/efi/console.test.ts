import xterm from '@xterm/headless';
import { expect, onTestFinished, test } from 'vitest';
import { firstKey } from '../../src/efi/core/keys.ts';
import { EscapeFilter } from '../../src/host/escapes.ts';
import { Script } from '../../src/host/script.ts';
import { complete } from '../../src/recorder/execution/task.ts';
import { record } from '../../src/recorder/record.ts';
import { guestOptions, inRepo, runGuest } from '../support/guest.ts';

const MACHINE = inRepo('tests/efi/guests/machine.efi');
const run = (word, input) => runGuest(MACHINE, { args: word.split(' '), input });
const ENDED = { kind: 'input-ended', status: 0 };

test.each(['keys', 'poll', 'ticking', 'blink'])(
  '%s gets every key, then ends with the input',
  async (word) => {
    const { output, outcome } = await run(word, 'a\x1b[A\r\né\x7f\n\x1b');
    expect(output).toBe('0:61 1:0 0:d 0:e9 0:8 0:d 17:0 ');
    expect(outcome).toMatchObject(ENDED);
  },
  30_000,
);

test('a program that looks at the keyboard while it works does not eat piped input', async () => {
  expect((await run('drain', 'a\n')).output).toBe(`${'.'.repeat(50)}0:61 0:d `);
});

test.each([
  ['count down', 60],
  ['stall down', 5],
  ['time out', 33],
])(
  '%s runs its %i seconds when no key comes',
  async (word, seconds) => {
    const { outcome, timeline } = await run(word, '');
    expect(outcome).toMatchObject({ kind: 'exit', status: 0 });
    expect(Number(timeline.view.register('ar.itc')) / 1e9).toBeCloseTo(seconds, 1);
  },
  30_000,
);

test.each([
  ['\x1b[D', 4],
  ['\x1bOH', 5],
  ['\x1b[4~', 6],
  ['\x1b[1;5C', 3],
  ['\x1b[3;2~', 8],
  ['\x1bOP', 0x0b],
  ['\x1b[[E', 0x0f],
  ['\x1b[21~', 0x14],
  ['\x1b[24~', 0x16],
  ['\x1b[200~', undefined],
])('%j has scan code %s', (text, code) => {
  const { key, length } = firstKey(`${text}x`);
  expect([key?.ScanCode, length]).toEqual([code, text.length]);
});

test('the serial port reaches the terminal, as text', async () => {
  const { output } = await run('serial', 'hi\n');
  expect(output).toBe(
    'too fast = 8000000000000002\nbaud = 2580\nhello\nread = 8000000000000012\ntyped = a6968\nlooped = 636261\n',
  );
});

test.each([80, 100])('the screen is drawn on a terminal of %i columns', async (cols) => {
  const terminal = new xterm.Terminal({ cols, rows: 30, allowProposedApi: true });
  const { options } = await guestOptions(MACHINE, { args: ['screen'] });
  const filter = new EscapeFilter(true);
  const timeline = record({
    ...options,
    host: { ...options.host, terminal: new Script(() => new Uint8Array(), { output: true, columns: cols, rows: 30 }) },
    console: { ...options.console, print: (_, bytes) => terminal.write(filter.filter(bytes)) },
  });
  onTestFinished(() => timeline.close());
  complete(timeline.seek(Infinity));
  await new Promise((done) => terminal.write('', done));

  const line = (row) => terminal.buffer.active.getLine(row);
  expect([0, 2, 4, 5].map((row) => line(row).translateToString(true))).toEqual([
    '?[2J?é╔ 1 at 7,0',
    `${' '.repeat(10)}yellow`,
    ' '.repeat(77) + (cols === 80 ? 'wra' : 'wrappED'),
    cols === 80 ? 'ppED' : '',
  ]);
  expect([line(2).getCell(10).getFgColor(), line(2).getCell(10).getBgColor()]).toEqual([11, 4]);
});

test('a wait that the terminal puts off goes on where it was', async () => {
  const { options, printed } = await guestOptions(MACHINE, { args: ['keys'] });
  const script = Script.of('a\nb\n');
  let asked = 0;
  const terminal = Object.assign(Object.create(script), {
    wait: (input, ticks) => (asked++ % 3 < 2 ? 'later' : script.wait(input, ticks)),
  });
  const timeline = record({ ...options, host: { ...options.host, terminal } });
  onTestFinished(() => timeline.close());
  while (!timeline.outcome) for (const _ of timeline.seek(Infinity));
  expect([printed.output, asked]).toEqual(['0:61 0:d 0:62 0:d ', 9]);
});
