import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, onTestFinished, test } from 'vitest';
import { saveProcessor } from '../../src/engine/snapshot.ts';
import { complete } from '../../src/recorder/execution/task.ts';
import { changesOf } from '../../src/recorder/replay/changes.ts';
import { verify } from '../../src/recorder/replay/verify.ts';
import { Timeline } from '../../src/recorder/timeline.ts';
import { TraceFile } from '../../src/recorder/trace/store/file.ts';
import { TraceReader } from '../../src/recorder/trace/store/reader.ts';
import { pipeMemory, Receiver, Sender } from '../../src/recorder/trace/thread/pipe.ts';
import { built } from '../support/cli.ts';
import { inRepo, runGuest, scratch, startGuest } from '../support/guest.ts';

const WORKLOADS = inRepo('bench/workloads.elf');
const noise = (outputLength) => createHash('shake128', { outputLength }).digest();
const mismatches = (trace) => complete(verify(trace, true, () => {}));

test('spans that the clock ends change no hash and no state', async () => {
  const recorded = async (milliseconds) => {
    const spanLimits = { instructions: 12e6, events: 100, milliseconds };
    return (await runGuest(WORKLOADS, { args: ['heapsort', '4'], spanLimits })).timeline;
  };
  const [plain, cut] = [await recorded(undefined), await recorded(0)];
  const hashes = ({ trace }) => [...trace.hashedSpans()].map(({ start, end, hash }) => [start, end, hash]);
  expect(cut.trace.count('spans')).toBeGreaterThan(plain.trace.count('spans') + 3);
  expect([hashes(cut), mismatches(cut.trace)]).toEqual([hashes(plain), []]);
  expect(cut.trace.file.size / cut.end).toBeLessThan(0.1);

  const { address, size } = cut.symbols().lookup('cells');
  const stateAt = (timeline, moment) => {
    complete(timeline.seek(moment));
    return [
      saveProcessor(timeline.view.machine),
      Buffer.from(timeline.view.read(address, Number(size))).toString('hex'),
    ];
  };
  for (const moment of [29e6, 7e6, 19e6]) expect(stateAt(cut, moment)).toEqual(stateAt(plain, moment));
});

test('a second thread writes the same trace, and hands it back to a reader', async () => {
  const settings = { maxInstructions: 8e5, clock: Date.UTC(2003, 5, 30) };
  const [program, output] = [inRepo('bench/services.efi'), join(scratch(), 'trace')];
  const thread = once(process, 'worker').then(([worker]) => once(worker, 'exit'));
  const { record } = await import(built('index'));
  const trace = await record(program, { ...settings, clock: new Date(settings.clock), output });
  const calls = trace.calls().length;
  trace.close();
  expect(await thread).toEqual([0]);

  const threaded = Timeline.open(output);
  onTestFinished(() => threaded.close());
  const { timeline: direct } = await runGuest(program, { ...settings, directory: process.cwd() });
  const rows = ({ trace }) =>
    JSON.stringify([
      [...trace.hashedSpans()].map(({ hash }) => hash),
      ['calls', 'notes'].map((table) => trace.file.get(`SELECT * FROM ${table} ORDER BY id DESC`)),
      trace.eventsAfter(trace.count('events') - 1).map(({ moment, call, effects }) => [moment, call, `${effects}`]),
    ]);
  expect([rows(threaded), calls]).toEqual([rows(direct), direct.trace.count('calls')]);
  expect(mismatches(threaded.trace)).toEqual([]);
});

test('the pipe to that thread keeps messages whole as it wraps around, and as it turns back', () => {
  const memory = pipeMemory();
  const sender = new Sender(memory, expect.unreachable);
  const lengths = fc.oneof(fc.nat(20), fc.integer({ min: 2e6, max: 3e6 }));
  const unread = [];
  const send = (length) => {
    unread.push(Buffer.alloc(length, `${length} bytes;`));
    sender.send([unread.at(-1)]);
    sender.flush();
  };
  // Only a receiver that waits has told the sender that the pipe is empty.
  const receiver = new Receiver(memory, () => !send(5));
  for (const [n, length] of fc.sample(lengths, { seed: 1, numRuns: 160 }).entries()) {
    if (n < 80 || n % 5) send(length);
    const message = n % 3 ? receiver.receiveInPlace() : receiver.receive();
    expect(unread.shift().equals(message)).toBe(true);
  }
});

test.each([
  ['workloads.elf', { args: ['heapsort', '1'] }, 'cells', 70_000],
  ['services.efi', { symbols: inRepo('bench/services.so'), maxInstructions: 80_000 }, 'neighbours', 0],
])('sifting a span of %s by its marks loses no change', async (name, settings, symbol, offset) => {
  const { timeline } = await runGuest(inRepo(`bench/${name}`), settings);
  const address = timeline.symbols(1000).lookup(symbol).address + BigInt(offset);
  const probe = changesOf(timeline.trace, { address, length: 4 }, timeline.view);
  const all = (search, given) => {
    const hits = [];
    complete(timeline[search](given, 0, timeline.end, (hit) => hits.push(hit) < 0));
    return hits;
  };
  const unsifted = all('findNext', { ...probe, spans: undefined });
  expect(unsifted.length).toBeGreaterThan(0);
  expect([all('findNext', probe), all('findLast', probe).reverse()]).toEqual([unsifted, unsifted]);
});

test('a large trace notices damage inside its seal on opening, and outside it on replay', async () => {
  const path = join(scratch(), 'trace');
  const { timeline } = await startGuest(WORKLOADS, { args: ['calls', '0'], path });
  const [address, size] = [1n << 40n, 20 << 20];
  timeline.live.recorder.writer.addInput({ method: 'files.readFile', answer: noise(size) });
  timeline.assign([
    ['map', address, 1n << 20n, 3],
    ['write', address, noise(1 << 20)],
  ]);
  timeline.close();
  const original = readFileSync(path);
  const reading = (use) => {
    const file = TraceFile.open(path);
    try {
      return use(new TraceReader(file));
    } finally {
      file.close();
    }
  };
  const { start, end } = reading(({ file }) => file.get('SELECT * FROM unsealed ORDER BY end - start DESC'));
  expect(reading(mismatches)).toEqual([]);
  const flip = (at) => writeFileSync(path, Buffer.from(original).fill(original[at] ^ 1, at, at + 1));
  flip(start - 100);
  expect(() => reading(() => {})).toThrow('the file fails its checksum');
  flip(Math.floor((start + end) / 2) + 3000);
  expect(reading((trace) => trace.info().instructions)).toBe(0);
  expect(() => reading(mismatches)).toThrow('a blob fails its checksum');
});

test('a small trace has its program compressed, and is sealed after that', async () => {
  const [program, path] = [join(scratch(), 'padded.elf'), join(scratch(), 'trace')];
  const padding = 5 << 20;
  writeFileSync(program, Buffer.concat([readFileSync(WORKLOADS), Buffer.alloc(padding, 'symbols')]));
  const { timeline } = await runGuest(program, { args: ['calls', '0'], path });
  timeline.close();
  expect(readFileSync(path).length).toBeLessThan(padding / 8);
  const reopened = Timeline.open(path);
  onTestFinished(() => reopened.close());
  const { trace } = reopened;
  expect([mismatches(trace), trace.images(0)[0].file.length]).toEqual([[], readFileSync(program).length]);
  expect(trace.file.get('SELECT commits FROM seal').commits).toBe(readFileSync(path).readUInt32BE(24));
});

test('pages of zeros and repeated pages take no room, and come back as they were', async () => {
  const { timeline } = await startGuest(WORKLOADS, { args: ['calls', '0'] });
  const address = 1n << 40n;
  const contents = Buffer.concat([7, 7, 0, 7, 0, 0, 9, 7].map((byte) => Buffer.alloc(4096, byte)));
  timeline.assign([
    ['map', address, BigInt(contents.length), 3],
    ['write', address, contents],
  ]);
  complete(timeline.seek(Infinity));
  const sql = 'SELECT slot FROM pages WHERE page BETWEEN ? AND ? ORDER BY page';
  const slots = timeline.trace.file.all(sql, 2 ** 28, 2 ** 28 + 7).map(({ slot }) => slot);
  expect(slots).toEqual([0, 0, null, 0, null, null, 1, 2]);
  expect(contents.equals(complete(timeline.lookAt(timeline.end)).read(address, contents.length))).toBe(true);
});

test("the runs in a span's state say what its rows of pages say", async () => {
  const { timeline } = await runGuest(WORKLOADS, { args: ['heapsort', '2'] });
  const { trace } = timeline;
  const listed = trace.file.all('SELECT id FROM spans').flatMap(({ id }) => {
    const { runs = [] } = trace.state(trace.span(id));
    return runs.flatMap(([first, count, place]) => Array.from({ length: count }, (_, n) => [first + n, id, place + n]));
  });
  const sql = 'SELECT blob * 16 + slot AS place FROM pages WHERE page = ? AND span = ?';
  expect(listed.length).toBeGreaterThan(0);
  expect(listed.map(([page, span]) => [page, span, trace.file.get(sql, page, span).place])).toEqual(listed);
});
