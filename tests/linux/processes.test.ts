import { statSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { complete } from '../../src/recorder/execution/task.ts';
import { verify } from '../../src/recorder/replay/verify.ts';
import { debug } from '../debugger/support.ts';
import { runGuest, scratch } from '../support/guest.ts';
import { guest, passing, scenario } from './scenario.ts';

const THREADS = guest('threads.elf');
const spanLimits = { instructions: 700, events: 5 };
const replays = ({ trace }, jit = true) => expect(complete(verify(trace, jit, () => {}))).toEqual([]);

describe.each([undefined, 1, 2])('with the schedule %s', (schedule) => {
  test.each([
    ['threads', 'locked'],
    ['threads', 'signalling'],
    ['channels', 'pipes'],
    ['channels', 'sockets'],
    ['channels', 'events'],
  ])('%s: %s runs and replays', async (program, name) => {
    replays((await passing(program, name, { schedule })).timeline);
  });
});

describe('processes', () => {
  test.each([
    ['threads', 'waiting'],
    ['threads', 'orphan'],
    ['channels', 'locks'],
    ['channels', 'corners'],
  ])('%s: %s', async (program, name) => {
    await passing(program, name);
  });

  test('copy memory on write, and a replay can start from any span', async () => {
    const { timeline } = await passing('threads', 'copy_on_write', { spanLimits });
    replays(timeline, false);
    const [{ status }] = timeline.trace.calls({ pattern: 'mmap' });
    const [, child, grandchild] = timeline.trace.threads.all();
    for (const { id, end } of [grandchild, child]) {
      const view = complete(timeline.lookAt(end - 1));
      const firstWord = (page) => Buffer.from(view.read(BigInt(status) + 4096n * page, 8)).readBigUInt64LE();
      expect([view.thread, firstWord(1n), firstWord(63n)]).toEqual([id, 1n, 63n]);
    }
  });

  test("execute programs and scripts, but not the host's, and each has its symbols", async () => {
    const directory = scratch();
    symlinkSync(THREADS, join(directory, 'self'));
    const run = await runGuest(THREADS, { directory, args: ['executing', process.execPath], spanLimits });
    expect(run.output).toBe(`${'script a ok\n'.repeat(3)}last ok\n`);
    expect(run.warnings).toEqual([expect.stringMatching(/^cannot execute .* host program/)]);
    const { timeline } = run;
    replays(timeline);
    const { ended, thread } = [...timeline.trace.calls({ pattern: 'execve' })][3];
    complete(timeline.seek(ended));
    expect(timeline.symbols().describe(timeline.view.ip)).toBe('_start');
    expect(timeline.trace.threads.info(thread, ended)).toMatchObject({ id: 1001, parent: 1000, name: 'script' });
    expect(new Set(timeline.trace.images().map(({ blob }) => blob)).size).toBe(1);
  });

  test('share mappings, and a large one costs the trace what is touched', async () => {
    const path = join(scratch(), 'run.trace');
    const { timeline } = await passing('channels', 'mappings', { path });
    replays(timeline);
    expect(statSync(path).size).toBeLessThan(2 ** 21);
  });

  test('are limited, and the user is told', async () => {
    expect((await passing('threads', 'too_many')).warnings).toEqual([expect.stringContaining('1024 processes')]);
  });

  test('do not exist for a run of the machine revision before them', async () => {
    const { warnings } = await scenario('threads', 'orphan', { revision: 2 });
    expect(warnings).toEqual(['system call clone is not implemented, and fails with ENOSYS']);
  });
});

describe('threads', () => {
  test('lose an update under some seeds, and each seed always does the same', async () => {
    const run = async (schedule) => {
      const { status, timeline } = await scenario('threads', 'race', { schedule });
      return { status, turns: [...timeline.trace.threads.turns()] };
    };
    expect((await run(undefined)).status).toBe(0);
    const runs = await Promise.all([1, 2, 3, 4, 5, 6].map(run));
    const failing = runs.findIndex(({ status }) => status === 1);
    expect(await run(failing + 1)).toEqual(runs[failing]);
  });

  test('that all wait are a deadlock, and the debugger shows where', async () => {
    const { run, session } = await debug(THREADS, { args: ['deadlock'] });
    run('cont');
    expect(session.timeline.outcome).toMatchObject({ kind: 'deadlock', status: 1 });
    expect(run('threads').slice(1)).toEqual([
      expect.stringMatching(/^ +1000 +1000 +- +threads.elf +in futex +0x\w+ sys6/),
      expect.stringMatching(/^\* +1001 +1000 +- +threads.elf +running +0x\w+ sys6/),
    ]);
    expect(run('bt')[1]).toContain('wait_for_ever');
    expect(run('thread 1000; bt')[2]).toContain('join');
    expect(() => run('thread 7')).toThrow('there is no thread 7');
  });

  test('can be changed in the past, while they wait', async () => {
    const { run, session, printed } = await debug(THREADS, { args: ['deadlock'] });
    run('cont; back; thread 1000');
    const { moment } = session.timeline;
    run('= r4 55');
    expect(session.timelines.all).toHaveLength(2);
    expect([run('eval r4'), run('thread; eval r4').at(-1)]).toEqual([['r4 = 55'], 'r4 = 0']);
    run(`back 20; seek ${moment}; thread 1000`);
    expect([run('eval r4'), printed.warnings]).toEqual([['r4 = 55'], []]);
  });
});
