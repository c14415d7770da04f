// Bundles the product into dist/, or into the folder given.
import { spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { copyFileSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { buildSync } from 'esbuild';

const root = fileURLToPath(new URL('..', import.meta.url));
const outdir = process.argv[2] ?? `${root}dist`;

/** Cached translations are good only for the source that generated them. */
function engineVersion() {
  const inEngine = readdirSync(`${root}src/engine`, { recursive: true }).map((name) => `engine/${name}`);
  const names = [...readdirSync(`${root}src`), ...inEngine].filter((name) => name.endsWith('.ts')).sort();
  const hash = createHash('sha256');
  for (const name of names) hash.update(readFileSync(`${root}src/${name}`));
  return hash.digest('hex');
}

const define = { ENGINE_VERSION: JSON.stringify(engineVersion()) };
const common = {
  absWorkingDir: root,
  outdir,
  bundle: true,
  platform: 'node',
  target: 'node20',
  logLevel: 'warning',
  define,
};

buildSync({
  ...common,
  entryPoints: ['src/cli/reski.ts', 'src/cli/bski.ts', 'src/cli/rehearse.ts', 'src/index.ts'],
  entryNames: '[name]',
  format: 'esm',
  packages: 'external',
});
copyFileSync(`${root}src/library.d.ts`, `${outdir}/index.d.ts`);

// Node loads one CommonJS file sooner than many ES modules. Each module in it is set up only when a command needs it.
buildSync({
  ...common,
  entryPoints: {
    main: 'src/cli/main.ts',
    'translator-worker': 'src/engine/tiers/optimizing/translator-worker.ts',
    'writer-worker': 'src/recorder/trace/thread/writer-worker.ts',
    'stress-worker': 'src/debugger/queries/stress/stress-worker.ts',
  },
  format: 'cjs',
  outExtension: { '.js': '.cjs' },
  external: ['better-sqlite3', 'blessed', '@xterm/headless'],
  minifyWhitespace: true,
  lineLimit: 120,
  define: { ...define, 'import.meta.url': 'ownUrl' },
  banner: { js: "'use strict'; const ownUrl = require('node:url').pathToFileURL(__filename).href;" },
});

// Should this fail, commands only start a little later.
const [script, trace] = [`${outdir}/rehearse.js`, `${outdir}/rehearsal.trace`];
const rehearsal = ['record', '--force', '-o', trace, `${root}bench/workloads.elf`, 'heapsort', '1'];
const env = { ...process.env, RESKI_CACHE: `${outdir}/rehearsal-cache` };
spawnSync(process.execPath, [script, ...rehearsal], { env, stdio: ['ignore', 'ignore', 'inherit'] });
for (const path of [script, trace, env.RESKI_CACHE]) rmSync(path, { force: true, recursive: true });
