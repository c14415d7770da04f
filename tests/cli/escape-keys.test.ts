import { expect, onTestFinished, test } from 'vitest';
import { EscapeKeys } from '../../src/cli/escape-keys.ts';
import { inRepo } from '../support/guest.ts';
import { KEYS, Ui } from '../tui/terminal.ts';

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

test('in the terminal UI, the escape sends Ctrl-C to the guest', async () => {
  const ui = new Ui(inRepo('tests/platform/guests/vmlinux.elf'), { args: ['e'] });
  onTestFinished(() => ui.close());
  await ui.sees(/Loaded/);
  await ui.press('c', /LIVE/);
  await ui.press(`\x1d${KEYS.ctrlC}`, /00000003/);
  expect(ui.text).toContain('LIVE');
});
