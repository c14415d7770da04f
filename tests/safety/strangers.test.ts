import { spawnSync } from 'node:child_process';
import { appendFileSync, existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { ReskiError } from '../../src/errors.ts';
import { complete } from '../../src/recorder/execution/task.ts';
import { Timeline } from '../../src/recorder/timeline.ts';
import { packBytes, packValue, toMsgpack, unpackValue } from '../../src/recorder/trace/format/codec.ts';
import { isPlainMsgpack } from '../../src/recorder/trace/format/msgpack.ts';
import { openDatabase } from '../../src/recorder/trace/store/sqlite.ts';
import { debug } from '../debugger/support.ts';
import { inRepo, runGuest, scratch } from '../support/guest.ts';

async function recorded(settings = {}) {
  const path = join(scratch(), 'trace');
  const given = { path, maxInstructions: 3000, spanLimits: { instructions: 1000, events: 99 }, ...settings };
  (await runGuest(inRepo('examples/crash/crash.efi'), given)).timeline.close();
  return path;
}

function browse(path) {
  const timeline = Timeline.open(path);
  try {
    complete(timeline.seek(timeline.end));
    return [
      ...timeline.trace.calls(),
      ...timeline.trace.output(timeline.end),
      timeline.symbols(),
      timeline.view.bundleAt(timeline.view.ip),
    ];
  } finally {
    timeline.close();
  }
}

const withState = (change) => (database) => {
  const state = unpackValue(database.prepare('SELECT state FROM spans').pluck().get());
  database.prepare('UPDATE spans SET state = ?').run(packValue({ ...state, ...change }));
};
const setting = (assignment, blob) => (database) => database.prepare(`UPDATE ${assignment} = ?`).run(blob);
const withEffect = (effect) => setting('event_batches SET events', packValue([0, 0, null, [effect]]));
const everything = { first: 0, end: 2 ** 52, permissions: 7 };

test.each([
  ['a run of years', 'UPDATE run SET instructions = 1e15, outcome = NULL', 'span 4 is missing'],
  ['a span of years', 'UPDATE spans SET end = 1e15 WHERE id = 3', 'span 3 is impossible'],
  ['a lost span', 'DELETE FROM spans WHERE id = 2', 'span 2 is missing'],
  ['lost output', 'UPDATE output SET id = id + 100', 'row 1 of output is missing'],
  ['a negative moment', setting('event_batches SET events', packValue([-1, 0, null, []])), 'an event is malformed'],
  ['lost events', 'UPDATE event_batches SET id = id + 1000', 'event 1 is missing'],
  ['a write of a lost blob', withEffect(['write', 0n, 999]), 'a blob is missing'],
  ['another view of calls', 'DROP VIEW calls; CREATE VIEW calls AS SELECT 1', 'other than tables'],
  ['a deep call', 'UPDATE call_log SET depth = 1e12', 'a row of calls is malformed'],
  ['no version', 'PRAGMA user_version = 0', 'no format version'],
  ['a computed column', 'ALTER TABLE run ADD x AS (zeroblob(1e9))', 'other than tables'],
  ['a virtual table', 'create /**/ virtual table x using fts5(y)', 'other than tables'],
  ['overlapping mappings', withState({ mappings: [everything, everything] }), 'state is malformed'],
  ['a map beyond 64 bits', withEffect(['map', 1n << 63n, 3n << 62n, 7]), 'malformed'],
  ['a bomb of pages', setting('blobs SET data', packBytes(Buffer.alloc(1 << 22))), 'at most 1048576 bytes'],
  ['a bomb of items', setting('run SET launch', packBytes(Buffer.from('ddffffffff90', 'hex'))), 'holds too much'],
])('%s is refused', async (_, change, cause) => {
  const path = await recorded();
  const database = openDatabase(path);
  if (typeof change === 'string') database.exec(change);
  else change(database);
  database.close();
  expect(() => browse(path)).toThrow(ReskiError);
  expect(() => browse(path)).toThrow(cause);
});

test('a changed letter in a plain column, and a cut anywhere, are noticed', async () => {
  const path = await recorded();
  const original = readFileSync(path);
  writeFileSync(path, original.toString('latin1').replaceAll('EFI_NOT_FOUND', 'EFI_NOT_BOUND'), 'latin1');
  expect(() => browse(path)).toThrow('the file fails its checksum');
  for (const length of [16, 100, 4096, original.length - 4096, original.length - 1]) {
    writeFileSync(path, original.subarray(0, length));
    expect(() => browse(path)).toThrow(/is damaged|not a reski trace/);
  }
});

test('a forged answer of the host is refused when a timeline is forked', async () => {
  const path = await recorded();
  openDatabase(path)
    .exec(`UPDATE inputs SET answer = x'${packValue(7).toString('hex')}' WHERE blob IS NULL`)
    .close();
  const { run } = await debug(path);
  expect(() => run('= r8 0')).toThrow(/is damaged: an answer to .* is malformed/);
});

test('msgpack passes whole, and not cut, padded or extended', () => {
  const values = fc.anything({ withNullPrototype: false, maxDepth: 4 });
  const property = fc.property(values, fc.uint8Array({ maxLength: 300 }), fc.bigInt(0n, 1n << 63n), (...value) => {
    const bytes = toMsgpack(value);
    const variants = [bytes, bytes.subarray(0, -1), Buffer.concat([bytes, Buffer.of(0)])];
    expect(variants.map(isPlainMsgpack)).toEqual([true, false, false]);
  });
  fc.assert(property, { seed: 1 });
  expect([toMsgpack(new Date()), Buffer.alloc(99, 0x91).fill(0, 98)].map(isPlainMsgpack)).toEqual([false, false]);
});

test('a journal that names another file does not get it deleted', async () => {
  const path = await recorded();
  const bystander = join(scratch(), 'bystander');
  writeFileSync(bystander, 'precious');
  const sql = 'PRAGMA synchronous = OFF; BEGIN; DELETE FROM event_batches';
  const script = `require('better-sqlite3')(process.argv[1]).exec('${sql}'); process.kill(process.pid, 'SIGKILL')`;
  spawnSync(process.execPath, ['-e', script, path], { cwd: inRepo('') });
  const name = Buffer.from(bystander);
  const trailer = Buffer.from('0000000000000000d9d505f920a163d7', 'hex');
  trailer.writeUInt32BE(name.length);
  trailer.writeUInt32BE(
    name.reduce((sum, byte) => sum + byte, 0),
    4,
  );
  appendFileSync(`${path}-journal`, Buffer.concat([name, trailer]));
  expect(() => browse(path)).toThrow('not one that reski wrote');
  expect(existsSync(bystander)).toBe(true);
});

test.each([
  ['a fork', (path) => `load ${path}; = r8 0; cont`],
  ['rest', (path) => `rest ${path}; cont`],
])('%s does not write the files that a trace names', async (_, commands) => {
  const nvram = join(scratch(), 'nvram');
  const path = await recorded({ nvram, write: true });
  writeFileSync(nvram, 'precious');
  const { run, session, printed } = await debug(undefined, { spanLimits: undefined });
  run(commands(path));
  expect(session.timeline.trace.calls({ pattern: 'SetVariable' }).next().done).toBe(false);
  session.close();
  expect([readFileSync(nvram, 'utf8'), printed.warnings[0]]).toEqual([
    'precious',
    expect.stringContaining('cannot write'),
  ]);
});
