import { copyFileSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { reski } from '../support/cli.ts';
import { inRepo, scratch } from '../support/guest.ts';

const [WALK, WORKLOADS] = ['tests/debugger/walk.elf', 'bench/workloads.elf'].map(inRepo);
const SECTION_TABLE = 0x28;

/** Records a copy of a program that has no symbols beside it or in it. */
function recordStripped(program, ...args) {
  const [cwd, file] = [scratch(), readFileSync(program)];
  if (program.endsWith('.elf')) file.writeBigUInt64LE(0n, SECTION_TABLE);
  writeFileSync(join(cwd, 'program'), file);
  reski(['record', '-o', 'trace', 'program', ...args], { cwd });
  const batch = (symbols, commands) =>
    reski(['batch', ...symbols.flatMap((each) => ['--symbols', each]), '-c', commands, 'trace'], { cwd });
  return { cwd, batch };
}

test("a trace takes an EFI program's symbols afterwards, and names a file that it cannot use", () => {
  const { cwd, batch } = recordStripped(inRepo('examples/crash/crash.efi'));
  expect(batch([], 'seek end; bt 1').stdout).not.toContain('crash.c');
  expect(batch([inRepo('examples/crash/crash.so')], 'seek end; bt 1').stdout).toContain(
    'append_option+0x50 (examples/crash/crash.c:41)',
  );
  copyFileSync(inRepo('README.md'), join(cwd, 'text'));
  expect(batch(['absent'], 'bt')).toMatchObject({ status: 125, stderr: expect.stringMatching(/cannot read absent/) });
  expect(batch(['text'], 'bt').stderr).toBe('reski: cannot take symbols from text: not an ELF file\n');
});

test('among programs at the same addresses, the code in memory decides', () => {
  const { batch } = recordStripped(WORKLOADS, 'heapsort', '1');
  const commands = 'seek 100000; bt';
  const alone = batch([WORKLOADS], commands).stdout;
  expect(alone).toMatch(/#\d \S+ heapsort/);
  expect(batch([WORKLOADS, WALK], commands).stdout).toBe(alone);
  expect(batch([WALK, WORKLOADS], commands).stdout).toBe(alone);
  expect(batch([WALK], commands).stdout).toBe(batch([], commands).stdout);
  // The other program's code passes over this address.
  expect(batch([WALK], 'seek end; bs main; rcont').stdout).not.toContain('Breakpoint');
});
