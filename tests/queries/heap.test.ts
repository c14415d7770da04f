import { expect, test } from 'vitest';
import { showFinding } from '../../src/debugger/display/reports.ts';
import { auditRun } from '../../src/debugger/queries/audit.ts';
import { complete } from '../../src/recorder/execution/task.ts';
import { CRASH, debug } from '../debugger/support.ts';
import { finished, lineOf, started } from './support.ts';

async function findings(args, settings) {
  const { timeline } = (await finished(args, settings)).session;
  return complete(auditRun(timeline)).map((finding) => showFinding(timeline, finding));
}

const brief = ({ kind, message }) => `${kind}: ${message.replace(/0x\w+/g, 'X')}`;

test("an allocator's own use of freed blocks is no finding", async () => {
  expect(await findings(['churn'])).toEqual([]);
});

test.each([true, false])('one use after free among thousands is found, with jit %s', async (jit) => {
  const [finding, ...more] = await findings(['churn', 'once'], { jit });
  expect([finding.kind, finding.count, more]).toEqual(['use-after-free', 1, []]);
  expect(finding.stack[0]).toContain(`heap.c:${lineOf('/* peeked */')})`);
  expect([finding.allocated.stack[0], finding.freed.stack[0]]).toEqual([
    expect.stringContaining(' make+'),
    expect.stringContaining(' churn+'),
  ]);
  expect(finding.at - finding.freed.at).toBeLessThan(200);
});

test('each kind of misuse is named; a realloc that fails frees nothing', async () => {
  expect((await findings(['misuse'])).map(brief)).toEqual([
    'invalid-free: free of X, which is inside the 32-byte block at X',
    'use-after-free: the program writes freed memory at X, in the 32-byte block at X',
    'use-after-free: a system call writes freed memory at X, in the 24-byte block at X',
    'double-free: free of X, which is already free',
  ]);
});

test('a leak is a block that nothing reachable points to', async () => {
  const lost = await findings(['lose']);
  expect(lost.map(({ kind, stack }) => [kind, /heap.c:(\d+)/.exec(stack[1])[1]])).toEqual(
    ['head->next = make(2)', 'next = make(3)'].map((text) => ['leaked-pool', `${lineOf(text)}`]),
  );
});

test('each process has a heap of its own', async () => {
  const [finding, ...more] = await findings(['forks']);
  expect([finding.kind, finding.count, more]).toEqual(['use-after-free', 1, []]);
  expect(finding.stack[1]).toContain(`heap.c:${lineOf('if (!child) sink')})`);
});

test('block gives the one that is there at the cursor, and its future', async () => {
  const { run } = await finished(['churn']);
  const before = run('seek 0; bs peek if node->value==7; cont; block &node->next').slice(3);
  expect(before[0]).toMatch(/is 8 bytes into a 32-byte block at \w+, which is in use now$/);
  expect(before.join('\n')).toMatch(/allocated by malloc.*#0 \w+ make.*will be freed by free.*#0 \w+ churn/s);
  const { start, allocated, freed } = JSON.parse(run('block --json node')[0]);
  expect(run(`seek ${freed.at}+9; block ${start}`)[1]).toMatch(/the start of .* free now$/);
  expect(JSON.parse(run(`block --json ${start}`)[0]).allocated).toEqual(allocated);
  expect(run(`seek 0; block ${start}`).at(-1)).toMatch(/^No block/);
});

test("block follows a child's inherited block", async () => {
  const { run } = await started(['forks']);
  const lines = run('bs peek; cont 2; block node').join('\n');
  expect(lines).toMatch(/which is free now\n {2}allocated by malloc/);
});

test('block knows the EFI pool, and a program with no allocator is refused', async () => {
  const { run, session } = await debug(CRASH, { maxInstructions: 100_000 });
  run('cont');
  const [call] = session.timeline.trace.calls({ pattern: 'AllocatePool' });
  const shown = JSON.parse(run(`seek ${call.ended}; block --json ${call.results.Buffer}`).at(-1));
  expect(shown).toMatchObject({ size: call.args.Size, allocated: { by: 'AllocatePool', at: call.at } });
  await expect(async () => (await debug()).run('block 0x10')).rejects.toThrow('has no symbols for malloc and free');
});
