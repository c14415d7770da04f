import { dirname, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, test } from 'vitest';
import { applyEffect } from '../../src/engine/effects.ts';
import { MAX_REGIONS } from '../../src/engine/state/layout.ts';
import { FIRST_REGION } from '../../src/engine/tiers/optimizing/store.ts';
import { TranslationCache } from '../../src/engine/translation-cache.ts';
import { CacheFolder } from '../../src/host/cache-folder.ts';
import { built } from '../support/cli.ts';
import { scratch } from '../support/guest.ts';
import { assemble, bareMachine, bundleAt, CODE, TRANSLATING } from './bare.ts';
import { generator, LENGTH, randomProgram, runTo, startRandom } from './random.ts';

const SEEDS = Number(process.env.RUNS ?? 60) / 4;

/** Gives a function that opens a cache on the same files, as a new process would. */
function sharedFiles(aids = {}, wrap = (files) => files) {
  const folder = scratch();
  return () => new TranslationCache(() => aids, wrap(new CacheFolder(folder, '')));
}

test.each(TRANSLATING)('stored code in %s serves only the bundles that it was made from', (_, options) => {
  for (let seed = 0; seed < SEEDS; seed++) {
    const open = sharedFiles();
    const [random, other] = [generator(seed), randomProgram(generator(seed + 1000))];
    // The program as it is, then with one bundle changed, and then as it was.
    for (const changed of [undefined, Math.floor(random() * LENGTH), undefined]) {
      const cache = open();
      const [interpreted, translated] = [{ jit: false }, { ...options, jit: cache }].map((each) => {
        const machine = startRandom(seed, each);
        const change = (n) => applyEffect(machine, ['write', bundleAt(n), other.subarray(16 * n, 16 * n + 16)]);
        if (changed !== undefined) change(changed);
        const first = runTo(machine, 2500);
        change(seed % LENGTH);
        return [first, runTo(machine, 4000)];
      });
      expect(translated, `seed ${seed}`).toEqual(interpreted);
      cache.close();
    }
  }
});

test.each(TRANSLATING)('parts of a file that cannot be read, at any time, cost %s only time', (_, options) => {
  for (let seed = 0; seed < SEEDS; seed++) {
    const random = generator(seed);
    const open = sharedFiles({}, (files) => {
      const load = files.load.bind(files);
      files.load = (key) => {
        const loaded = load(key);
        return loaded && { ...loaded, read: (part) => (random() < 0.3 ? undefined : loaded.read(part)) };
      };
      return files;
    });
    const expected = runTo(startRandom(seed, { jit: false }), 4000);
    for (let run = 0; run < 3; run++) {
      const cache = open();
      expect(runTo(startRandom(seed, { ...options, jit: cache }), 4000), `seed ${seed}`).toEqual(expected);
      cache.close();
    }
  }
});

const adding = (r1, imm) => ['I', 'adds', { r1, r3: r1, imm }];
const LOOP = [adding(8, 1n), adding(9, 1n), ['B', 'br.cloop', { target: CODE }], ['M', 'break']];

function looping(options, turns = 1000n) {
  const view = bareMachine(assemble(LOOP), {}, options);
  const run = () => {
    const registers = { ip: CODE, r8: 0n, r9: 0n, 'ar.lc': turns - 1n };
    for (const [name, value] of Object.entries(registers)) applyEffect(view.machine, ['register', name, value]);
    return [view.machine.run(1e12).reason, view.register('r8'), view.register('r9')];
  };
  return { machine: view.machine, run };
}

test.each(TRANSLATING)(
  'stored code in %s sees breakpoints and writes, whether older or newer than it',
  (_, options) => {
    const open = sharedFiles();
    const first = open();
    looping({ ...options, jit: first }).run();
    first.close();
    for (const adoptsFirst of [false, true]) {
      const { machine, run } = looping({ ...options, jit: open() });
      if (adoptsFirst) run();
      machine.setWatch({ addresses: new Set([bundleAt(1) + 4n]) });
      expect(run()).toEqual(['breakpoint', 1n, 0n]);
      machine.setWatch(undefined);
      expect(run()).toEqual(['fault', 1000n, 1000n]);
      applyEffect(machine, ['write', bundleAt(1), assemble([adding(9, 2n)])]);
      expect(run()).toEqual(['fault', 1000n, 2000n]);
    }
  },
);

test('a machine goes on when the numbers of regions run out', () => {
  const cache = sharedFiles()();
  cache.open('', true, false).regions.count = MAX_REGIONS;
  const { machine, run } = looping({ jit: cache, hot: 2 });
  expect(run()).toEqual(['fault', 1000n, 1000n]);
  expect(machine.translator.translations.regions.count).toBe(FIRST_REGION + 1);
});

test.each([
  ['a worker', 'translator-worker.cjs', true],
  ['the guest itself, if the worker dies', 'missing.cjs', false],
])('regions are translated by %s', (_, script, answers) => {
  const cache = sharedFiles({ worker: pathToFileURL(join(dirname(built()), script)) })();
  const { compiler, regions } = cache.open('', true, false);
  compiler.bundles = Infinity;
  const { run } = looping({ baseline: true, hot: 1, jit: cache }, 100_000n);
  do expect(run()).toEqual(['fault', 100_000n, 100_000n]);
  while (regions.at(CODE).length === 0);
  // On a busy host, the guest may have been the quicker.
  while (answers && compiler.received === 0) compiler.poll();
  expect([run(), compiler.received > 0]).toEqual([['fault', 100_000n, 100_000n], answers]);
  cache.close();
});
