import { join } from 'node:path';
import { expect, test } from 'vitest';
import { reski } from '../support/cli.ts';
import { scratch } from '../support/guest.ts';
import { open } from '../tui/support.ts';
import { KEYS } from '../tui/terminal.ts';
import { HEAP, lineOf } from './support.ts';

function opened(scenario) {
  const trace = join(scratch(), 'trace');
  reski(['record', '-o', trace, HEAP, scenario]);
  return open(trace, { columns: 80, rows: 24 });
}

test('a finding leads to the use and to the free, and each process has a lane', async () => {
  const ui = await opened('forks');
  expect(ui.text).toMatch(/^1000 +●━+·+━+\s*\n1001 +[ ·]+━+/m);
  await ui.press('a', new RegExp(`use-after-free +peek heap.c:${lineOf('/* peeked */')} ← forks`));
  await ui.press('\r', /►[\d, ]+use-after-free[\s\S]*^1001 .*●/m);
  await ui.press(`${KEYS.down}\r`, /►[\d, ]+freed +forks heap.c/);
});

test('the profile puts the busiest function first, with when it ran', async () => {
  const ui = await opened('count');
  await ui.press('r', /Function +When it ran.*\n +\d\d\.\d% +\d\d\.\d% +\d+ +fib +[ ▁-█]*█/);
  await ui.press('x', /by total[\s\S]*When it ran.*\n.* 100.0% +0 .?_start/);
});
