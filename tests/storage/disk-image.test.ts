import fs from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { openDiskImage } from '../../src/efi/media/disk-image.ts';
import { HostStore } from '../../src/efi/media/host-bytes.ts';
import { hostFiles } from '../../src/host/files.ts';
import { cd, format, gptDisk, SECTOR, writeMbr } from './images.ts';
import { qcow2 } from './qcow2-images.ts';
import { folderWith } from './trees.ts';

const openIn = (folder, name = 'disk', write = false, files = hostFiles) =>
  openDiskImage(new HostStore(files, write), join(folder, name));
const open = (bytes, write = false) => openIn(folderWith({ disk: bytes }), 'disk', write);
const pattern = (size, seed) =>
  Buffer.from(new Uint8Array(size).map((_, i) => ((i >> 9) % 3 ? seed + i * 7 + (i >> 9) : seed)));
const RAW = pattern(64 * SECTOR, 1);

test('qcow2 gives what a model gives, however each cluster is kept', () => {
  const plain = fc.constantFrom('stored', 'zero', 'absent');
  const shapes = fc.record({
    bits: fc.constantFrom(10, 12, 14),
    zstd: fc.boolean(),
    subclusters: fc.boolean(),
    ways: fc.array(fc.oneof(plain, fc.constant('compressed')), { minLength: 1 }),
    parts: fc.array(plain, { minLength: 32, maxLength: 32 }),
    backingSectors: fc.integer({ min: 1, max: 200 }),
    reads: fc.array(fc.tuple(fc.nat(150 * SECTOR), fc.nat(10 * SECTOR))),
  });
  const property = fc.property(shapes, ({ bits, zstd, ways, parts, backingSectors, reads, ...shape }) => {
    const subclusters = shape.subclusters && bits >= 14;
    const [own, below] = [pattern(160 * SECTOR, 1), pattern(backingSectors * SECTOR, 99)];
    const how = (n) => (subclusters && n % 2 ? parts : ways[n % ways.length]);
    const model = own.map((byte, at) => {
      const kept = how(at >> bits);
      return { zero: 0, absent: below[at] ?? 0 }[kept === parts ? parts[(at >> (bits - 5)) % 32] : kept] ?? byte;
    });
    const folder = folderWith({
      disk: qcow2(own, { bits, zstd, subclusters, how, backing: 'sub/middle' }),
      'sub/middle': qcow2(below, { version: 2, how: () => 'absent', backing: '../base', format: 'raw' }),
      base: below,
    });
    const disk = openIn(folder);
    for (const [at, length] of [...reads, [0, disk.size]])
      expect(model.subarray(at, at + length).equals(disk.read(at, length))).toBe(true);
  });
  fc.assert(property, { seed: 1, numRuns: 40 });
});

test('writes to qcow2 stay in the session, and --write is refused by name', () => {
  const image = qcow2(RAW, { size: 2 ** 36, bits: 16 });
  const folder = folderWith({ disk: image });
  const disk = openIn(folder);
  disk.write(2 ** 36 - 2, Uint8Array.of(1, 2));
  disk.write(1, Uint8Array.of(9));
  disk.flush();
  expect([...disk.read(2 ** 36 - 3, 3), ...disk.read(0, 3)]).toEqual([0, 1, 2, RAW[0], 9, RAW[2]]);
  expect(fs.readFileSync(join(folder, 'disk')).equals(image)).toBe(true);
  expect(() => open(image, true)).toThrow('--write cannot write qcow2');
  expect(open(qcow2(cd(format(12))), true)).toMatchObject({ kind: 'cd', readOnly: true });
});

test('a backing file is looked for only within the folder of the image', () => {
  const outer = folderWith({ secret: RAW, 'in/base': RAW });
  fs.symlinkSync('../secret', join(outer, 'in/link'));
  const asked = [];
  const realpath = (path) => asked.push(path) && hostFiles.realpath(path);
  const over = (backing) => {
    fs.writeFileSync(join(outer, 'in/disk'), qcow2(RAW, { how: () => 'absent', backing }));
    return openIn(outer, 'in/disk', false, { ...hostFiles, realpath });
  };
  fs.writeFileSync(join(outer, 'in/middle'), qcow2(RAW, { backing: '../secret' }));
  for (const name of ['../secret', join(outer, 'secret'), '../absent', 'link', 'middle'])
    expect(() => over(name)).toThrow('outside the folder of the image');
  expect(asked.filter((path) => !path.startsWith(join(outer, 'in')))).toEqual([]);
  expect(() => over('disk')).toThrow('the chain of backing files does not end');
  expect(() => over('gone')).toThrow('its backing file "gone": no such file');
  expect(RAW.equals(over(join(outer, 'in/base')).read(0, RAW.length))).toBe(true);
});

test('a backing file that is said to be raw is not looked into', () => {
  const base = qcow2(RAW);
  const disk = openIn(folderWith({ base, disk: qcow2(RAW, { how: () => 'absent', backing: 'base', format: 'raw' }) }));
  expect(base.subarray(0, 8).equals(disk.read(0, 8))).toBe(true);
});

const altered = (at, byte) => qcow2(RAW).fill(byte, at, at + 1);
const signed = (at, text) => Buffer.from(RAW).fill(text, at, at + text.length, 'latin1');

test.each([
  ['is encrypted', altered(35, 1)],
  ['keeps its data in another file', altered(79, 4)],
  ['marked corrupt', altered(79, 2)],
  ['unknown features (0x80)', altered(79, 0x80)],
  ['clusters have 2^30 bytes', altered(23, 30)],
  ['more than its tables cover', altered(26, 1)],
  ['may be cut short', qcow2(RAW).subarray(0, 14000)],
  ['does not decompress', qcow2(RAW, { how: () => 'compressed' }).fill(0xff, 3 * 4096)],
  ['qcow image of another version', altered(7, 1)],
  ['VMDK', signed(0, 'KDMV')],
  ['VHD image', signed(RAW.length - SECTOR, 'conectix')],
  ['VDI', signed(64, '\x7f\x10\xda\xbe')],
  ['gzip', gzipSync(Buffer.alloc(4096))],
  ['raw sectors', signed(0, `\0${'\xff'.repeat(10)}\0`)],
])('refused: %s', (words, bytes) => {
  expect(() => open(bytes)).toThrow(words);
});

test('a hybrid image is a CD, unless only its partition table leads to a FAT volume', () => {
  const hybrid = writeMbr(cd(format(12)), 0, [[0xef, 80, 400]]);
  expect(open(hybrid).kind).toBe('cd');
  expect(open(hybrid.fill(0, 19 * 2048 + 32, 19 * 2048 + 33)).kind).toBe('disk');
});

test('the size of blocks is told from either copy of a GPT', () => {
  for (const block of [512, 4096]) expect(open(gptDisk(RAW, block).fill(0, block, 2 * block)).blockSize).toBe(block);
});
