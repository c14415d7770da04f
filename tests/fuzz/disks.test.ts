import { crc32 } from 'node:zlib';
import { expect } from 'vitest';
import { CD_BLOCK_SIZE, readBootImages } from '../../src/efi/media/el-torito.ts';
import { readPartitions } from '../../src/efi/media/partitions.ts';
import { cd, DIRECTORY, FILE, format, gptDisk, medium, mount, SECTOR, writeMbr } from '../storage/images.ts';
import { accepted, fuzz } from './fuzz.ts';

/** Directories can form a loop, so the walk has a depth. */
function exercise(directory, depth, random) {
  for (const entry of [...directory.list()].slice(0, 8)) {
    if (!entry.isDirectory) {
      accepted(() => entry.read(0, Math.min(entry.size, 1 << 16)));
      accepted(() =>
        random.pick([() => entry.write(3000, Buffer.alloc(900)), () => entry.resize(1), () => entry.remove()])(),
      );
    } else if (depth > 0) accepted(() => exercise(entry, depth - 1, random));
  }
  if (!directory.find('A new long name')) directory.create('A new long name', DIRECTORY);
}

for (const [bits, inputs] of [
  [12, 300],
  [16, 60],
  [32, 8],
]) {
  fuzz(`FAT${bits}`, inputs, () => {
    const image = format(bits);
    const { root } = mount(image);
    for (const directory of [root, root.create('A folder', DIRECTORY)]) {
      for (const name of ['SHORT.TXT', 'A name that takes three slots.efi']) {
        directory.create(name, FILE).write(0, Buffer.alloc(1500, 7));
      }
    }
    const table = image.readUInt16LE(14) * SECTOR;
    const slots = [image.indexOf('SHORT'), image.lastIndexOf('SHORT')].map((at) => [at - 64, 256]);
    return (random) => {
      const damaged = random.mutate(image, [[11, 40], [table, 64], ...slots]);
      let volume: ReturnType<typeof mount>;
      const whole = accepted(() => {
        volume = mount(damaged);
        if (!volume) return;
        expect(volume.free + volume.label.length).toBeGreaterThanOrEqual(0);
        exercise(volume.root, 3, random);
      });
      return whole && volume !== undefined;
    };
  });
}

function within(disk, blockSize, extents) {
  for (const { start, blocks } of extents) {
    expect(start >= 0 && blocks > 0 && (start + blocks) * blockSize < disk.length + blockSize).toBe(true);
  }
  return extents.length > 0;
}

fuzz('MBR', 500, () => {
  const disk = Buffer.alloc(40 * SECTOR);
  for (const sector of [0, 10, 20]) {
    writeMbr(disk, sector, [
      [6, 1, 5],
      [5, 10, 20],
    ]);
  }
  const tables = [0, 10, 20].map((sector) => [sector * SECTOR + 446, 66]);
  return (random) => {
    const damaged = random.mutate(disk, tables);
    return within(damaged, SECTOR, readPartitions(medium(damaged), SECTOR));
  };
});

fuzz('GPT, with its checksums made right', 500, () => {
  const disk = gptDisk(Buffer.alloc(8 * SECTOR));
  return (random) => {
    const damaged = random.mutate(disk, [
      [SECTOR, 92],
      [2 * SECTOR, 128],
    ]);
    if (damaged.length === disk.length) {
      const header = damaged.subarray(SECTOR, SECTOR + 92).fill(0, 16, 20);
      header.writeUInt32LE(crc32(damaged.subarray(2 * SECTOR, 3 * SECTOR)), 88);
      header.writeUInt32LE(crc32(header), 16);
    }
    return within(damaged, SECTOR, readPartitions(medium(damaged), SECTOR));
  };
});

fuzz('El Torito', 500, () => {
  const disk = cd(format(12, 64));
  const structures = [16, 17, 19, 20].map((block) => [block * CD_BLOCK_SIZE, 96]);
  return (random) => {
    const damaged = random.mutate(disk, structures);
    return within(damaged, CD_BLOCK_SIZE, readBootImages(medium(damaged)));
  };
});
