import { describe, expect, test } from 'vitest';
import { optionRom } from '../efi/images.ts';
import { built, jsonLines, reski } from '../support/cli.ts';
import { inRepo, runGuest, scratch } from '../support/guest.ts';
import { CARD_DRIVER, saved, WORKBENCH, workbench } from './support.ts';

describe('--fail', () => {
  const statuses = ({ trace }, pattern) => Array.from(trace.calls({ pattern }), ({ status }) => status);

  test.each([
    ['AllocatePool', ['EFI_OUT_OF_RESOURCES']],
    ['AllocatePool:2=EFI_DEVICE_ERROR', ['EFI_SUCCESS', 'EFI_DEVICE_ERROR']],
  ])('%s', async (failure, expected) => {
    const { timeline } = await workbench('careless', { failures: [failure] });
    expect(statuses(timeline, 'AllocatePool')).toEqual(expected);
  });

  test.each([
    ['write:1', 'EIO'],
    ['write=ENOSPC', 'ENOSPC'],
  ])('%s on Linux', async (failure, status) => {
    const { timeline, output } = await runGuest(inRepo('tests/tui/echo.elf'), { input: 'a', failures: [failure] });
    expect(statuses(timeline, 'write')[0]).toContain(status);
    expect(output).toBe('');
  });

  test.each([
    ['AllocatePool:0', 'with N from 1'],
    ['AllocatePuddle', 'AllocatePuddle'],
    ['AllocatePool=EFI_SAD', 'EFI_SAD'],
    ['AllocatePool:99', 'had no effect: the run made 6 calls'],
  ])('%s is explained', (failure, message) => {
    expect(reski(['run', '--fail', failure, WORKBENCH, 'careless']).stderr).toContain(message);
  });
});

describe('stress', () => {
  test('groups what the failures lead to, leaves out what happens anyway, and keeps traces', () => {
    const cwd = scratch();
    const symbols = WORKBENCH.replace(/efi$/, 'so');
    const options = ['--json', '-o', 'found', '--symbols', symbols, '--calls', 'AllocatePool'];
    const { status, stdout, stderr } = reski(['stress', ...options, WORKBENCH, 'careless'], { cwd });
    const findings = jsonLines(stdout);
    expect(findings.filter(({ kind }) => kind !== 'leaked-pool').map(({ kind, failures }) => [kind, failures])).toEqual(
      [
        ['fault', ['AllocatePool:4']],
        ['hang', ['AllocatePool:5']],
      ],
    );
    expect(findings.filter(({ kind }) => kind === 'leaked-pool')).toMatchObject([
      {
        failures: ['AllocatePool:2', 'AllocatePool:3'],
        stack: expect.arrayContaining([expect.stringMatching(/careless/)]),
      },
    ]);
    expect([status, stderr]).toEqual([1, expect.stringContaining('left out: 1 finding')]);
    expect(reski(['audit', findings[0].trace], { cwd }).stdout).toContain('leaked-pool');
  });

  test('takes a driver through connect, disconnect and unload', () => {
    const rom = saved('card.rom', optionRom({ bytes: CARD_DRIVER, machine: 0x200 }));
    const { stdout } = reski(['stress', '--json', '--option-rom', rom, WORKBENCH, 'revision']);
    expect(jsonLines(stdout)).toMatchObject([{ kind: 'leaked-pool', failures: ['PciIo.AllocateBuffer:1'] }]);
  });

  test('the library has it too', async () => {
    const { stress } = await import(built('index'));
    const { points, findings } = await stress(WORKBENCH, { args: ['keys'], input: 'abcd', calls: 'AllocatePool' });
    expect([points, findings]).toEqual([0, []]);
    const report = await stress(WORKBENCH, {
      args: ['careless'],
      calls: 'AllocatePool',
      jobs: 1,
      maxInstructions: 1e5,
    });
    expect(report.findings.map(({ kind }) => kind)).toEqual(['leaked-pool', 'fault', 'hang']);
  });

  test('a program that returns the error is no finding', () => {
    const { status, stdout } = reski(['stress', saved('driver.efi', CARD_DRIVER)]);
    expect([status, stdout]).toEqual([0, expect.stringMatching(/^\d+ failure points?, no findings/)]);
  });
});
