import { describe, expect, test } from 'vitest';
import { complete } from '../../src/recorder/execution/task.ts';
import { verify } from '../../src/recorder/replay/verify.ts';
import { runGuest } from '../support/guest.ts';
import { guest, passing, scenario } from './scenario.ts';

describe('signals', () => {
  test.each(['masks', 'interruptions', 'retry', 'preemption', 'overflow'])('%s, run and replayed', async (name) => {
    const { timeline } = await passing('signals', name);
    expect(complete(verify(timeline.trace, name === 'overflow', () => {}))).toEqual([]);
  });

  test.each([
    ['terminated', [], 'fault', 143, 'killed by SIGTERM'],
    ['blocked_fault', [], 'fault', 139, 'unmapped address'],
    ['overflow', ['on the same stack'], 'fault', 139, 'no stack to run on'],
    ['spoiled_context', [], 'fault', 139, 'cannot be resumed'],
    ['stuck', [], 'input-ended', 1, 'nothing can ever wake it'],
  ])('%s %s ends the run', async (name, args, kind, status, message) => {
    const { outcome } = await scenario('signals', name, { args });
    expect(outcome).toEqual({ kind, status, message: expect.stringContaining(message) });
  });

  test('each fault has the signal and code that Linux gives it', async () => {
    await passing('faults', 'all');
  });
});

test.each([true, false])('the register stack, rotation and speculation, with jit %s', async (jit) => {
  expect((await runGuest(guest('architecture.elf'), { jit })).outcome).toEqual({ kind: 'exit', status: 0 });
});
