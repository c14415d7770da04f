// Runs guest programs in this process.

import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { onTestFinished } from 'vitest';
import { EscapeFilter } from '../../src/host/escapes.ts';
import { hostFiles } from '../../src/host/files.ts';
import { Script } from '../../src/host/script.ts';
import { complete } from '../../src/recorder/execution/task.ts';
import { record } from '../../src/recorder/record.ts';
import { prepare } from '../../src/recorder/recording/program.ts';
import { NEWEST_REVISION } from '../../src/revisions.ts';

/** A path in the repository. */
export const inRepo = (path) => fileURLToPath(new URL(`../../${path}`, import.meta.url));

/** A folder that goes when the test ends. */
export function scratch() {
  const folder = mkdtempSync(join(tmpdir(), 'reski-'));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** Options for `record` or `fork`, and what the guest prints. `settings` may have any field of a Launch too. */
export async function guestOptions(program, settings = {}) {
  const { input = '', jit = true, path, spanLimits, maxInstructions = 1e9, ...given } = settings;
  const defaults = {
    args: [],
    environment: [],
    clock: Date.UTC(2003, 5, 30, 12),
    volumes: [],
    disks: [],
    write: false,
  };
  const launch = { ...defaults, revision: NEWEST_REVISION, program, directory: dirname(program), ...given };
  const printed = { output: '', errors: '', warnings: [] };
  const screen = new EscapeFilter(false);
  const console = {
    print(stream, bytes) {
      const text = stream === 'screen' ? screen.filter(bytes) : Buffer.from(bytes).toString();
      printed[stream === 'stderr' ? 'errors' : 'output'] += text;
    },
    warn: (message) => printed.warnings.push(message),
  };
  const host = { files: hostFiles, terminal: Script.of(input) };
  return { options: { ...(await prepare(launch)), host, console, jit, path, spanLimits, maxInstructions }, printed };
}

/** A live timeline at moment 0, closed when the test ends. */
export async function startGuest(program, settings = {}) {
  const { options, printed } = await guestOptions(program, settings);
  const timeline = record(options);
  onTestFinished(() => timeline.close());
  return { timeline, printed, options };
}

/** Records a program to its end. */
export async function runGuest(program, settings = {}) {
  const { timeline, printed } = await startGuest(program, settings);
  complete(timeline.seek(Infinity));
  return { timeline, ...printed, outcome: timeline.outcome, status: timeline.outcome.status };
}
