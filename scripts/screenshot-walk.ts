// Walks from the example's crash to its cause in the real UI, and draws the screen that results.
import { writeFileSync } from 'node:fs';
import { Ui } from '../tests/tui/terminal.ts';
import { svgOf } from './screenshot-svg.ts';

const ui = new Ui('traces/crash.trace', { source: '.', columns: 124, rows: 42 });
await ui.sees(/FAULT/);
await ui.press('3/command_line\r\r', /History.*[\s\S]*→ 296775626564/);
await ui.press('\r', /►[\d, ]+ 6775626564/);
await ui.sees(() => !ui.text.includes('Booting') && /^depth ▁[^▁]+$/m.test(ui.text));
writeFileSync('docs/screenshot.svg', svgOf(ui.terminal));
await ui.close();
