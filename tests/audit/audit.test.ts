import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { audit } from '../../src/debugger/queries/audit.ts';
import { Intervals } from '../../src/efi/audit/intervals.ts';
import { complete } from '../../src/recorder/execution/task.ts';
import { Timeline } from '../../src/recorder/timeline.ts';
import { jsonLines, reski } from '../support/cli.ts';
import { inRepo, runGuest, scratch } from '../support/guest.ts';

const PROGRAM = inRepo('tests/audit/misuse.efi');
const SOURCE = readFileSync(inRepo('tests/audit/misuse.c'), 'utf8').split('\n');

async function findings(mistake, jit = true) {
  const { timeline } = await runGuest(PROGRAM, { args: [mistake] });
  const sourceOf = ({ at, stack }) => SOURCE[timeline.symbols(at).lineAt(stack[0]).line - 1];
  return complete(audit(timeline.trace, jit)).map(({ kind, message, count, site, related }) => ({
    kind,
    message,
    count,
    at: site.at,
    line: sourceOf(site),
    freed: related.freed && sourceOf(related.freed),
  }));
}

test('a program that tidies up has no findings', async () => {
  expect(await findings('-')).toEqual([]);
});

test.each([
  ['l', 'leaked-pool', /misuse.efi never freed the 24-byte pool block .* from AllocatePool/, 'AllocatePool('],
  ['h', 'leaked-pool', /from LocateHandleBuffer/, 'LocateHandleBuffer('],
  ['L', 'leaked-pages', /the 2 pages/, 'AllocatePages('],
  ['d', 'double-free', /^FreePool/, "== 'd'"],
  ['D', 'double-free', /^FreePages/, "== 'D'"],
  ['i', 'invalid-free', /does not fit the 24-byte/, "== 'i'"],
  ['r', 'use-after-free', /reads freed memory .* 24-byte/, "== 'r'"],
  ['m', 'use-after-free', /^SetMem/, "== 'm'"],
  ['s', 'use-after-free', /OutputString is given/, "== 's'"],
  ['c', 'use-after-free', /File.Close on "misuse.efi", after it was closed/, "== 'c'"],
  ['f', 'unclosed-file', /never closed "misuse.efi"/, '->Open('],
  ['o', 'unclosed-protocol', /never closed protocol 7c5c5429/, "== 'o'"],
  ['e', 'dangling-event', /notification function/, 'CreateEvent('],
  ['p', 'dangling-protocol', /points into misuse.efi/, 'InstallProtocolInterface('],
  ['P', 'dangling-protocol', /points into misuse.efi/, 'InstallProtocolInterface('],
  ['b', 'after-exit-boot-services', /^Stall/, 'Stall('],
])('mistake %s is one %s, on its line', async (mistake, kind, message, line) => {
  expect(await findings(mistake)).toMatchObject([
    { kind, count: 1, message: expect.stringMatching(message), line: expect.stringContaining(line) },
  ]);
});

test('writes from a hot loop are counted, and translation changes nothing', async () => {
  const found = await findings('w');
  expect(found).toMatchObject([{ kind: 'use-after-free', count: 3, freed: expect.stringContaining('9999') }]);
  expect(await findings('w', false)).toEqual(found);
});

test('the command gives the moment of the misuse, and its status says whether there was any', () => {
  const trace = join(scratch(), 'run.trace');
  reski(['record', '-o', trace, PROGRAM, 'r']);
  const { status, stdout } = reski(['audit', '--json', trace]);
  const [{ at, stack, freed, allocated }] = jsonLines(stdout);
  const timeline = Timeline.open(trace);
  complete(timeline.seek(at));
  expect([status, timeline.view.ip]).toEqual([1, BigInt(stack[0].split(' ')[0])]);
  timeline.close();
  expect(allocated.at < freed.at && freed.at < at).toBe(true);
  expect(reski(['audit', trace]).stdout).toMatch(/^use-after-free: .*\n {2}at moment \d+\n {4}#0 \S+ pool\+/);

  reski(['record', '--force', '-o', trace, PROGRAM]);
  expect(reski(['audit', trace])).toMatchObject({ status: 0, stdout: 'no findings\n' });
});

test('intervals agree with an array of bytes', () => {
  const change = fc.tuple(fc.nat(30), fc.integer({ min: 1, max: 10 }), fc.boolean());
  const property = fc.property(fc.array(change), (changes) => {
    const [intervals, bytes] = [new Intervals(), Array(40).fill(undefined)];
    for (const [id, [start, size, adds]] of changes.entries()) {
      intervals[adds ? 'add' : 'clear']({ id, start: BigInt(start), end: BigInt(start + size) });
      bytes.fill(adds ? id : undefined, start, start + size);
    }
    for (const at of bytes.keys())
      expect(intervals.find(BigInt(at), 3)?.id).toBe(bytes.slice(at, at + 3).find((id) => id !== undefined));
  });
  fc.assert(property, { seed: 3 });
});
