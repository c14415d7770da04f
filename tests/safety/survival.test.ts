import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, copyFileSync, existsSync, readdirSync, readFileSync, rmSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { expect, onTestFinished, test } from 'vitest';
import { complete } from '../../src/recorder/execution/task.ts';
import { verify } from '../../src/recorder/replay/verify.ts';
import { TraceFile } from '../../src/recorder/trace/store/file.ts';
import { TraceReader } from '../../src/recorder/trace/store/reader.ts';
import { openDatabase } from '../../src/recorder/trace/store/sqlite.ts';
import { FIRST_SEED, Random, SCALE } from '../fuzz/fuzz.ts';
import { built, reski } from '../support/cli.ts';
import { inRepo, scratch } from '../support/guest.ts';

const WORKLOADS = inRepo('bench/workloads.elf');
const FIXTURE = inRepo('traces/crash.trace');
const NOBODY = 65534;

function open(path) {
  const file = TraceFile.open(path);
  onTestFinished(() => file.close());
  return new TraceReader(file);
}

const mismatches = (trace) => complete(verify(trace, true, () => {}));

async function recorder(workload) {
  const path = join(scratch(), 'trace');
  const child = spawn(process.execPath, [built(), 'record', '-o', path, WORKLOADS, workload, '999999'], {
    stdio: 'ignore',
  });
  const exited = once(child, 'exit');
  onTestFinished(() => child.kill('SIGKILL'));
  while (!existsSync(path) && child.exitCode === null) await setTimeout(5);
  return { path, kill: (signal = 'SIGKILL') => child.kill(signal) && exited };
}

const KILLS = Array.from({ length: 3 * SCALE }, (_, n) => FIRST_SEED + n);

test.each(KILLS)('a recorder killed at random time %i leaves a trace that replays', async (seed) => {
  const random = new Random(seed);
  const { path, kill } = await recorder(['syscalls', 'heapsort', 'syscalls'][seed % 3]);
  await setTimeout(random.below(700));
  await kill();
  const trace = open(path);
  expect([trace.info().outcome, mismatches(trace)]).toEqual([undefined, []]);
  expect(trace.file.get('PRAGMA integrity_check')).toEqual({ integrity_check: 'ok' });
});

test('two readers follow a recording, and outlive its recorder', async () => {
  const { path, kill } = await recorder('syscalls');
  const readers = [open(path), open(path)];
  let seen = 0;
  for (const reader of readers) {
    await expect.poll(() => reader.info().instructions, { timeout: 30_000 }).toBeGreaterThan(seen);
    seen = reader.info().instructions;
  }
  await kill();
  for (const reader of readers) expect(reader.info().instructions).toBeGreaterThanOrEqual(seen);
  expect(mismatches(readers[0])).toEqual([]);
});

test('a reader that will not wait is never refused, and one that lingers does not hold the recorder up', async () => {
  const { path } = await recorder('heapsort');
  const connect = () => openDatabase(path, { readonly: true, timeout: 0 });
  const instructions = (database) => database.prepare('SELECT instructions FROM run').pluck().get();
  await expect.poll(() => open(path).info().instructions, { timeout: 30_000 }).toBeGreaterThan(0);
  const lingering = connect().exec('BEGIN');
  onTestFinished(() => lingering.close());
  const first = instructions(lingering);
  for (const seen = new Set(); seen.size < 6; await setTimeout(1)) {
    const database = connect();
    seen.add(instructions(database));
    database.close();
  }
  expect(instructions(lingering)).toBe(first);
});

test.each(['SIGKILL', 'SIGINT'])('after %s, the last reader to close a trace leaves one file', async (signal) => {
  const { path, kill } = await recorder('syscalls');
  const file = TraceFile.open(path);
  const trace = new TraceReader(file);
  await expect.poll(() => trace.info().instructions, { timeout: 30_000 }).toBeGreaterThan(0);
  await kill(signal);
  const { instructions, outcome } = trace.info();
  file.close();
  expect([readdirSync(dirname(path)), outcome?.kind]).toEqual([['trace'], { SIGINT: 'interrupted' }[signal]]);
  expect([open(path).info().instructions, readdirSync(dirname(path))]).toEqual([instructions, ['trace']]);
});

/** With a cache this small, the changes are in the file itself when the writer dies. */
function killedInMidCommit() {
  const folder = scratch();
  const path = join(folder, 'trace');
  copyFileSync(FIXTURE, path);
  const sql = 'PRAGMA cache_size = 1; BEGIN; DELETE FROM events; UPDATE blobs SET data = randomblob(99999)';
  const script = `require('better-sqlite3')(process.argv[1]).exec('${sql}'); process.kill(process.pid, 'SIGKILL')`;
  spawnSync(process.execPath, ['-e', script, path], { cwd: inRepo('') });
  expect(statSync(path).size).toBeGreaterThan(statSync(FIXTURE).size);
  return { folder, path };
}

test('a commit that was cut short is rolled back, which leaves one file', () => {
  const { folder, path } = killedInMidCommit();
  expect(mismatches(open(path))).toEqual([]);
  expect(readdirSync(folder)).toEqual(['trace']);
});

async function killedWhileRecording(...lost) {
  const { path, kill } = await recorder('syscalls');
  await expect.poll(() => statSync(`${path}-wal`).size, { timeout: 30_000 }).toBeGreaterThan(1 << 16);
  await kill();
  for (const suffix of lost) rmSync(path + suffix);
  return { folder: dirname(path), path };
}

test.each([
  ['a journal', killedInMidCommit],
  ['a log', killedWhileRecording],
  ['a log without its index', () => killedWhileRecording('-shm')],
])('in a read-only folder a trace with %s opens too, and stays as it is', async (_, kill) => {
  const { folder, path } = await kill();
  const [before, files] = [readFileSync(path), readdirSync(folder)];
  for (const each of [...files, '.']) chmodSync(join(folder, each), 0o555);
  // Permissions do not bind root.
  const user = process.geteuid();
  open(FIXTURE);
  process.seteuid(user || NOBODY);
  try {
    expect(mismatches(open(path))).toEqual([]);
    expect(() => TraceFile.open(path, true).exec('DELETE FROM spans')).toThrow(/read-?only/);
  } finally {
    process.seteuid(user);
    chmodSync(folder, 0o700);
  }
  expect([readFileSync(path).equals(before), readdirSync(folder)]).toEqual([true, files]);
});

function recordWithin(kilobytes) {
  const folder = scratch();
  const command = [process.execPath, built(), 'record', '-o', 'trace', WORKLOADS, 'syscalls', '999999'];
  const options = { cwd: folder, encoding: 'utf8', input: '', timeout: 50_000 };
  const { status, stderr } = spawnSync('bash', ['-c', `ulimit -f ${kilobytes}; exec "$@"`, '-', ...command], options);
  expect({ status, stderr }).toEqual({
    status: 125,
    stderr: expect.stringMatching(/^reski: cannot write trace: .*\n$/),
  });
  return folder;
}

test.each([400, 2000])(
  'a recorder that runs out of room at %i KiB says so, and leaves a trace that replays',
  (kilobytes) => {
    const trace = open(join(recordWithin(kilobytes), 'trace'));
    expect([trace.info().outcome, mismatches(trace)]).toEqual([undefined, []]);
  },
);

test('with no room even to start, it leaves nothing', () => {
  expect(readdirSync(recordWithin(4))).toEqual([]);
});

test('a finished trace is sealed, and again when it has been expanded', () => {
  const path = join(scratch(), 'trace');
  reski(['record', '-o', path, '--max-insts', '999', WORKLOADS, 'calls', '1']);
  const sealHolds = () =>
    open(path).file.get('SELECT commits FROM seal').commits === readFileSync(path).readUInt32BE(24);
  expect(sealHolds()).toBe(true);
  expect([reski(['expand', path]).status, sealHolds()]).toEqual([0, true]);
});
