import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { complete } from '../../src/recorder/execution/task.ts';
import { verify } from '../../src/recorder/replay/verify.ts';
import { inRepo, runGuest, scratch, startGuest } from '../support/guest.ts';

const PROBE = inRepo('tests/efi/guests/probe.efi');
const MACHINE = inRepo('tests/efi/guests/machine.efi');
const run = (word, settings = {}) => runGuest(MACHINE, { args: word.split(' '), ...settings });

// probe.expected is what the same source prints when it is built for x86-64 and run on OVMF.
test('the services answer as OVMF does, but for the notification levels that only EDK takes, and the trace tells of it', async () => {
  const { timeline, output, outcome } = await runGuest(PROBE);
  expect(output).toBe(readFileSync(inRepo('tests/efi/guests/probe.expected'), 'utf8'));
  expect(outcome).toEqual({ kind: 'exit', status: 0, message: 'the program shut the machine down' });
  expect(complete(verify(timeline.trace, true, () => {}))).toEqual([]);

  const calls = (pattern) => [...timeline.trace.calls({ pattern })];
  expect(calls('HandleProtocol')[0]).toMatchObject({
    depth: 0,
    args: { Protocol: 'LoadedImage' },
    status: 'EFI_SUCCESS',
    results: { Interface: expect.stringMatching(/^0x/) },
  });
  expect(calls('InstallMultiple*')[1].args.Protocols).toMatch(/^(\S+=0x\w+ ){3}DevicePath=0x\w+ \S+=0x\w+$/);
  expect(calls('LocateDevicePath')[0]).toMatchObject({
    args: { DevicePath: 'Ctrl(71)/Ctrl(72)/Ctrl(73)' },
    results: { DevicePath: 'Ctrl(73)' },
  });
  expect(calls('SetVariable').at(-1).args).toMatchObject({
    VariableName: 'Kept',
    Attributes: 'NON_VOLATILE|BOOTSERVICE_ACCESS|RUNTIME_ACCESS',
  });
  expect(calls('DriverBinding.Stop').slice(0, 2)).toMatchObject([{ depth: 1 }, { depth: 3 }]);
  expect(calls('LoadImage').map(({ results }) => results.reason)).toContain(
    'the image is for machine 0x1311, not IA-64',
  );

  const [exit] = calls('Exit').filter(({ depth }) => depth === 2);
  const backtrace = (moment) => {
    complete(timeline.seek(moment));
    return timeline.view.callStack().length;
  };
  expect(backtrace(exit.at)).toBeGreaterThan(500);
  expect(backtrace(exit.ended)).toBeLessThan(20);
}, 60_000);

test('timer interrupts leave a pipelined loop its registers', async () => {
  const turns = 1_000_000;
  const { output } = await run('rotate');
  expect(output).toBe(`sum = ${(3 * turns + 7 + 4 * 64).toString(16)}\ninterrupted = 1\n`);
}, 60_000);

test.each([
  ['stuck', 'exit', 1, 'the program is waiting for an event that nothing can signal'],
  ['watchdog', 'exit', 1, 'the watchdog timer ran out (code 0xd06)'],
  ['give up', 'exit', 1, 'the program returned EFI_ABORTED: no [Jway'],
  ['wild', 'fault', 139, 'writing 0x500000000'],
  ['overflow', 'fault', 139, 'unmapped address'],
  ['break', 'fault', 133, 'break instruction'],
])('%s ends the run', async (word, kind, status, message) => {
  expect((await run(word)).outcome).toMatchObject({ kind, status, message: expect.stringContaining(message) });
});

test.each([
  ['clock', '2003-6-30 12:1:30'],
  ['watchdog', 'alive'],
  ['sal', 'frequency = 3b9aca00\nabsent = ffffffffffffffff\nratio = 100000001\n1000000 femtoseconds\n'],
  ['virtual', `incomplete = 8000000000000011\nmoved${' e000000000000000'.repeat(4)}\n`],
])('%s', async (word, output) => {
  expect((await run(word)).output).toBe(output);
});

test('a read through a null pointer faults', async () => {
  const { outcome, timeline } = await run('null');
  expect(outcome).toMatchObject({ status: 139, message: 'unmapped address: reading 0x0' });
  expect(complete(verify(timeline.trace, true, () => {}))).toEqual([]);
});

test('the firmware keeps to the top of memory, whatever its size', async () => {
  const tops = [
    [undefined, 512 << 20],
    [256 << 20, 256 << 20],
    [2 ** 33, 2 ** 33 + (256 << 20)],
  ];
  for (const [memory, top] of tops) {
    const { timeline } = await startGuest(MACHINE, { memory });
    const map = timeline.trace
      .notes('memory', 0)
      .map(({ value }) => value)
      .sort((a, b) => a.start - b.start);
    const [free, ...used] = map.filter(({ type }) => !type.startsWith('MemoryMappedIO'));
    expect(free).toMatchObject({ start: '0x0', type: 'ConventionalMemory' });
    expect(free.pages * 4096).toBeGreaterThan(192 << 20);
    expect(Number(used.at(-1).start) + used.at(-1).pages * 4096).toBe(top);
  }
  await expect(startGuest(MACHINE, { memory: 1 << 20 })).rejects.toThrow('from 16 MiB');
});

test('only non-volatile variables outlive a run, and a file that is not ours is left alone', async () => {
  const nvram = join(scratch(), 'nvram.json');
  await run('boots', { nvram });
  expect((await run('boots', { nvram })).output).toBe('volatile = 800000000000000e\nboots = 2\ncount = 200000000\n');

  const damaged = readFileSync(nvram, 'utf8').replace('"0200', '"zz00');
  for (const [text, message] of [
    [damaged, /variable \d \("Boots"\) is damaged: "data"/],
    ['my diary', /not a file of EFI variables/],
    ['null', /not a file of EFI variables/],
  ]) {
    writeFileSync(nvram, text);
    await expect(run('boots', { nvram })).rejects.toThrow(message);
    expect(readFileSync(nvram, 'utf8')).toBe(text);
  }
  await expect(run('boots', { nvram: join(scratch(), 'absent', 'nvram') })).rejects.toThrow('cannot write');
});
