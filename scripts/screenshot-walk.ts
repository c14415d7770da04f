// Walks from the example's crash to its cause in the real UI, and draws the screen that results.
import { writeFileSync } from 'node:fs';
import { KEYS, Ui } from '../tests/tui/terminal.ts';
import { svgOf } from './screenshot-svg.ts';

const ui = new Ui('traces/crash.trace', { source: '.', columns: 132, rows: 42 });
await ui.sees(/FAULT/);
await ui.press(`v\x1b[F${KEYS.up}\r`, /History +command_line[\s\S]*→ +0x296775626564/);
await ui.press('\r', /►[\d, ]+ 0x6775626564/);
await ui.press(`v${KEYS.up}${KEYS.right}s`, /title = "Linux/);
await ui.sees(/command_line = 0x296775626564/);
await ui.sees(() => !ui.text.includes('Booting') && /^depth ▁[^▁]+$/m.test(ui.text));
writeFileSync('docs/screenshot.svg', svgOf(ui.terminal));
await ui.close();
