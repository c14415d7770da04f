// traces/revisions has a trace and a saved state, from half way, for each revision and kind of guest.
import { readdirSync } from 'node:fs';
import { expect, test } from 'vitest';
import { complete } from '../../src/recorder/execution/task.ts';
import { verify } from '../../src/recorder/replay/verify.ts';
import { NEWEST_REVISION } from '../../src/revisions.ts';
import { debug } from '../debugger/support.ts';
import { inRepo } from '../support/guest.ts';

const FOLDER = inRepo('traces/revisions');
const NAMES = readdirSync(FOLDER).flatMap((name) => /^(.*)\.trace$/.exec(name)?.[1] ?? []);

const ending = ({ timeline: { end, outcome, trace } }) => ({
  end,
  status: outcome.status,
  output: Buffer.concat([...trace.output(end)].map(({ data }) => data)).toString(),
});

test('the newest revision has each kind of guest', () => {
  expect(NAMES).toEqual(expect.arrayContaining(['efi', 'linux', 'bare'].map((kind) => `${NEWEST_REVISION}-${kind}`)));
});

test.each(NAMES)('%s replays, and ends as it did when forked or restored', async (name) => {
  const { session, run } = await debug(`${FOLDER}/${name}.trace`, { input: '', spanLimits: undefined });
  const { info, trace, end } = session.timeline;
  const recorded = ending(session);
  expect(`${info.launch.revision}-${info.kind}`).toBe(name);
  expect(complete(verify(trace, true, () => {}))).toEqual([]);

  expect(run(`seek ${end - 100}; = b5 b5; cont`).join()).toContain('Forked timeline');
  expect(ending(session)).toEqual(recorded);

  run(`rest ${FOLDER}/${name}.state; cont`);
  expect(ending(session)).toEqual(recorded);
});
