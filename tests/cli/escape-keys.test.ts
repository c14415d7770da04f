import { expect, test } from 'vitest';
import { EscapeKeys } from '../../src/cli/escape-keys.ts';

function type(keys, text) {
  const { keys: passed, request } = keys.take(Buffer.from(text));
  return [Buffer.from(passed).toString(), request];
}

test('Ctrl-C stops reski until a kernel has the keyboard, and then only the escape does', () => {
  const keys = new EscapeKeys();
  expect([type(keys, 'a\x1dq'), type(keys, '\x03')]).toEqual([
    ['a\x1dq', undefined],
    ['', 'stop'],
  ]);
  keys.active = true;
  expect(type(keys, 'q\x03\x1d\x1dd')).toEqual(['q\x03\x1dd', undefined]);
  expect([type(keys, 'a\x1d'), type(keys, 'd')]).toEqual([
    ['a', undefined],
    ['', 'debug'],
  ]);
  expect([type(keys, '\x1d?'), type(keys, '\x1dq')]).toEqual([
    ['', 'help'],
    ['', 'stop'],
  ]);
});
