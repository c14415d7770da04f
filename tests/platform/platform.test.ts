import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { Keyboard } from '../../src/host/keyboard.ts';
import { complete } from '../../src/recorder/execution/task.ts';
import { fork, record } from '../../src/recorder/record.ts';
import { verify } from '../../src/recorder/replay/verify.ts';
import { guestOptions, inRepo, runGuest, scratch, startGuest } from '../support/guest.ts';

const KERNEL = inRepo('tests/platform/guests/kernel.efi');
const MACHINE = inRepo('tests/efi/guests/machine.efi');
const OFF = { kind: 'exit', status: 0, message: 'the program shut the machine down' };
const lines = (...all) => `${all.join('\n')}\n`;

/** Records, and checks that the trace replays. */
async function run(word, settings = {}, program = KERNEL) {
  const result = await runGuest(program, { args: [word], ...settings });
  expect(complete(verify(result.timeline.trace, true, () => {}))).toEqual([]);
  return result;
}

test('the tables have their lengths and checksums, and ACPI turns the power off', async () => {
  const { output, outcome } = await run('tables');
  const tables = ['RSDP 0', 'XSDT 52', 'FACP 244', 'DSDT 651', 'APIC 72', 'HCDP 88', 'SST_ 176'];
  expect(output).toBe(lines(...tables.map((table) => `${table} 0`), 'FACS = 4053434146'));
  expect(outcome).toEqual(OFF);
});

test.each([undefined, 6 * 2 ** 30])(
  'with memory of %s, the map lists the devices and all RAM is there',
  async (memory) => {
    const { output, outcome, timeline } = await run('memory', { memory });
    expect(output.split('\n').sort()).toEqual([
      '',
      'PAL inside = 1',
      'device 11 fec00000-fec01000',
      'device 11 fee00000-ff000000',
      'device 12 f8000000-fc000000',
      'empty port = ffffffff',
    ]);
    expect(outcome).toEqual(OFF);
    const ram = timeline.trace.notes('memory', 0).filter(({ value }) => !value.type.startsWith('MemoryMappedIO'));
    expect(ram.reduce((sum, { value }) => sum + value.pages * 4096, 0)).toBe(memory ?? 512 << 20);
  },
);

test('what outlasts the boot services lies above all that does not', async () => {
  const { timeline } = await run('memory');
  const map = timeline.trace.notes('memory', timeline.moment).map(({ value }) => value);
  const starts = (pattern) => map.filter(({ type }) => pattern.test(type)).map(({ start }) => Number(start));
  expect(Math.min(...starts(/^(Runtime|ACPI|Pal)/))).toBeGreaterThan(
    Math.max(...starts(/^(Boot|Loader|Conventional)/)),
  );
});

test('PAL and SAL answer in both conventions, and in both modes', async () => {
  const { output, timeline } = await run('procedures');
  expect(output).toBe(
    lines(
      'vm summary = 0 1020f0f000f1865 1183c 0',
      'rse = 0 60 0 0',
      'ptce = 0 0 100000001 0',
      'data cache = 0 10107070402 310c0c00004000 0',
      'second level = fffffffffffffffe 0 0 0',
      'control registers = 0 3fb0107 307ff 0',
      'expected = 0 1 0 0',
      'absent = ffffffffffffffff 0 0 0',
      'absent stacked = ffffffffffffffff 0 0 0',
      'brand = 0 15 0 0',
      'reski IA-64 simulator',
      'pci = 0 ffff 0 0',
      'unaligned pci = fffffffffffffffe 0 0 0',
      'no record = fffffffffffffffb 0 0 0',
      'register = 0 f 0 0',
      'holds = 661 80 1 0',
      'misses = 2',
    ),
  );
  expect([...timeline.trace.calls({ pattern: 'PAL' })].slice(-2)).toMatchObject([
    { args: { Index: 'PAL_VM_TR_READ' }, status: 'restarted' },
    { args: { Index: 'PAL_VM_TR_READ' }, status: '0', results: { Results: '0xf 0x0 0x0' } },
  ]);
});

test('a break, interrupts in order of priority and the timer reach the handlers; a halt takes no instructions', async () => {
  const { output, timeline } = await run('interrupts');
  const own = ['2', 'd1', '50', '0'].map((vector) => `own = ${vector}`);
  expect(output).toBe(lines('break = 1234', "another's = 0", ...own, 'woken = ef', 'after 30000 ms'));
  expect(timeline.moment).toBeLessThan(100_000);
  expect([...timeline.trace.calls({ pattern: 'PAL' })]).toEqual([]);
});

test('the serial port interrupts by edge and by level, and has a FIFO, a loop and a divisor', async () => {
  const edge = '44 0 2 1';
  const level = '0 c044 44 0 44 0';
  const loop = '92 cc c4 63 61 60';
  expect((await run('triggers')).output).toBe(`170021 ${edge} ${level} ${loop} 1 `);
});

test.each(['echo', 'poll'])('%s gets piped input a line at a time, and ends with it', async (word) => {
  const long = 'more than the sixteen bytes of a FIFO, \u00e9';
  const { output, outcome } = await run(word, { input: `ab\n${long}\nend` });
  expect(output).toBe(`[ab\n][${long}\n][end]`);
  expect(outcome).toMatchObject({ kind: 'input-ended', status: 0 });
});

test.each(['echo', 'poll'])('%s gets the keys of a person, and the run replays and forks', async (word) => {
  const { options, printed } = await guestOptions(KERNEL, { args: [word] });
  const terminal = new Keyboard({ info: () => ({ input: true, output: false, columns: 80, rows: 25 }) });
  const timeline = record({ ...options, host: { ...options.host, terminal } });
  onTestFinished(() => timeline.close());
  const task = timeline.seek(Infinity);
  for (const key of 'xy') {
    task.next();
    terminal.type(Buffer.from(key));
    while (!printed.output.endsWith(`[${key}]`)) if (task.next().value.blocked) await terminal.ready();
  }
  task.return();
  expect(printed.output).toBe('[x][y]');
  expect(terminal.raw).toBe(true);
  const forked = complete(fork(timeline, options));
  onTestFinished(() => forked.close());
  expect(forked.moment).toBe(timeline.moment);
});

test.each([
  ['halt', 'exit', 0, 'the program halted the processor'],
  ['reset', 'exit', 0, 'the program reset the machine'],
  ['asleep', 'exit', 1, 'the processor is waiting for an interrupt that nothing can send'],
  ['idle', 'exit', 1, 'the machine has been idle and silent for 60 seconds'],
  ['nowhere', 'fault', 139, 'unmapped address: writing 0xe0000000'],
  ['init', 'fault', 132, 'not implemented: delivery of INIT'],
])('%s ends the run', async (word, kind, status, message) => {
  expect((await run(word)).outcome).toEqual({ kind, status, message });
});

test('runtime services and a runtime driver move to virtual addresses, and survive TLB misses', async () => {
  const [driver, image] = [join(scratch(), 'driver.efi'), readFileSync(KERNEL)];
  const [NT_HEADERS, SUBSYSTEM, RUNTIME_DRIVER] = [0x3c, 0x5c, 12];
  image[image.readUInt32LE(NT_HEADERS) + SUBSYSTEM] = RUNTIME_DRIVER;
  writeFileSync(driver, image);
  const { output, outcome, timeline } = await run('runtime', {}, driver);
  expect(output).toBe(
    lines(
      'physical 2003',
      'moved = 0',
      'converted = a000000700000000',
      'virtual 2003',
      'LangCodes 20',
      'Lang 10',
      'driver at = a0000007',
      'its data at = a0000007',
    ),
  );
  expect(outcome).toEqual(OFF);
  expect(timeline.symbols().describe(timeline.view.ip)).toMatch(/^efi_ResetSystem/);
});

test('executables given for their symbols become images of their own', async () => {
  const [program, workloads] = [inRepo('examples/crash/crash.efi'), inRepo('bench/workloads.elf')];
  const own = inRepo('examples/crash/crash.so');
  const { timeline } = await startGuest(program, { symbols: workloads, moreSymbols: [own] });
  const symbols = timeline.symbols();
  expect(symbols.describe(timeline.view.ip)).toBe('_start');
  const { base } = timeline.trace.images().find(({ name }) => name === 'workloads.elf');
  const inside = symbols.symbols().find(({ address, kind }) => kind === 'code' && address >= base);
  expect(symbols.at(inside.address).symbol.address).toBe(inside.address);
  await expect(startGuest(program, { symbols: own, moreSymbols: [program] })).rejects.toThrow(
    'cannot place the symbols',
  );
});

test('in revision 1 there is only the SAL table, and no device', async () => {
  const { output, timeline } = await run('sal', { revision: 1 }, MACHINE);
  expect(output).toContain('frequency = 3b9aca00\nabsent = ffffffffffffffff\nratio = 100000001\n');
  const types = timeline.trace.notes('memory', 0).map(({ value }) => value.type);
  expect(types.join()).not.toMatch(/ACPI|Pal|Mapped/);
});
