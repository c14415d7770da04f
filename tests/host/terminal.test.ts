import { expect, test } from 'vitest';
import { EscapeFilter } from '../../src/host/escapes.ts';
import { Keyboard } from '../../src/host/keyboard.ts';
import { Script } from '../../src/host/script.ts';

const text = (bytes) => Buffer.from(bytes).toString();
const HOSTILE = '\x1b[1;31mré\x1b[6n\x1b]52;c;ZXZpbA==\x07d\u009b\x1bP$q\x1b\\\x1b[2J\x1bc\r\n';

test.each([
  [true, '\x1b[1;31mréd\x1b[2J\r\n'],
  [false, 'réd\n'],
])('only escapes that draw reach a terminal (%s), however the output is cut up', (drawing, expected) => {
  const bytes = Buffer.from(HOSTILE);
  for (let cut = 0; cut < bytes.length; cut++) {
    const filter = new EscapeFilter(drawing);
    expect(filter.filter(bytes.subarray(0, cut)) + filter.filter(bytes.subarray(cut))).toBe(expected);
  }
});

test('piped input is typed a line at a time, and only when the guest waits', () => {
  const script = Script.of('ver\nls');
  expect(text(script.read(99))).toBe('');
  expect([script.wait('none', 5n), script.wait('line', 5n), text(script.read(99))]).toEqual([5n, 0n, 'ver\n']);
  expect([script.wait('line', null), text(script.read(99))]).toEqual([0n, 'ls']);
  expect([script.wait('line', 5n), script.wait('line', null)]).toEqual([5n, 'ended']);
});

test('a guest that waits for a person is told to come back, and is woken by a key', async () => {
  const keyboard = new Keyboard({ info: () => ({ input: true, output: true, columns: 80, rows: 25 }) });
  expect(keyboard.wait('line', null)).toBe('later');
  const ready = keyboard.ready();
  keyboard.type(Buffer.from('y'));
  await ready;
  expect([typeof keyboard.wait('line', null), text(keyboard.read(9))]).toEqual(['bigint', 'y']);
  keyboard.end();
  expect(keyboard.wait('line', null)).toBe('ended');
});
