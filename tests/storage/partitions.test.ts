import { expect, test } from 'vitest';
import { isCd, readBootImages } from '../../src/efi/media/el-torito.ts';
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
