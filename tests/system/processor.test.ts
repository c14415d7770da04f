// The expected text is what Ski prints, but for the lines in differences.txt, which docs/differences-from-ski.md
// explains. Ski has no processor interrupt block, so messages.txt follows the architecture.
import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { ALL_REGISTERS } from '../../src/engine/registers/registers.ts';
import { complete } from '../../src/recorder/execution/task.ts';
import { TRANSLATING } from '../engine/bare.ts';
import { inRepo, runGuest, startGuest } from '../support/guest.ts';
import { CASES, replayed } from './support.ts';

const linesOf = (name) => readFileSync(inRepo(`tests/system/expected/${name}.txt`), 'utf8').split('\n');

function expected(group) {
  const lines = linesOf(group);
  for (const difference of linesOf('differences')) {
    const [, name, number, line] = /^(\w+):(\d+) (.*)/.exec(difference) ?? [];
    if (name === group) lines[Number(number) - 1] = line;
  }
  return lines.join('\n');
}

// These run the same few instructions over and over, so they become hot by themselves.
test.each(['registers', 'rights', 'deferral', 'tlb'])('%s', async (group) => {
  expect(await runGuest(CASES, { args: [group] })).toMatchObject({ output: expected(group), status: 0 });
});

// Code is translated when it is reached again, so the first pass interprets each case and the second does not.
describe.each(TRANSLATING.slice(0, 2))('in %s', (_, tiers) => {
  test.each(['faults', 'accesses', 'vhpt', 'stack', 'traps', 'interrupts', 'messages'])('%s', async (group) => {
    const { timeline, printed } = await startGuest(CASES, { args: [group, group] });
    const { translator } = timeline.live.machine;
    Object.assign(translator.tiers, tiers);
    complete(timeline.seek(Infinity));
    expect(printed.output).toBe(expected(group).repeat(2));
  });
});

test('interruptions replay, and a seek finds the state that the run had', async () => {
  const { timeline } = await startGuest(CASES, { args: ['stack', 'interrupts', 'messages', 'traps'] });
  const state = () => [ALL_REGISTERS.slice(128).map(({ name }) => timeline.view.register(name)), translations()];
  const translations = () => timeline.view.translations('data').cache.map(({ pte }) => pte);
  const seen = Array.from({ length: 20 }, (_, n) => {
    complete(timeline.seek(30_011 * n));
    return state();
  });
  complete(timeline.seek(Infinity));
  expect(replayed(timeline)).toBe(true);
  for (const n of [19, 3, 12, 7, 1]) {
    complete(timeline.seek(30_011 * n));
    expect(state()).toEqual(seen[n]);
  }
});
