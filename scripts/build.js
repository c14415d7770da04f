// Bundles the product into dist/, or into the folder given.
import { spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { copyFileSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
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

buildSync({ ...common, entryPoints: ['src/index.ts'], format: 'esm', packages: 'external' });
copyFileSync(`${root}src/library.d.ts`, `${outdir}/index.d.ts`);

// Node loads one CommonJS file sooner than any ES module. Each module in it is set up only when a command needs it.
const prelude = "'use strict'; const ownUrl = require('node:url').pathToFileURL(__filename).href;";
const commonJs = {
  ...common,
  format: 'cjs',
  outExtension: { '.js': '.cjs' },
  external: ['better-sqlite3', 'blessed', '@xterm/headless'],
  minifyWhitespace: true,
  lineLimit: 120,
  define: { ...define, 'import.meta.url': 'ownUrl' },
  banner: { js: prelude },
};
buildSync({
  ...commonJs,
  entryPoints: [
    'src/cli/reski.ts',
    'src/cli/bski.ts',
    'src/cli/rehearse.ts',
    'src/engine/tiers/optimizing/translator-worker.ts',
    'src/recorder/trace/thread/writer-worker.ts',
    'src/debugger/queries/stress/stress-worker.ts',
  ],
  entryNames: '[name]',
});
for (const name of ['reski', 'bski']) {
  writeFileSync(`${outdir}/${name}.js`, `#!/usr/bin/env node\nimport './${name}.cjs';\n`, { mode: 0o755 });
}

// src/cli/bundled.ts loads this one, as Latin-1.
buildSync({
  ...commonJs,
  entryPoints: ['src/cli/main.ts'],
  banner: { js: `(function (module, require, __filename) { ${prelude}` },
  footer: { js: '})' },
});
const main = `${outdir}/main.cjs`;
const escaped = (letter) => `\\u${letter.charCodeAt(0).toString(16).padStart(4, '0')}`;
writeFileSync(main, readFileSync(main, 'utf8').replace(/[^\0-\x7f]/g, escaped));

// Each rehearsal adds to the bytecode, and the second finds cached translations. Should one fail, commands start later.
const [script, trace] = [`${outdir}/rehearse.cjs`, `${outdir}/rehearsal.trace`];
const env = { ...process.env, RESKI_CACHE: `${outdir}/rehearsal-cache` };
for (const command of [['run'], ['run'], ['record', '--force', '-o', trace], ['record', '--force', '-o', trace]]) {
  const args = [script, ...command, `${root}bench/workloads.elf`, 'heapsort', '1'];
  spawnSync(process.execPath, args, { env, stdio: ['ignore', 'ignore', 'inherit'] });
}
for (const path of [script, trace, env.RESKI_CACHE]) rmSync(path, { force: true, recursive: true });
