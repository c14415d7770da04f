import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import * as library from '../../src/index.ts';
import { scratch } from '../support/guest.ts';
import { WALK } from './support.ts';

test('the library records, opens, seeks, reads and queries', async () => {
  expect(Object.keys(library).sort()).toEqual(['ReskiError', 'open', 'record', 'stress']);
  const output = join(scratch(), 'run.trace');
  (await library.record(WALK, { input: 'abcdefgh', output })).close();
  const trace = await library.open(output);
  onTestFinished(() => trace.close());
  expect([trace.moment, trace.end, trace.ending.status]).toEqual([0, 3209, 30]);

  const [first, second] = trace.calls('read');
  trace.seek(second.at);
  expect(Buffer.from(trace.read(trace.evaluate('input'), 4)).toString()).toBe('abcd');
  expect(trace.output()).toBe('abcd');
  expect(trace.last('input')).toMatchObject({ at: first.at, by: 'read' });
  expect(trace.changes('flicker', { from: second.at, limit: 1 })).toMatchObject([{ old: 0n, new: 1n }]);
  expect(trace.command('step; eval r8')).toEqual(['r8 = 4']);

  expect(() => trace.read(0n, 8)).toThrow(library.ReskiError);
  expect(() => trace.seek(Number.NaN)).toThrow('a moment must be a whole number');
  await expect(library.open(WALK)).rejects.toThrow('is not a reski trace');
  await expect(library.record(WALK, { output })).rejects.toThrow('exists');
});
