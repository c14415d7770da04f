import { join } from 'node:path';
import fc from 'fast-check';
import { expect, onTestFinished, test } from 'vitest';
import { saveProcessor } from '../../src/engine/snapshot.ts';
import { Keyboard } from '../../src/host/keyboard.ts';
import { complete } from '../../src/recorder/execution/task.ts';
import { record } from '../../src/recorder/record.ts';
import { INTERRUPTED } from '../../src/recorder/recording/live.ts';
import { changesOf } from '../../src/recorder/replay/changes.ts';
import { verify } from '../../src/recorder/replay/verify.ts';
import { Timeline } from '../../src/recorder/timeline.ts';
import { packWritten, wroteAny } from '../../src/recorder/trace/format/written.ts';
import { guestOptions, inRepo, runGuest, scratch, startGuest } from '../support/guest.ts';

const WORKLOADS = inRepo('bench/workloads.elf');
const spanLimits = { instructions: 50_000, events: 100 };
const hashes = (timeline) => timeline.trace.file.all('SELECT end, hash FROM spans');

// The checksums are those that Ski prints.
test.each([
  ['heapsort', '0000a51152debc88'],
  ['calls', '000000000017dd20'],
  ['bytecode', '000000000ab2de3d'],
  ['euclid', '000000000002a956'],
  ['mandelbrot', '0000000000403da0'],
])('%s gives its checksum, and replays', async (name, checksum) => {
  const { timeline, output } = await runGuest(WORKLOADS, {
    args: [name, '2'],
    spanLimits: { ...spanLimits, instructions: 1e6 },
  });
  expect(output).toBe(`${checksum}\n`);
  let replayed = '';
  const mismatches = complete(
    verify(timeline.trace, true, (_, bytes) => {
      replayed += Buffer.from(bytes);
    }),
  );
  expect([mismatches, replayed]).toEqual([[], output]);
});

test.each(['calls', 'euclid', 'syscalls'])('the translator leaves no mark on the hashes of %s', async (name) => {
  const settings = { args: [name, '3'], spanLimits, maxInstructions: 400_000 };
  const [translated, interpreted] = [
    await runGuest(WORKLOADS, settings),
    await runGuest(WORKLOADS, { ...settings, jit: false }),
  ];
  expect(hashes(translated.timeline).length).toBeGreaterThan(8);
  expect(hashes(translated.timeline)).toEqual(hashes(interpreted.timeline));
});

test('seeking in any order finds the states that the live run had', async () => {
  const path = join(scratch(), 'trace');
  const { timeline: live } = await startGuest(WORKLOADS, { args: ['bytecode', '1'], spanLimits, path });
  const cells = live.symbols().lookup('cells');
  const stateOf = ({ view }) => [
    saveProcessor(view.machine),
    view.callStack(),
    Buffer.from(view.read(cells.address, 4096)),
  ];
  const moments = fc.sample(fc.noBias(fc.nat(1_000_000)), { seed: 3, numRuns: 30 }).concat(0, 49_999, 50_000, 50_001);
  const states = new Map();
  for (const moment of moments.toSorted((a, b) => a - b)) {
    complete(live.seek(moment));
    states.set(moment, stateOf(live));
  }
  live.close();
  const recorded = Timeline.open(path);
  onTestFinished(() => recorded.close());
  for (const moment of moments) {
    complete(recorded.seek(moment));
    expect(stateOf(recorded), `moment ${moment}`).toEqual(states.get(moment));
  }
});

test("only a Linux program's trace holds the environment", async () => {
  const stored = async (program) =>
    (await startGuest(program, { environment: ['A=b'] })).timeline.info.launch.environment;
  expect([await stored(WORKLOADS), await stored(inRepo('examples/crash/crash.efi'))]).toEqual([['A=b'], []]);
});

test('the index tells a quiet variable from its busy neighbour', async () => {
  const { timeline } = await runGuest(WORKLOADS, { args: ['heapsort', '1'], spanLimits });
  const { address } = timeline.symbols().lookup('neighbours');
  const [quiet, busy] = [address, address + 4n].map((at) =>
    changesOf(timeline.trace, { address: at, length: 4 }, timeline.view),
  );
  const last = timeline.trace.count('spans') - 1;
  expect(quiet.spans(timeline.trace.file, last, 'backward')).toBe(1);
  expect(busy.spans(timeline.trace.file, last, 'backward')).toBeGreaterThan(1);
  expect(complete(timeline.findLast(quiet, 0, timeline.end)).value).toMatchObject({
    old: 0n,
    new: 1n,
    by: 'instruction',
  });
  expect(complete(timeline.findLast(busy, 0, timeline.end)).value).toMatchObject({ old: 16383n, new: 16384n });
});

test('the stored form of written bytes loses none and adds none', () => {
  const runs = fc.array(fc.tuple(fc.nat(4095), fc.constantFrom(1, 3, 8, 700, 4096)), {
    minLength: 1,
    maxLength: 300,
    size: 'max',
  });
  fc.assert(
    fc.property(runs, (written) => {
      const marks = new Uint8Array(4096);
      for (const [start, length] of written) marks.fill(1, start, start + (written.length > 20 ? 1 : length));
      const bits = Uint8Array.from({ length: 512 }, (_, n) =>
        marks.subarray(8 * n, 8 * n + 8).reduceRight((all, bit) => 2 * all + bit),
      );
      const stored = packWritten(bits);
      const packed = stored && Buffer.from(stored);
      return marks.every((mark, n) => wroteAny(packed, n, n + 1) === (mark === 1));
    }),
    { seed: 4, numRuns: 60 },
  );
});

test('no span ends where the guest is waiting, since its state can still be assigned to', async () => {
  const { options } = await guestOptions(inRepo('tests/tui/echo.elf'), { spanLimits: { instructions: 1, events: 1 } });
  const terminal = new Keyboard({ info: () => ({ input: true, output: true, columns: 80, rows: 25 }) });
  const timeline = record({ ...options, host: { ...options.host, terminal } });
  onTestFinished(() => timeline.close());
  while (!timeline.live.advance(Infinity).blocked);
  timeline.assign([['register', 'r20', 7n]]);
  terminal.end();
  complete(timeline.seek(1000));
  timeline.live.finish(INTERRUPTED);
  expect(complete(verify(timeline.trace, true, () => {}))).toEqual([]);
});
