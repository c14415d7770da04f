import { expect, test } from 'vitest';
import { inRepo } from '../support/guest.ts';
import { open } from './support.ts';
import { KEYS } from './terminal.ts';

async function atCrash(columns, rows) {
  const ui = await open(inRepo('examples/sessions/sessions.elf'), { source: inRepo('.'), columns, rows });
  await ui.press('c', /FAULT[\s\S]*►63 +if \(\+\+s->requests/);
  return ui;
}

test.each([
  [80, 24],
  [160, 48],
])("the tutorial's hunt works at %i by %i", async (columns, rows) => {
  const ui = await atCrash(columns, rows);
  await ui.press(`v${KEYS.down}${KEYS.right}`, /requests = 1919252080/);
  await ui.press(`${KEYS.down.repeat(3)}\r`, /History +s->user[\s\S]*strcpy ← log_event sessions\.c:55/);
  await ui.press('\r', /►55 +strcpy\(line \+ 4, text\)/);
  expect(ui.text).toMatch(/line = 0x6\S+dd0/);
  await ui.press('u', /FAULT/);
  await ui.press('LLTT', /►36 +return recent/);
  await ui.press(':bs close_session if id == 7\rC', /►43 static void close_session/);
  await ui.press(':bs sessions.c:49\rc', /►49 +free\(s\)/);
  await ui.press('v/s == recent\r', /s == recent = 1/);
});

test('a variable that a step changed is marked, with its old value', async () => {
  const ui = await atCrash(120, 40);
  await ui.press(':bs sessions.c:28; rcont; bD\r', /►28/);
  await ui.press(`v${KEYS.down}${KEYS.right}lll`, /►31/);
  await ui.press('L', /next = 0x0 ← 0x\S+ <heap\+576>/);
  expect(ui.find(/next = 0x0/).cell.isBold()).toBeTruthy();
  expect(ui.find(/id = 20/).cell.isBold()).toBeFalsy();
});

test('on a small screen the current line stays in sight, and output says that there is more', async () => {
  const ui = await atCrash(80, 24);
  const pinned = /►sessions\.c:63 if \(\+\+s->requests/;
  await ui.press('\x1b[5~\x1b[5~', pinned);
  await ui.press(KEYS.escape, /►63/);
  await ui.press('1', () => pinned.test(ui.lines[1]));
  await ui.press(':origin s\r', /↓ \d+ more/);
  expect(ui.text).toMatch(pinned);
});

test("the panes follow a caller's frame, and a line takes a breakpoint", async () => {
  const ui = await atCrash(120, 40);
  await ui.press('(', /►75 +serve\(7\)[\s\S]*/);
  expect(ui.text).toMatch(/round = 6/);
  await ui.press('/close_session\r', /43 static void close_session/);
  await ui.press(`${KEYS.down}b`, /● 44/);
  await ui.press('C', /●►44/);
});
