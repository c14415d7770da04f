// Builds the product once for the tests that run it as a user does.
import { execFileSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

export default function build(project) {
  const root = fileURLToPath(new URL('../..', import.meta.url));
  // Inside node_modules, the build finds its dependencies.
  mkdirSync(join(root, 'node_modules/.cache'), { recursive: true });
  const folder = mkdtempSync(join(root, 'node_modules/.cache/tested-'));
  // The project's own package.json does not reach in here, and Node.js 20.15 does not detect ES modules by itself.
  writeFileSync(join(folder, 'package.json'), '{ "type": "module" }');
  execFileSync(process.execPath, [join(root, 'scripts/build.js'), folder], { stdio: 'inherit' });
  // The tests' threads, and the processes that they start, must not use the cache of whoever runs them.
  process.env.RESKI_CACHE = join(folder, 'cache');
  project.provide('built', folder);
  return () => rmSync(folder, { recursive: true, force: true });
}
