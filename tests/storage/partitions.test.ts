import fc from 'fast-check';
import { expect, test } from 'vitest';
import { isCd, readBootImages } from '../../src/efi/media/el-torito.ts';
import { readGeometry } from '../../src/efi/media/fat/geometry.ts';
import { readPartitions } from '../../src/efi/media/partitions.ts';
import { cd, format, gptDisk, medium, SECTOR, writeMbr } from './images.ts';

const layout = (disk, block = SECTOR) => readPartitions(medium(disk), block).map((p) => [p.number, p.start, p.blocks]);

test('primary and logical partitions, when the chain loops and one lies beyond the disk', () => {
  const disk = writeMbr(Buffer.alloc(100 * SECTOR), 0, [
    [0xef, 1, 9],
    [0x0f, 10, 90],
    [6, 90, 11],
  ]);
  writeMbr(disk, 10, [
    [6, 2, 8],
    [5, 20, 30],
  ]);
  writeMbr(disk, 30, [
    [6, 1, 5],
    [5, 20, 30],
  ]);
  expect(layout(disk)).toEqual([
    [1, 1, 9],
    [5, 12, 8],
    [6, 31, 5],
  ]);
});

test('a bare volume has no partitions, even if it lists itself as one', () => {
  expect(layout(writeMbr(format(12), 0, [[1, 0, 400]]))).toEqual([]);
});

test.each([512, 4096])('GPT with blocks of %i bytes falls back on its second copy', (block) => {
  const disk = gptDisk(Buffer.alloc(16 * block), block);
  expect(readPartitions(medium(disk), block)).toMatchObject([{ scheme: 'gpt', start: 8, blocks: 16, isSystem: true }]);
  disk[2 * block + 32]++;
  expect(layout(disk, block)).toEqual([[1, 8, 16]]);
  disk[disk.length - block + 80]++;
  expect(layout(disk, block)).toEqual([]);
});

test('El Torito', () => {
  const images = (disk) => readBootImages(medium(disk)).map(({ start, blocks }) => [start, blocks]);
  expect([isCd(medium(cd(format(12)))), isCd(medium(format(12)))]).toEqual([true, false]);
  expect(images(cd(Buffer.alloc(400 * SECTOR), 40))).toEqual([[20, 40]]);
  expect(images(cd(format(12), 0))).toEqual([[20, 100]]);
  expect(images(cd(format(12)).subarray(0, 20 * 2048))).toEqual([]);
  expect(images(cd(format(12)).fill(7, 19 * 2048 + 4, 19 * 2048 + 5))).toEqual([]);
});

test('an MBR counts whatever its flags and unused entries hold', () => {
  const property = fc.property(fc.uint8Array({ minLength: 64, maxLength: 64 }), fc.nat(3), (noise, used) => {
    const disk = Buffer.alloc(100 * SECTOR);
    disk.set(noise, 446);
    const entries = [0, 1, 2, 3].map((index) => (index === used ? [0xef, 2, 50] : [0, noise[index], noise[9]]));
    expect(layout(writeMbr(disk, 0, entries))).toEqual([[used + 1, 2, 50]]);
  });
  fc.assert(property, { seed: 1 });
});

test('a logical partition counts although its table has stray flags and no magic number', () => {
  const disk = writeMbr(writeMbr(Buffer.alloc(100 * SECTOR), 0, [[5, 10, 90]]), 10, [[6, 2, 8]]);
  disk.fill(0x33, 10 * SECTOR + 478, 11 * SECTOR)[10 * SECTOR + 446] = 1;
  expect(layout(disk)).toEqual([[5, 12, 8]]);
});

test('a boot sector whose code looks like entries that overlap is a volume', () => {
  expect(
    layout(
      writeMbr(format(12), 0, [
        [6, 5, 50],
        [6, 9, 9000],
      ]),
    ),
  ).toEqual([]);
});

test('a protective MBR needs only its entry, and a hybrid one stands in for a lost GPT', () => {
  const disk = gptDisk(Buffer.alloc(16 * SECTOR));
  expect(layout(Buffer.from(disk).fill(0x55, 462, SECTOR))).toEqual([[1, 8, 16]]);
  writeMbr(disk.fill(0, SECTOR), 0, [
    [0xee, 1, 7],
    [0xef, 8, 16],
  ]);
  expect(layout(disk)).toEqual([[2, 8, 16]]);
});

test('a boot image holds its whole FAT volume, whatever the catalog counts', () => {
  const sizes = fc.integer({ min: 20, max: 200 });
  const property = fc.property(sizes, fc.nat(0xffff), fc.nat(5), fc.nat(30), (blocks, count, emulation, after) => {
    const disk = cd(Buffer.concat([format(12, 4 * blocks), Buffer.alloc(after * 2048)]), count % 900);
    disk[19 * 2048 + 33] = emulation;
    const [image] = readBootImages(medium(disk));
    expect(image.blocks).toBeGreaterThanOrEqual(blocks);
    expect(image.blocks).toBeLessThanOrEqual(blocks + after);
  });
  fc.assert(property, { seed: 1 });
});

test.each([
  ['no jump', (image) => image.fill(0, 0, 3)],
  ['a media byte of 0', (image) => image.fill(0, 21, 22)],
  ['a table that is too short', (image) => image.fill(1, 22, 23)],
])('a FAT boot sector with %s is taken, but not on an old machine', (_, damage) => {
  const disk = medium(damage(format(12)));
  expect([readGeometry(disk)?.bits, readGeometry({ ...disk, strict: true })]).toEqual([12, undefined]);
});
