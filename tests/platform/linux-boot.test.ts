// A kernel as the program. guests/vmlinux.c stands in for Linux.
import { randomBytes } from 'node:crypto';
import { existsSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { jsonLines, reski } from '../support/cli.ts';
import { inRepo, runGuest, scratch } from '../support/guest.ts';

const KERNEL = inRepo('tests/platform/guests/vmlinux.elf');
const BANNER = 'Linux version 0, a stand-in\n';

function folderWith(files) {
  const cwd = scratch();
  for (const [name, contents] of Object.entries(files)) writeFileSync(join(cwd, name), contents);
  return cwd;
}

test.each([
  ['plain', (file) => file],
  ['gzip', gzipSync],
])('a %s kernel gets its command line, its initrd and SMBIOS, and its symbols are kept', async (_, pack) => {
  const directory = folderWith({ kernel: pack(readFileSync(KERNEL)), initrd: 'contents\n' });
  const { output, status, timeline } = await runGuest('kernel', { directory, args: ['i', 'a=1'], initrd: 'initrd' });
  expect([output, status]).toEqual([`${BANNER}i a=1\ncontents\n_SM_00000000\n`, 0]);
  expect(timeline.symbols().lookup('_start').address >> 32n).toBe(0xa000_0001n);
});

test.each([
  [['--initrd', 'absent', KERNEL], /cannot read absent: no such file/i],
  [['--initrd', 'cut.gz', inRepo('bench/workloads.elf')], /--initrd needs a Linux kernel as the program/],
  [['--memory', '32M', KERNEL], /no room for .* at 0x4000000; --memory/],
  [[KERNEL, 'x'.repeat(2048)], /command line has at most 2047 bytes/],
  [['cut.gz'], /cannot decompress cut.gz: unexpected end/],
  [['program.gz'], /program.gz is compressed with gzip/],
  [
    ['--system', inRepo('tests/linux/guests/dynamic.elf')],
    /--system cannot run .*dynamic.elf: it is dynamically linked/,
  ],
  [['--expect', '', KERNEL], /Give some text/],
])('a bad command line is refused by name (%#)', (args, message) => {
  const program = gzipSync(readFileSync(inRepo('bench/workloads.elf')));
  const cwd = folderWith({ 'cut.gz': gzipSync(readFileSync(KERNEL)).subarray(0, 1200), 'program.gz': program });
  expect(reski(['run', ...args], { cwd })).toMatchObject({ status: 125, stderr: expect.stringMatching(message) });
});

test('DMA is recorded once by content, replays and forks without the image, and is named as the writer', () => {
  const image = randomBytes(16 << 20);
  image.write('sector 8', 8 * 512);
  const cwd = folderWith({ image });
  const run = (...args) => reski(args, { cwd });
  const { stdout } = run('record', '-o', 'trace', '--write', '--disk', 'image', KERNEL, 'd');
  expect(stdout).toBe(`${BANNER}d\n29228086\n01060102\nsector 8\n`);
  expect(readFileSync(join(cwd, 'image')).toString('latin1', 512, 520)).toBe('sector 8');
  // The megabyte was an answer of the host, two writes to memory, and twice in pages.
  expect(statSync(join(cwd, 'trace')).size).toBeLessThan(1.8 * 2 ** 20);

  rmSync(join(cwd, 'image'));
  expect(run('replay', 'trace')).toMatchObject({ status: 0, stdout });
  const calls = jsonLines(run('calls', '--json', 'trace', 'AHCI').stdout);
  expect(calls.map(({ name, args, status }) => [name, args.Lba, args.Sectors, status])).toEqual([
    ['AHCI.Disk0.READ_DMA_EXT', 8, 2048, 'OK'],
    ['AHCI.Disk0.READ_DMA_EXT', 8, 2048, 'OK'],
    ['AHCI.Disk0.WRITE_DMA_EXT', 1, 1, 'OK'],
    ['AHCI.Disk0.FLUSH_CACHE_EXT', undefined, undefined, 'OK'],
  ]);
  const commands = 'seek end; origin 300000; last 200000; seek end; back 10; = r20 1; dj 400000';
  const answers = run('batch', '-c', commands, 'trace');
  expect(answers).toMatchObject({ status: 0, stderr: '' });
  expect(answers.stdout).toMatch(
    /READ_DMA_EXT\(Lba=8, Sectors=2048\).*-> 0x3820726f74636573 by AHCI.Disk0.READ_DMA_EXT/s,
  );
});

test('the call stack crosses a system call made with epc', async () => {
  for (const jit of [true, false]) {
    const { timeline, output } = await runGuest(KERNEL, { args: ['u'], jit });
    const linked = (address) => timeline.symbols().at(address - 0x400_0000n + 0xa000_0001_0000_0000n).symbol.name;
    expect(output).toContain('in the kernel');
    expect(timeline.view.callStack().map(linked).slice(1, 4)).toEqual(['gate', 'write', 'user']);
  }
});

test.each([
  [{}, 1, 'the machine has been idle and silent for 60 seconds'],
  [{ expect: ['awake'] }, 0, 'the console showed "awake"'],
  [{ expect: ['awake', 'in\ns'] }, 0, 'the console showed "awake" and "in\ns"'],
  [{ expect: ['version', 'asleep'] }, 1, 'the program shut the machine down; the console never showed "asleep"'],
  [{ failOn: ['panic', 'awake'] }, 1, 'the console showed "awake"'],
  [{ failOn: ['panic'] }, 0, 'the program shut the machine down'],
  [{ expect: ['awake'], failOn: ['stand-in'] }, 1, 'the console showed "stand-in"'],
])('a kernel that sleeps for 70 s, with %j, ends with %i', async (verdict, status, message) => {
  expect((await runGuest(KERNEL, { args: ['s'], ...verdict })).outcome).toMatchObject({ status, message });
});

test.each([
  ['examples/crash/crash.efi', [], 'Booting entry'],
  ['bench/workloads.elf', ['heapsort', '1'], '\n'],
  ['tests/system/guests/cases.elf', ['registers'], '\n'],
])('%s gets a verdict too', async (program, args, text) => {
  const ending = async (verdict) => (await runGuest(inRepo(program), { args, ...verdict })).outcome;
  expect(await ending({ expect: [text] })).toMatchObject({ status: 0, message: `the console showed "${text}"` });
  expect(await ending({ failOn: [text] })).toMatchObject({ status: 1 });
  expect(await ending({ expect: ['no such text'], maxInstructions: 1000 })).toMatchObject({ kind: 'limit', status: 1 });
});

test('a verdict lets the serial console finish its line, and no more', async () => {
  expect((await runGuest(KERNEL, { args: ['s'], failOn: ['version'] })).output).toBe(BANNER);
});

test('a save that is refused writes nothing, and leaves an earlier state as it was', () => {
  const cwd = scratch();
  const batch = (commands) => reski(['batch', '-c', commands, KERNEL, 'x'], { cwd });
  expect(batch('cont; save state')).toMatchObject({ status: 125, stderr: expect.stringContaining('no state to save') });
  expect(existsSync(join(cwd, 'state'))).toBe(false);
  expect(batch('step 100; save state; cont; save state').status).toBe(125);
  expect(readdirSync(cwd)).toEqual(['state']);
  expect(reski(['batch', '-c', 'rest state; eval $insts$'], { cwd }).stdout).toBe('$insts$ = 100\n');
});
