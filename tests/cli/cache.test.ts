import { execFile } from 'node:child_process';
import * as fs from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { encodeBundle } from '../../src/engine/isa/encoder.ts';
import { parseElf } from '../../src/loader/elf.ts';
import { readSymbols } from '../../src/loader/symbols.ts';
import { built, reski } from '../support/cli.ts';
import { inRepo, scratch } from '../support/guest.ts';

/** A guest, and a cache folder of its own. `result` records the guest, and gives its output and its final state. */
function setUp() {
  const cwd = scratch();
  const [folder, guest] = [join(cwd, 'cache'), join(cwd, 'guest.elf')];
  const options = { cwd, env: { ...process.env, RESKI_CACHE: folder } };
  fs.copyFileSync(inRepo('bench/workloads.elf'), guest);
  const record = (name, ...flags) =>
    `record --force -o ${name} --clock 2003-06-30 --max-insts 2e7`
      .split(' ')
      .concat(flags, 'guest.elf', 'heapsort', '1');
  const hashOf = (name) => JSON.parse(reski(['info', '--json', name], options).stdout).hash;
  const result = (...flags) => ({ ...reski(record('trace', ...flags), options), hash: hashOf('trace') });
  const files = () => fs.readdirSync(folder).map((name) => join(folder, name));
  return { folder, guest, options, record, hashOf, result, files };
}

test('a warm run gives the same result and translates nothing; with --no-cache there is no cache', () => {
  const { folder, options, record, result } = setUp();
  const expected = result('--no-cache');
  expect([expected.status, fs.existsSync(folder)]).toEqual([0, false]);
  expect([result(), result()]).toEqual([expected, expected]);
  const tiers = (...flags) => reski(record('trace', '--verbose', ...flags), options).stderr;
  expect(tiers()).not.toContain('a bundle became hot');
  expect(tiers('--no-cache')).toContain('a bundle became hot');
});

test('a damaged cache changes no result, and is replaced', () => {
  const { result, files } = setUp();
  const expected = result();
  const damages = [
    (bytes) => bytes.subarray(0, bytes.length >> 1),
    (bytes) => bytes.map((byte, at) => (at === bytes.length >> 1 ? byte ^ 1 : byte)),
    () => Buffer.alloc(0),
  ];
  for (const damage of damages) {
    const [path] = files().toSorted((a, b) => fs.statSync(b).size - fs.statSync(a).size);
    const damaged = damage(fs.readFileSync(path));
    for (const each of files()) fs.writeFileSync(each, each === path ? damaged : damage(fs.readFileSync(each)));
    expect(result()).toEqual(expected);
    expect(fs.readFileSync(path).equals(damaged)).toBe(false);
  }
});

test('a cache from another build of the program changes no result', () => {
  const { guest, result } = setUp();
  const before = result();
  const file = fs.readFileSync(guest);
  const elf = parseElf(file);
  const hot = readSymbols(file).find(({ name }) => name === 'sift').address + 0x40n;
  const { address, bytes } = elf.segments.find(({ executable }) => executable);
  bytes.set(encodeBundle('MI;I;', [['nop'], ['nop'], ['nop']], hot), Number(hot - address));
  fs.writeFileSync(guest, file);
  const after = result();
  expect(after.hash).not.toBe(before.hash);
  expect(after).toEqual(result('--no-cache'));
});

test('a cache that is read-only, or that cannot be made, changes no result', () => {
  const { folder, result, files } = setUp();
  const expected = result();
  for (const path of [...files(), folder]) fs.chmodSync(path, 0o500);
  const readOnly = result();
  fs.chmodSync(folder, 0o700);
  // Permissions do not stop root, and this does.
  fs.rmSync(folder, { recursive: true });
  fs.writeFileSync(folder, 'a file');
  expect([readOnly, result(), fs.readFileSync(folder, 'utf8')]).toEqual([expected, expected, 'a file']);
});

test('runs that share a cache at the same time give the same result, and leave it whole', async () => {
  const { options, record, hashOf, result, files } = setUp();
  const expected = result('--no-cache');
  const names = ['a', 'b', 'c'];
  const runs = names.map((name) => promisify(execFile)(process.execPath, [built(), ...record(name)], options));
  for (const [n, { stdout }] of (await Promise.all(runs)).entries()) {
    expect([stdout, hashOf(names[n])]).toEqual([expected.stdout, expected.hash]);
  }
  expect(files().filter((path) => !path.endsWith('.translations'))).toEqual([]);
  expect(result()).toEqual(expected);
});
