import { execFile, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { beforeEach, expect, onTestFinished, test } from 'vitest';
import { built, reski } from '../support/cli.ts';
import { inRepo, scratch } from '../support/guest.ts';

const MISSING = spawnSync('gdb-multiarch', ['--version']).status !== 0;
if (MISSING) console.warn('gdb-multiarch is not installed, so the tests with a real GDB are skipped');
beforeEach(({ skip }) => skip(MISSING, 'gdb-multiarch is not installed'));

/** What GDB prints for these commands. The server must end with it. */
async function debug(args, commands) {
  const server = spawn(process.execPath, [built(), 'gdbserver', '--port', '0', ...args], {
    stdio: ['ignore', 'ignore', 'pipe'],
  });
  onTestFinished(() => server.kill('SIGKILL'));
  const exited = once(server, 'exit');
  const [target] = /target remote 127\.0\.0\.1:\d+/.exec(await once(server.stderr, 'data'));
  const script = [target, ...commands].flatMap((command) => ['-ex', command]);
  const options = { timeout: 50_000, cwd: inRepo(''), env: { ...process.env, DEBUGINFOD_URLS: '' } };
  const { stdout } = await promisify(execFile)('gdb-multiarch', ['-nx', '-batch', ...script], options);
  expect(await exited).toEqual([0, null]);
  return stdout;
}

test('from the crash back to its cause, with the symbols that the trace holds', async () => {
  const output = await debug(
    [inRepo('traces/crash.trace')],
    ['continue', 'bt', 'watch command_line', 'reverse-continue', 'bt', 'print selected.title', 'monitor bt'],
  );
  expect(output).toMatch(
    /SIGSEGV.*#0 .*append_option \(option=\w+ "BOOT_IMAGE=vmlinuz"\).*#1 .* in build_command_line/s,
  );
  expect(output).toMatch(/Old value = 0x296775626564.*New value = 0x6775626564.*#0 .*copy_string.* in select_entry/s);
  expect(output).toContain('"Linux 2.6.32 on serial console ("');
});

test('a live run steps both ways, takes an assignment in its past, and keeps its trace', async () => {
  const trace = join(scratch(), 'trace');
  const output = await debug(
    ['-o', trace, inRepo('examples/crash/crash.efi')],
    [
      ...['break select_entry', 'continue', 'print index', 'stepi', 'print $pc', 'reverse-stepi', 'print $pc'],
      ...['continue', 'reverse-continue', 'set var index = 0', 'continue', 'print selected.title'],
    ],
  );
  expect(output).toMatch(/\$1 = 2\n.*\$2 = .*<select_entry\+1>.*\$3 = .*<select_entry>.*SIGSEGV/s);
  expect(output).toMatch(/No more reverse-execution history.*\$4 = "Linux 2.6.32"/s);
  expect(reski(['replay', trace])).toMatchObject({ status: 0, stderr: expect.stringContaining('unmapped address') });
});

test('a Linux program shows its recursion', async () => {
  const output = await debug(
    [inRepo('bench/workloads.elf'), 'calls', '1'],
    ['break ackermann', 'continue', 'continue 40', 'bt', 'delete', 'continue', 'reverse-stepi'],
  );
  expect(output.match(/^#\d+ .*ackermann/gm).length).toBeGreaterThan(3);
  expect(output).toContain('No more reverse-execution history');
});
