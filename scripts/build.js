// Bundles the product into dist/, or into the folder given.
import { spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { copyFileSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { buildSync } from 'esbuild';
import { splitIntoChunks } from './chunks.js';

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

buildSync({ ...common, entryPoints: ['src/index.ts'], format: 'esm', packages: 'external' });
copyFileSync(`${root}src/library.d.ts`, `${outdir}/index.d.ts`);

const bundled = {
  ...common,
  external: ['better-sqlite3', 'blessed', '@xterm/headless'],
  define: { ...define, 'import.meta.url': 'ownUrl' },
};
const { text, chunks } = splitIntoChunks(bundled, 'src/cli/main.ts');
writeFileSync(`${outdir}/main.chunks`, text);

// Node loads one CommonJS file sooner than any ES module.
buildSync({
  ...bundled,
  entryPoints: [
    'src/cli/reski.ts',
    'src/cli/bski.ts',
    'src/cli/rehearse.ts',
    'src/engine/tiers/optimizing/translator-worker.ts',
    'src/recorder/trace/thread/writer-worker.ts',
    'src/debugger/queries/stress/stress-worker.ts',
  ],
  entryNames: '[name]',
  format: 'cjs',
  outExtension: { '.js': '.cjs' },
  minifyWhitespace: true,
  lineLimit: 120,
  define: { ...bundled.define, CHUNKS: JSON.stringify(chunks) },
  banner: { js: "'use strict'; const ownUrl = require('node:url').pathToFileURL(__filename).href;" },
});
for (const name of ['reski', 'bski']) {
  writeFileSync(`${outdir}/${name}.js`, `#!/usr/bin/env node\nimport './${name}.cjs';\n`, { mode: 0o755 });
}

// Each rehearsal adds to the bytecode, and the second finds cached translations. Should one fail, commands start later.
rmSync(`${outdir}/main.bytecode`, { force: true });
const [script, trace] = [`${outdir}/rehearse.cjs`, `${outdir}/rehearsal.trace`];
const env = { ...process.env, RESKI_CACHE: `${outdir}/rehearsal-cache` };
for (const command of [['run'], ['run'], ['record', '--force', '-o', trace], ['record', '--force', '-o', trace]]) {
  const args = [script, ...command, `${root}bench/workloads.elf`, 'heapsort', '1'];
  spawnSync(process.execPath, args, { env, stdio: ['ignore', 'ignore', 'inherit'] });
}
for (const path of [script, trace, env.RESKI_CACHE]) rmSync(path, { force: true, recursive: true });
