/** Disk images made in memory, so that the tests need no tools. */
import { crc32 } from 'node:zlib';
import { readGeometry } from '../../src/efi/media/fat/geometry.ts';
import { FatVolume } from '../../src/efi/media/fat/volume.ts';

export const SECTOR = 512;
export const FILE = {
  attributes: 0x20,
  created: Date.UTC(2003, 4, 6),
  accessed: Date.UTC(2003, 4, 6),
  modified: Date.UTC(2003, 4, 6, 7, 8, 10),
};
export const DIRECTORY = { ...FILE, attributes: 0x10 };

export function medium(bytes) {
  const check = (position, length) => {
    if (position < 0 || position + length > bytes.length) throw new RangeError(`access at ${position}`);
  };
  return {
    size: bytes.length,
    readOnly: false,
    read(position, length) {
      check(position, length);
      return new Uint8Array(bytes.subarray(position, position + length));
    },
    write(position, data) {
      check(position, data.length);
      bytes.set(data, position);
    },
  };
}

export function mount(bytes) {
  const geometry = readGeometry(medium(bytes));
  return geometry && new FatVolume(medium(bytes), geometry);
}

/** An empty volume with one sector to a cluster. */
export function format(bits, sectors = { 12: 400, 16: 4400, 32: 67000 }[bits]) {
  const image = Buffer.alloc(sectors * SECTOR);
  const [reserved, table] = [bits === 32 ? 8 : 1, Math.ceil((sectors * bits) / 8 / SECTOR)];
  image.set([0xeb, 0x3c, 0x90]);
  image.writeUInt16LE(SECTOR, 11);
  image.set([1, reserved, 0, 2, bits === 32 ? 0 : 64, 0, 0, 0, 0xf8], 13);
  image.writeUInt32LE(sectors, 32);
  image.writeUInt16LE(table, bits === 32 ? 36 : 22);
  image.writeUInt16LE(0xaa55, 510);
  if (bits === 32) image.writeUInt32LE(2, 44);
  for (const copy of [0, 1]) {
    const start = (reserved + copy * table) * SECTOR;
    image.fill(0xff, start, start + (bits === 32 ? 12 : bits / 4))[start] = 0xf8;
  }
  return image;
}

/** A small FAT12 volume that holds one text file. */
export function volumeWith(name, text) {
  const image = format(12);
  mount(image).root.create(name, FILE).write(0, Buffer.from(text));
  return image;
}

/** Writes a table of `[type, start, sectors]` entries into a sector. */
export function writeMbr(disk, sector, entries) {
  for (const [i, [type, start, sectors]] of entries.entries()) {
    const at = sector * SECTOR + 446 + 16 * i;
    disk[at + 4] = type;
    disk.writeUInt32LE(start, at + 8);
    disk.writeUInt32LE(sectors, at + 12);
  }
  disk.writeUInt16LE(0xaa55, sector * SECTOR + 510);
  return disk;
}

/** One system partition from block 8, in a table and its backup. */
export function gptDisk(contents, block = SECTOR) {
  const last = 10 + contents.length / block;
  const disk = writeMbr(Buffer.alloc((last + 1) * block), 0, [[0xee, 1, last]]);
  disk.set(contents, 8 * block);
  const table = Buffer.alloc(4 * 128);
  table.write(`28732ac11ff8d211ba4b00a0c93ec93b${'11'.repeat(16)}`, 'hex');
  table.writeUInt32LE(8, 32);
  table.writeUInt32LE(7 + contents.length / block, 40);
  for (const [own, entries] of [
    [1, 2],
    [last, last - 1],
  ]) {
    const header = disk.subarray(own * block, own * block + 92);
    header.write('EFI PART');
    for (const [offset, value] of Object.entries({ 12: 92, 24: own, 72: entries, 80: 4, 84: 128, 88: crc32(table) }))
      header.writeUInt32LE(value, Number(offset));
    header.writeUInt32LE(crc32(header), 16);
    disk.set(table, entries * block);
  }
  return disk;
}

/** A CD whose one boot image is at block 20. */
export function cd(contents, sectors = contents.length / SECTOR) {
  const disk = Buffer.concat([Buffer.alloc(20 * 2048), contents]);
  disk.write('\x01CD001\x01', 16 * 2048);
  disk.write('\x00CD001\x01EL TORITO SPECIFICATION', 17 * 2048);
  disk.writeUInt32LE(19, 17 * 2048 + 71);
  disk.write('\xffCD001\x01', 18 * 2048, 'latin1');
  const catalog = disk.subarray(19 * 2048);
  catalog.set([1, 0xef]);
  catalog.writeUInt16LE(-(0xef01 + 0xaa55) & 0xffff, 28);
  catalog.set([0x55, 0xaa, 0x88], 30);
  catalog.writeUInt16LE(sectors, 38);
  catalog.writeUInt32LE(20, 40);
  return disk;
}
