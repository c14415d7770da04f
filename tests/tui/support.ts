import { onTestFinished } from 'vitest';
import { inRepo } from '../support/guest.ts';
import { Ui } from './terminal.ts';

export const ECHO = inRepo('tests/tui/echo.elf');

/** The UI once it has drawn itself. It is closed when the test ends. */
export async function open(program, options) {
  const ui = new Ui(program, options);
  onTestFinished(() => ui.close());
  await ui.sees(/moment [\d,]+ of/);
  return ui;
}

/** The example's trace, at its fault, with the machine's panes in front. */
export async function openCrash(options) {
  const ui = await open(inRepo('traces/crash.trace'), { source: inRepo('.'), ...options });
  await ui.sees(/FAULT[\s\S]*(?<!")Booting entry 3/);
  await ui.press('21', /s\/S step\/back.*b break|^s\/S step/m);
  return ui;
}
