import fs from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { inRepo, runGuest } from '../support/guest.ts';
import { cd, format, gptDisk, mount, SECTOR, volumeWith, writeMbr } from './images.ts';
import { folderWith, hostTree, treeOf } from './trees.ts';

async function run(choice, settings) {
  const { output, warnings } = await runGuest(inRepo('tests/storage/volumes.efi'), { args: [choice], ...settings });
  return { lines: output.trimEnd().split(/\r?\n/), warnings };
}

const diskOf = (image) => join(folderWith({ image }), 'image');
const lines = (text) => text.trim().split(/\s*[;\n]\s*/);

/** Statuses are in hexadecimal, without their error bit. */
const FILE_RULES = lines(`
  create = 0; missing = e; bad mode = 2; bad name = 2; above the root = 2
  end = 5; read past the end = 7; grown = a; cut and grown = 6568
  other case = 0; write to a reader = f; rename by a reader = f; seek in a directory = 3; no room = 5
  list = [.] [..] [Grün.txt]; change case = 0; list = [.] [..] [GRÜN.txt]
  name taken = f; into itself = f; become a directory = f; bad time = 2; year = 7d1; open read-only = f
  delete a full directory = 2; move = 0; list = [.] [..]; delete = 0; read the deleted = 7; delete an empty directory = 0`);

describe.each([false, true])('the rules for files, with write = %s', (write) => {
  const expected = {
    lines: FILE_RULES,
    warnings: write ? [] : [expect.stringMatching(/stayed in this session; --write/)],
  };
  const tree = write ? { 'moved.txt': 'he\0\0' } : {};

  test('on a folder', async () => {
    const folder = folderWith();
    expect(await run('files', { volumes: [folder], write })).toEqual(expected);
    expect(hostTree(folder)).toEqual(tree);
  });

  test('on FAT', async () => {
    const disk = diskOf(format(12));
    expect(await run('files', { disks: [disk], write })).toEqual(expected);
    expect(treeOf(mount(fs.readFileSync(disk)).root)).toEqual(tree);
  });
});

const volume = volumeWith('a file', '');
const mbr = writeMbr(Buffer.concat([Buffer.alloc(SECTOR), volume]), 0, [[1, 1, 400]]);

test.each([
  ['raw', volume, '400 blocks of 512'],
  ['MBR', mbr, '401 blocks of 512; 400 blocks of 512'],
  ['GPT', gptDisk(volume, 4096), '61 blocks of 4096; 50 blocks of 4096'],
  ['CD', cd(volume), '120 blocks of 2048; 100 blocks of 2048'],
])('a %s image is mounted, disconnected, connected again and written', async (kind, image, devices) => {
  expect((await run('disks', { disks: [diskOf(image)] })).lines).toEqual([
    ...lines(devices).map((device) => `device = ${device}`),
    ...lines('list = [a file]; left = 1; list = [a file]; disk on the folder = 0'),
    ...lines('other media = d; part of a block = 4; beyond = 2'),
    ...lines(kind === 'CD' ? 'write bytes = 8; read back = 0' : 'write bytes = 0; read back = 7a'),
  ]);
});

test('nofs leaves the partitions without a file system', async () => {
  const printed = (await run('disks', { disks: [`${diskOf(mbr)},nofs`] })).lines;
  expect(printed.slice(1, 4)).toEqual(['device = 400 blocks of 512', 'left = 1', 'disk on the folder = 0']);
});

test('a file that cannot be a disk is named', async () => {
  await expect(run('disks', { disks: [diskOf('tiny')] })).rejects.toThrow(
    /image as a disk: it is smaller than one block/,
  );
  await expect(run('disks', { disks: [folderWith()] })).rejects.toThrow(/not a regular file/);
  await expect(run('disks', { disks: ['absent.img'] })).rejects.toThrow(/absent.img as a disk: no such file/);
});

test('collation', async () => {
  expect((await run('collation')).lines).toEqual(
    lines('equal = 0; less = 1; match = 1; no match = 0; lossy = 1; upper = AÉ B+.C; short = a_b_'),
  );
});
