// In a `console` block, a line that starts with `$ ` is run. What follows is all its output, where `…` stands for anything.
import { spawnSync } from 'node:child_process';
import { cpSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { built } from '../support/cli.ts';
import { inRepo, scratch } from '../support/guest.ts';

const TUTORIALS = readdirSync(inRepo('docs')).filter((name) => name.startsWith('tutorial-'));

const stepsOf = (page) =>
  [...page.matchAll(/^```console\n(.*?)^```/gms)].flatMap(([, block]) =>
    block
      .split(/^\$ /m)
      .slice(1)
      .map((step) => /^(?<command>.*?)\n(?<output>.*)$/s.exec(step).groups)
      .filter(({ command }) => !command.startsWith('npm ')),
  );

const literal = (text) => text.replace(/[^\w\s]/g, '\\$&');
const patternOf = (output) => new RegExp(`^${output.trimEnd().split('…').map(literal).join('.*')}$`, 's');

test.each(['README.md', ...TUTORIALS.map((name) => `docs/${name}`)])(
  'the commands in %s print what it says',
  (page) => {
    const cwd = scratch();
    for (const folder of ['examples', 'traces']) cpSync(inRepo(folder), join(cwd, folder), { recursive: true });
    const steps = stepsOf(readFileSync(inRepo(page), 'utf8'));
    expect(steps.length).toBeGreaterThan(0);
    for (const { command, output } of steps) {
      const script = `exec 2>&1; reski() { "$0" "$RESKI" "$@"; }; ${command}`;
      const options = { cwd, env: { ...process.env, RESKI: built() }, encoding: 'utf8', input: '', timeout: 50_000 };
      expect(spawnSync('bash', ['-c', script, process.execPath], options).stdout.trimEnd(), command).toMatch(
        patternOf(output),
      );
    }
  },
);
