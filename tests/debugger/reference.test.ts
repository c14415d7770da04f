// `npx vitest run -u tests/debugger/reference` brings the page up to date.
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { findCommand, usageOf } from '../../src/debugger/language/commands/declare.ts';
import { COMMANDS, GROUPS } from '../../src/debugger/language/commands/index.ts';
import { inRepo } from '../support/guest.ts';
import { debug } from './support.ts';

const PAGE = inRepo('docs/commands.md');
const HEADING = '## Reference\n';

function row(command) {
  const { name, help } = command;
  const shortest = [...name]
    .map((_, n) => name.slice(0, n + 1))
    .find((word) => findCommand(COMMANDS, word) === command);
  return `| \`${usageOf(command).replaceAll('|', '\\|')}\` | \`${shortest}\` | ${help.filter(Boolean).join(' ')} |`;
}

test('the reference page is current', async () => {
  const tables = Object.entries(GROUPS).map(([title, commands]) =>
    [`\n### ${title}\n`, '| Command | Short | Does |', '|---|---|---|', ...commands.map(row), ''].join('\n'),
  );
  await expect(readFileSync(PAGE, 'utf8').split(HEADING)[0] + HEADING + tables.join('')).toMatchFileSnapshot(PAGE);
});

test('help lists every command, and describes each', async () => {
  const { run } = await debug('');
  expect(
    run('help')
      .slice(1)
      .map((line) => line.split(' ')[0]),
  ).toEqual(COMMANDS.map(({ name }) => name));
  for (const command of COMMANDS) expect(run(`help ${command.name}`)[0]).toBe(usageOf(command));
});
