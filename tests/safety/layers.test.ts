import { spawnSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, onTestFinished, test } from 'vitest';

const script = fileURLToPath(new URL('../../scripts/layers.js', import.meta.url));

function lint(file, line) {
  const root = mkdtempSync(join(tmpdir(), 'reski-layers-'));
  onTestFinished(() => rmSync(root, { recursive: true }));
  mkdirSync(dirname(join(root, 'src', file)), { recursive: true });
  writeFileSync(join(root, 'src', file), line);
  return spawnSync(process.execPath, [script, root], { encoding: 'utf8' });
}

test.each([
  ['host/a.ts', "import { b } from '../cli/b.ts';", 'src/cli is not below src/host'],
  ['engine/memory/a.ts', "import type { B } from '../tiers/b.ts';", 'src/engine/tiers is not below src/engine/memory'],
  ['engine/tiers/baseline/a.ts', "export { b } from '../optimizing/b.ts';", 'optimizing is not below'],
  ['efi/core/a.ts', "await import('../services/b.ts');", 'src/efi/services is not below src/efi/core'],
  ['recorder/a.ts', "import { b } from '../engine/state/b.ts';", 'src/engine/state is private to src/engine'],
  ['engine/new/a.ts', "import { b } from '../isa/b.ts';", 'src/engine/new has no layer'],
])('the linter refuses in %s: %s', (file, line, reason) => {
  const { status, stderr } = lint(file, line);
  expect(stderr).toContain(reason);
  expect(status).toBe(1);
});

test('the linter allows an import from a lower layer', () => {
  expect(lint('engine/tiers/baseline/a.ts', "import { b } from '../../isa/b.ts';")).toMatchObject({ status: 0 });
});
