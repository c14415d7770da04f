// Installs the dependencies unless they are there and current, so that `npm start` and `npm test` work in a fresh clone.
import { execSync } from 'node:child_process';
import { statSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

const root = fileURLToPath(new URL('..', import.meta.url));
const modified = (path) => statSync(root + path, { throwIfNoEntry: false })?.mtimeMs ?? 0;

if (modified('node_modules/.package-lock.json') < modified('package-lock.json')) {
  console.error('Installing dependencies. Compiling SQLite can take a few minutes.');
  execSync('npm ci --include=dev', { cwd: root, stdio: 'inherit' });
}
