import * as fs from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { CacheFolder, defaultCacheFolder } from '../../src/host/cache-folder.ts';
import { scratch } from '../support/guest.ts';

const filesIn = (folder) => fs.readdirSync(folder).map((name) => join(folder, name));

test('data comes back only to the version and the key that saved it', () => {
  const folder = scratch();
  const data = new Map([[1n << 70n, { bytes: Uint8Array.of(1, 2, 3), sites: Uint16Array.of(4, 5) }]]);
  new CacheFolder(folder, 'one').save('key', () => data);
  expect(new CacheFolder(folder, 'one').load('key').index).toEqual(data);

  // Another version finds the file under its own name, as it would after a collision of names.
  const [own] = filesIn(folder);
  const other = new CacheFolder(folder, 'two');
  other.save('key', () => 'its own');
  fs.copyFileSync(
    own,
    filesIn(folder).find((path) => path !== own),
  );
  expect([other.load('key'), new CacheFolder(folder, 'one').load('another')]).toEqual([undefined, undefined]);
});

test('a damaged part spoils no other, and parts can be read until the folder is closed, even from a replaced file', () => {
  const folder = scratch();
  const cache = new CacheFolder(folder, '');
  const parts = [10, 300_000, 0, 20].map((length, n) => Buffer.alloc(length, n + 1));
  cache.save('key', (add) => parts.map(add));
  const [path] = filesIn(folder);
  fs.writeFileSync(path, fs.readFileSync(path).fill(9, 5, 6));
  const { index, read } = cache.load('key');
  cache.save('key', () => 'newer');
  expect(index.map((part) => read(part)?.equals(parts[part]))).toEqual([undefined, true, true, true]);
  cache.close();
  expect(read(3)).toBeUndefined();
});

test('the folder stays within its bytes by losing the files used least recently, and only its own', () => {
  const folder = scratch();
  const cache = new CacheFolder(folder, '', 3500);
  fs.writeFileSync(join(folder, 'notes.txt'), Buffer.alloc(9000));
  const age = () => {
    for (const path of filesIn(folder)) fs.utimesSync(path, 0, fs.statSync(path).mtimeMs / 1000 - 60);
  };
  for (const key of 'abc') {
    cache.save(key, (add) => add(new Uint8Array(1000)));
    age();
  }
  cache.load('a');
  cache.save('d', (add) => add(new Uint8Array(1000)));
  expect([...'abcd'].filter((key) => cache.load(key))).toEqual(['a', 'c', 'd']);
  expect(fs.existsSync(join(folder, 'notes.txt'))).toBe(true);
});

test.skipIf(!process.getuid)('a file that others may have written is not used', () => {
  const folder = scratch();
  const cache = new CacheFolder(folder, '');
  cache.save('key', () => 'code');
  fs.chmodSync(filesIn(folder)[0], 0o666);
  expect(cache.load('key')).toBeUndefined();
});

test("the environment names the folder, and the tests have one that is not the user's", () => {
  expect(defaultCacheFolder({ RESKI_CACHE: 'here', XDG_CACHE_HOME: '/x' })).toBe('here');
  expect(defaultCacheFolder({ XDG_CACHE_HOME: '/x' })).toBe(join('/x', 'reski'));
  expect(defaultCacheFolder()).toContain(join('node_modules', '.cache'));
});
