import { expect, test } from 'vitest';
import { openCrash } from './support.ts';
import { KEYS } from './terminal.ts';

test("the README's walk leads from the crash to its cause", async () => {
  const ui = await openCrash();
  const fault = ui.moment;
  expect(ui.text).toMatch(/►\w+ MMI +ld1 r14=\[r36\] ;;/);
  expect(ui.text).toMatch(/r36=296775626564 unmapped/);
  expect(ui.text).toMatch(/crash\.c:41 while \(\*end\) end\+\+;/);
  expect(ui.text).toMatch(/fault: unmapped address: reading 0x296775626564/);

  await ui.press('o', /r15 loaded at[\s\S]*command_line\S+ stored at/);
  await ui.press(`${KEYS.down}${KEYS.down}\r`, /#0 copy_string.*\n.*#1 select_entry\S+ crash\.c:59/);
  const cause = ui.moment;
  await ui.press('d', /3 Data +command_line/);
  expect(ui.text).toMatch(/debug/);

  await ui.press('u', fault);
  await ui.press(':last command_line\r', /Changed here: command_line,8/);
  expect(ui.moment).toBeLessThanOrEqual(cause);
  expect(ui.text).toMatch(/#1 select_entry/);
  await ui.press('q');
  expect(await ui.status).toBe(0);
});

test('a trace leads to no source file unless a folder is given', async () => {
  const ui = await openCrash({ source: undefined });
  expect(ui.text).toMatch(/crash\.c:41/);
  expect(ui.text).not.toMatch(/while \(\*end\)/);
});

test('each key that moves has a shifted twin that moves back', async () => {
  const ui = await openCrash();
  await ui.press(':bs select_entry; rcont\r', /#0 select_entry /);
  const entry = ui.moment;
  expect(ui.text).toMatch(/●►/);
  await ui.press('s', entry + 1);
  await ui.press('S', entry);
  await ui.press('F', entry - 1);
  expect(ui.text).toMatch(/►.*br\.call\S* b0=select_entry/);
  await ui.press(':bD\rn', () => ui.moment > entry + 100);
  const returned = ui.moment;
  await ui.press('N', entry - 1);
  await ui.press('sf', returned);
  await ui.press('E', /^GetTime\(/m);
  await ui.press('e', () => ui.moment > returned);
  await ui.press('c', /FAULT/);
  await ui.press('C', 0);
});

test('Enter lists the history of a byte or a register, and goes to a change', async () => {
  const ui = await openCrash();
  await ui.press('3/command_l\t\r', /command_line,8 = 296775626564/);
  await ui.press('\r', /6775626564 → 296775626564 +copy_string/);
  expect(ui.text).toMatch(/0 → +1f\w+ +efi_main/);
  await ui.press('\r', /►[\d, ]+ 6775626564 →/);
  await ui.press('3s', /command_line,8 = 296775626564/);
  await ui.press('1', /b break/);
  expect(ui.find(/29 00 00/).cell.isBold()).toBeTruthy();
  expect(ui.find(/67 29 00/).cell.isBold()).toBeFalsy();

  await ui.press('2', /Enter history/);
  await ui.mouse(ui.find(/(?<=│)r15/));
  await ui.press('\r', /History +r15[\s\S]*67 → +29/);
  await ui.press('2W', /Changed here: 0x67 -> 0x29/);
  await ui.press('w', /Changed here: 0x29 -> 0x0/);
});

test('the console is as it was, and a line of it leads to when it was printed', async () => {
  const ui = await openCrash({ columns: 200, rows: 50 });
  await ui.mouse(ui.find(/Memory: \d+ MiB/), /go to when it was printed/);
  await ui.press('\r', () => !ui.text.includes('Booting entry') && /#\d report_memory/.test(ui.text));
  expect(ui.text).toMatch(/Memory: \d+ MiB free/);
  await ui.press('<', () => ui.moment === 0 && !ui.text.includes('│Tiny loader'));
});

test('calls can be filtered and gone to, and the firmware shows as it was', async () => {
  const ui = await openCrash();
  await ui.press('6x', /failed only[\s\S]*×.*GetVariable.*EFI_NOT_FOUND/);
  expect(ui.text).not.toMatch(/SetVariable/);
  await ui.press('x/AllocatePages\r', /Calls +AllocatePages/);
  await ui.press('\r', /#1 efi_main/);
  const before = ui.moment;
  await ui.press('8', /images 1\/5[\s\S]*KiB +crash\.efi/);
  await ui.press('8', /handles 2\/5[\s\S]*LoadedImage/);
  await ui.press('8z', /memory map 3\/5[\s\S]*RuntimeServicesData/);
  expect(ui.text).not.toMatch(/1,0\d\d KiB +LoaderData/);
  await ui.press('s', before + 1);
  expect(ui.text).toMatch(/1,0\d\d KiB +LoaderData/);
});

test('a frame of the stack shows its code, and Enter goes back to its call', async () => {
  const ui = await openCrash();
  await ui.press(`4${KEYS.down}${KEYS.down}`, /Program +efi_main/);
  await ui.press('\r', /►.*br\.call\S* b0=build_command_line/);
  await ui.press('u', /FAULT/);
});

test('the timeline scrubs by key and by mouse, and shows marks, failures and the fault', async () => {
  const ui = await openCrash();
  const end = ui.moment;
  const { y } = ui.find(/^time /);
  await ui.press('{', () => Math.abs(ui.moment / end - 0.9) < 0.01);
  await ui.press('mhere\r[', () => ui.lines[y].includes('◆here'));
  await ui.sees(() => /^time +×.*!/.test(ui.lines[y]));
  await ui.mouse({ x: 62, y }, () => Math.abs(ui.moment / end - 0.5) < 0.01);
  await ui.mouse({ x: 0, y: 3 }, 0, 32);
  await ui.press('ghere\r', () => Math.abs(ui.moment / end - 0.9) < 0.01);
  const mark = ui.moment;
  await ui.press('++', /^×16/m);
  await ui.press(']', () => ui.moment > mark);
  expect(ui.moment - mark).toBeLessThan(end / 1000);
});

test('the command line completes, recalls and repeats', async () => {
  const ui = await openCrash();
  const end = ui.moment;
  await ui.press(':r\t', /rcont.*choices/);
  await ui.press('\x15bac\t7\r', end - 7);
  await ui.press('\r', end - 14);
  await ui.press(':eval 5+5\r', /Hex: a +Decimal: 10/);
  await ui.press(`:${KEYS.up}${KEYS.up}\x7f2\r`, end - 16);
  await ui.press(':nonsense\r', /there is no command "nonsense"/);
  await ui.press(':pj efi_main\r', /efi_main:/);
  await ui.press(':fr\r', /floating 2\/4/);
  await ui.press(':help\r', /lines\. Arrows and PgDn scroll/);
  await ui.press(KEYS.escape, /1 Program +build_command_line/);
  await ui.press(':quit 3\r');
  expect(await ui.status).toBe(3);
});
