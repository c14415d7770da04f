import { describe, expect, test } from 'vitest';
import { lcovLines } from '../../src/debugger/display/reports.ts';
import { coverage } from '../../src/debugger/queries/coverage.ts';
import { profile } from '../../src/debugger/queries/profile.ts';
import { complete } from '../../src/recorder/execution/task.ts';
import { Player } from '../../src/recorder/replay/player.ts';
import { inRepo, runGuest } from '../support/guest.ts';
import { HEAP, lineOf } from './support.ts';

const tally = (counts, key, by = 1) => counts.set(key, (counts.get(key) ?? 0) + by);

/** Counts by single steps in the interpreter. An interruption is a moment, but executes no instruction. */
function stepped(timeline, from, to) {
  const player = new Player(timeline.trace, { jit: false, tracking: false });
  const [byAddress, byFunction] = [new Map(), new Map()];
  complete(player.seek(from));
  player.machine.setWatch({});
  let symbols = timeline.symbols(from);
  for (const { view } = player; view.moment < to; ) {
    const { ip } = view;
    const { interruption, events } = player.advance(view.moment + 1);
    if (symbols.imageAt(ip) && (!interruption || interruption.details.resume !== undefined)) tally(byAddress, ip);
    tally(byFunction, symbols.at(ip)?.symbol.name);
    if (events.length > 0) symbols = timeline.symbols(view.moment);
  }
  return { byAddress, byFunction };
}

describe.each([
  ['a loop in translated code', HEAP, ['churn'], 0],
  ['part of a recursion', HEAP, ['count'], 777],
  ['two processes', HEAP, ['forks'], 0],
  ['signal handlers', inRepo('tests/linux/guests/signals.elf'), ['retry'], 0],
  ['longjmp and a rotating loop', inRepo('tests/debugger/walk.elf'), [], 0],
  ['EFI calls and events', inRepo('examples/crash/crash.efi'), [], 0],
  ['threads under interruptions', inRepo('tests/system/guests/threads.elf'), [], 0],
])('%s', (_, program, args, from) => {
  test('coverage and profile agree with single steps', async () => {
    const { timeline } = await runGuest(program, { args, input: 'abcdefgh', maxInstructions: 120_000 });
    const to = timeline.end - 1;
    const { byAddress, byFunction } = stepped(timeline, from, to);

    const { blocks } = complete(coverage(timeline, { from, to }));
    const countAt = (ip) => blocks.find(({ start, end }) => start <= ip && ip < end)?.count;
    expect([...byAddress].filter(([ip, count]) => countAt(ip) !== count)).toEqual([]);
    // A block may start in the second half of a long instruction, which is never executed.
    const idle = blocks.filter(({ start, end }) => ![...byAddress.keys()].some((ip) => start <= ip && ip < end));
    expect(idle.filter(({ start, end }) => end - start > 8n)).toEqual([]);

    const result = complete(profile(timeline, { from, to }));
    expect([...result.stacks()].reduce((sum, { instructions }) => sum + instructions, 0)).toBe(to - from);
    const self = new Map();
    for (const { name, self: count } of result.functions)
      if (count) tally(self, byFunction.has(name) ? name : undefined, count);
    // Its labels fall through into each other, and a profile sees only branches.
    if (!program.endsWith('threads.elf')) expect(self).toEqual(byFunction);
  });
});

test('a profile counts calls, and a recursive function once in its total', async () => {
  const { timeline } = await runGuest(HEAP, { args: ['count'] });
  const result = complete(profile(timeline));
  const of = (wanted) => result.functions.find(({ name }) => name === wanted);
  expect(of('fib').total).toBe(of('fib').self);
  expect([of('relay').calls, of('count').calls, of('never')]).toEqual([1, 1, undefined]);
  expect(of('_start').total).toBe(timeline.end);
  expect([...result.stacks()].map(({ stack }) => stack.join(';'))).toContain('_start;begin;count;fib;fib');
});

test('a line counts each time that it is entered, and lcov gets those that never ran', async () => {
  const { timeline } = await runGuest(HEAP, { args: ['churn'] });
  expect([...lcovLines(complete(coverage(timeline)))]).toEqual(
    expect.arrayContaining([
      `DA:${lineOf('/* made */')},3000`,
      `DA:${lineOf('never run')},0`,
      'FNDA:3000,peek',
      'FNDA:0,never',
    ]),
  );
});
