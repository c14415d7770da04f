import { join } from 'node:path';
import { expect, test } from 'vitest';
import { byteCodeImage, fromHex, saved, WORKBENCH } from '../drivers/support.ts';
import { reski } from '../support/cli.ts';
import { scratch } from '../support/guest.ts';
import { open } from './support.ts';

test('byte code is listed with its own registers, and steps backward', async () => {
  const ui = await open(saved('code.efi', byteCodeImage(fromHex('7731 0600 4c11 5677 0400'))));
  await ui.press('21sss', /►\w+ XOR64 R7, R7[\s\S]*/);
  await ui.sees(/r33 +R1 +c/);
  await ui.press('S', /►\w+ ADD64 R1, R1/);
  await ui.sees(/r33 +R1 +6 ← c/);
  await ui.press('D', /This machine has no display/);
});

test('the Display pane follows the timeline, and Enter goes to when a point was drawn', async () => {
  const [RED, BLUE] = [196, 21];
  const path = join(scratch(), 'paint.trace');
  reski(['record', '-o', path, '--graphics', WORKBENCH, 'paint']);
  const ui = await open(path);
  const corner = { x: 2, y: 3 };
  const shows = (colour) => () => ui.cell(corner.x, corner.y).getBgColor() === colour;
  await ui.press('>Dz', shows(BLUE));
  await ui.mouse(corner, /#0000ff/);
  await ui.press('\r', /Changed here: .* by UgaDraw.Blt/);
  await ui.sees(/#ff0000/);
  expect(ui.cell(corner.x + 2, corner.y).getBgColor()).toBe(RED);
});
