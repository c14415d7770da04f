import { join } from 'node:path';
import { expect, test } from 'vitest';
import { chromeEvents } from '../../src/debugger/queries/chrome-trace.ts';
import { complete } from '../../src/recorder/execution/task.ts';
import { CRASH, debug } from '../debugger/support.ts';
import { jsonLines, reski } from '../support/cli.ts';
import { scratch } from '../support/guest.ts';
import { finished, HEAP, lineOf, started } from './support.ts';

const calls = (run, text) => run(`fcalls --json ${text}`).map((line) => JSON.parse(line));
const fibonacci = (n) => (n < 2 ? n : fibonacci(n - 1) + fibonacci(n - 2));

test('recursive calls come in order, each with its own result', async () => {
  const { run, value } = await finished(['count']);
  const found = calls(run, 'fib');
  expect(found.length).toBeGreaterThan(200);
  expect(found.map(({ at }) => at)).toEqual(found.map(({ at }) => at).sort((a, b) => a - b));
  for (const { args, result } of found) expect(Number(result)).toBe(fibonacci(Number(args.n)));
  run(`seek ${found[5].ended}`);
  expect([value('ip'), value('r8')]).toEqual([BigInt(found[5].caller), BigInt(found[5].result)]);
  expect(run('fcalls relay')).toEqual([expect.stringMatching(/\d {2}relay\(n=12\) = 144$/)]);
  expect(run('fcalls leave')).toEqual([expect.stringMatching(/leave\(status=3\) did not return$/)]);
  expect(run('fcalls never')).toEqual(['No calls']);
});

test('a condition can read memory, and one that never has a value is an error', async () => {
  const { run } = await finished(['churn']);
  expect(calls(run, 'peek if node->value % 1000 == 999').map(({ result }) => result)).toEqual(['999', '1999', '2999']);
  expect(calls(run, 'make if value >= 2998 && value != 2999').map(({ args }) => args.value)).toEqual(['2998']);
  expect(() => run('fcalls peek if nod')).toThrow('nod');
});

test.each(['value > 2997', 'value <= 1 && value >= 1', 'r32 == 0x9c4'])(
  'the guard for %s loses no call',
  async (condition) => {
    const { run } = await finished(['churn']);
    const guarded = calls(run, `make if ${condition}`);
    expect(guarded.length).toBeGreaterThan(0);
    // Parentheses keep it from having one.
    expect(guarded).toEqual(calls(run, `make if (${condition})`));
  },
);

test('breakpoints take conditions, both ways', async () => {
  const { run } = await started(['churn']);
  expect(run('bs make if value % 1000 == 500; cont 2; print value').at(-1)).toBe('value = 1500');
  expect(run('rcont; print value; bl').slice(-3)).toEqual([
    'value = 500',
    expect.anything(),
    expect.stringMatching(/IA-64 if value % 1000 == 500$/),
  ]);
  expect(run('bD; dbs sink w if sink == 2000; cont; print sink').at(-1)).toBe('sink = 1999');
  expect(run('dbD; bs peek if node->next->value; cont')[0]).toMatch(/its condition has no value: .*0x0/);
  expect(run('bD; ebs write if count == 4; ebs write if count == 3; cont')[0]).toMatch(/^Breakpoint on write.*count=3/);
});

test('origin goes through an added constant and a branch register', async () => {
  const { run } = await finished(['crash', 'jump']);
  expect(run('origin ip').join('\n')).toMatch(/^ *\d+ {2}ip set at .*br.call.* b\d.*\n.* b\d copied.*\n.* loaded at/);
  const field = await finished(['crash']);
  const [, base] = /\[(r\d+)\]/.exec(field.run('seek end').at(-1));
  expect(field.run(`origin ${base}`).join('\n')).toMatch(/^.* offset at .*\n.* loaded at .*\n.* make\+.*st8 .*=r0/);
});

test('the export has a track for each thread, and every frame ends', async () => {
  const { session } = await finished(['forks']);
  const events = [];
  complete(chromeEvents(session.timeline, { functions: true }, (event) => events.push(event)));
  const threads = session.timeline.trace.threads.all();
  expect(threads.length).toBe(2);
  for (const { id, process } of threads) {
    const own = events.filter(({ pid, tid }) => pid === process && tid === id);
    expect(own.filter(({ name }) => name === 'peek').length).toBe(id === threads[0].id ? 1 : 2);
    expect(own.filter(({ ph }) => ph === 'B').length).toBe(own.filter(({ ph }) => ph === 'E').length);
  }
  const turns = events.filter(({ pid, tid, ph }) => pid === 1 && tid === 5 && ph === 'X');
  expect(turns.reduce((sum, { dur }) => sum + dur * 1000, 0)).toBeCloseTo(session.timeline.end);
});

test("an EFI call shows its buffer's contents", async () => {
  const { run } = await debug(CRASH, { spanLimits: undefined });
  expect(run('cont; calls SetVariable').join('\n')).toMatch(/BootCount.*Contents="hex:0100000000000000"\)/);
});

test('the command line lists, filters, profiles and audits', () => {
  const trace = join(scratch(), 'trace');
  reski(['record', '-o', trace, HEAP, 'misuse'], { input: 'text' });
  const json = (...args) => jsonLines(reski([...args, '--json', trace]).stdout);
  expect(json('calls', '--function', 'make', '--where', 'value > 1').map(({ args }) => args)).toEqual([
    { value: '2' },
    { value: '3' },
  ]);
  expect(json('calls', '--where', 'fd == 0 && count > 1').map(({ name }) => name)).toEqual(['read']);
  expect(reski(['calls', '--where', 'fdd == 0', trace])).toMatchObject({
    status: 125,
    stderr: expect.stringContaining('"fdd"'),
  });
  expect(json('profile').find(({ name }) => name === 'make')).toMatchObject({
    calls: 3,
    address: expect.stringMatching(/^0x/),
  });
  expect(reski(['profile', '--folded', trace]).stdout).toMatch(/^_start;begin;misuse;make;malloc \d+$/m);
  expect(json('coverage')).toContainEqual(
    expect.objectContaining({ kind: 'line', line: lineOf('/* stale */'), count: 1 }),
  );
  expect(reski(['audit', trace])).toMatchObject({ status: 1, stdout: expect.stringMatching(/4 findings\n$/) });
});
