import { expect } from 'vitest';
import { inRepo, runGuest, scratch } from '../support/guest.ts';

export const guest = (name) => inRepo(`tests/linux/guests/${name}`);

/** Records one scenario of a guest, in a folder of its own. */
export async function scenario(program, name, { args = [], ...settings } = {}) {
  const directory = scratch();
  const run = await runGuest(guest(`${program}.elf`), { directory, args: [name, ...args], ...settings });
  return { ...run, directory };
}

/** Runs a scenario that checks itself. */
export async function passing(program, name, settings = {}) {
  const run = await scenario(program, name, settings);
  expect({ output: run.output, outcome: run.outcome }).toEqual({
    output: 'ok\n',
    outcome: { kind: 'exit', status: 0 },
  });
  return run;
}
