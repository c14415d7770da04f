// Bundles the product into dist/, or into the folder given. Each command loads only the chunks it needs.
import { copyFileSync, rmSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { buildSync } from 'esbuild';

const root = fileURLToPath(new URL('..', import.meta.url));
const outdir = process.argv[2] ?? `${root}dist`;

rmSync(`${outdir}/chunks`, { recursive: true, force: true });
buildSync({
  absWorkingDir: root,
  entryPoints: {
    reski: 'src/cli/reski.ts',
    bski: 'src/cli/bski.ts',
    index: 'src/index.ts',
    'chunks/scribe-thread': 'src/recorder/trace/scribe-thread.ts',
  },
  outdir,
  chunkNames: 'chunks/[name]-[hash]',
  bundle: true,
  splitting: true,
  format: 'esm',
  platform: 'node',
  target: 'node20',
  packages: 'external',
  logLevel: 'warning',
});
copyFileSync(`${root}src/library.d.ts`, `${outdir}/index.d.ts`);
