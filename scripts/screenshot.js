// Makes docs/screenshot.svg. The work is in screenshot-walk.ts, which Node cannot run as it is.
import { fileURLToPath } from 'node:url';
import { buildSync } from 'esbuild';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));
const outfile = 'node_modules/.cache/screenshot.mjs';
buildSync({
  entryPoints: ['scripts/screenshot-walk.ts'],
  outfile,
  bundle: true,
  format: 'esm',
  platform: 'node',
  target: 'node20',
  packages: 'external',
});
await import(`../${outfile}`);
