/** The sectors before a FAT volume's tables: the boot sector, and on FAT32 the information sector. */
import { byteArray, concat, encode, struct, u8, u16, u32 } from '../../../struct.ts';
import { SECTOR_BYTES } from '../volume.ts';
import { SHORT_NAME_LENGTH } from './short-names.ts';

/** The fields from `tableSectors32` on are FAT32's. Before FAT32, the EXTENDED_BOOT_RECORD is in their place. */
export const BOOT_SECTOR = struct(
  {
    jump: u8,
    jumpTarget: u16,
    maker: byteArray(8),
    sectorSize: u16,
    sectorsPerCluster: u8,
    reservedSectors: u16,
    tables: u8,
    rootSlots: u16,
    sectors16: u16,
    media: u8,
    tableSectors16: u16,
    sectorsPerTrack: u16,
    heads: u16,
    hiddenSectors: u32,
    sectors32: u32,
    tableSectors32: u32,
    flags32: u16,
    version32: u16,
    rootCluster32: u32,
    infoSector32: u16,
    backupSector32: u16,
    reserved32: byteArray(12),
  },
  'packed',
);

export const EXTENDED_BOOT_RECORD = struct(
  { drive: u8, reserved: u8, signature: u8, serial: u32, label: byteArray(SHORT_NAME_LENGTH), type: byteArray(8) },
  'packed',
);
/** Says that the record has a serial number and a label. */
export const EXTENDED_SIGNATURE = 0x29;

export const INFO_SECTOR = struct({ lead: u32, reserved: byteArray(480), signature: u32, free: u32, next: u32 });
export const INFO_SIGNATURES = { lead: 0x4161_5252, signature: 0x6141_7272 } as const;

const SECTOR_MAGIC = [0x55, 0xaa];
const UNKNOWN = 0xffff_ffff;
const BACKUP_SECTOR = 6;

interface Shape {
  readonly label: string;
  readonly sectors: number;
  readonly sectorsPerCluster: number;
  readonly reservedSectors: number;
  readonly tableSectors: number;
}

/** For a FAT32 volume with one table, whose root directory is its first cluster. */
export function formatReservedArea({ label, sectors, tableSectors, ...shape }: Shape): Uint8Array {
  const boot = concat(
    encode(BOOT_SECTOR, {
      ...shape,
      // An x86 jump over the fields and a `nop`, which FAT drivers look for.
      jump: 0xeb,
      jumpTarget: 0x9058,
      maker: Buffer.from('RESKI   '),
      sectorSize: SECTOR_BYTES,
      tables: 1,
      media: 0xf8,
      sectorsPerTrack: 32,
      heads: 64,
      sectors32: sectors,
      tableSectors32: tableSectors,
      rootCluster32: 2,
      infoSector32: 1,
      backupSector32: BACKUP_SECTOR,
    }),
    encode(EXTENDED_BOOT_RECORD, {
      drive: 0x80,
      signature: EXTENDED_SIGNATURE,
      serial: [...label].reduce((hash, character) => (hash * 31 + character.charCodeAt(0)) >>> 0, 1),
      label: Buffer.from(label.padEnd(SHORT_NAME_LENGTH)),
      type: Buffer.from('FAT32   '),
    }),
  );
  const info = encode(INFO_SECTOR, { ...INFO_SIGNATURES, free: UNKNOWN, next: UNKNOWN });
  const area = new Uint8Array(shape.reservedSectors * SECTOR_BYTES);
  for (const first of [0, BACKUP_SECTOR]) {
    for (const [index, bytes] of [boot, info].entries()) {
      area.set(bytes, (first + index) * SECTOR_BYTES);
      area.set(SECTOR_MAGIC, (first + index + 1) * SECTOR_BYTES - SECTOR_MAGIC.length);
    }
  }
  return area;
}
