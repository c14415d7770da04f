import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { inject } from 'vitest';

/** The path of a built entry point. */
export const built = (name = 'reski') => join(inject('built'), `${name}.js`);

/** Runs the command line. `options` are those of spawnSync, such as `input` and `cwd`. */
export function reski(args, options = {}) {
  const { status, stdout, stderr } = spawnSync(process.execPath, [built(), ...args], {
    encoding: 'utf8',
    input: '',
    timeout: 60_000,
    ...options,
  });
  return { status, stdout, stderr };
}

export const jsonLines = (text) =>
  text
    .split('\n')
    .filter(Boolean)
    .map((line) => JSON.parse(line));
