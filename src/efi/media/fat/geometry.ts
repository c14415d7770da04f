/** The boot sector, and where it puts the parts of a FAT volume. */
import { byteArray, struct, u8, u16, u32 } from '../../../struct.ts';
import { DiskRecord } from '../record.ts';
import type { Medium } from '../volume.ts';

const BOOT_SECTOR = struct(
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
  },
  'packed',
);
const BOOT_SECTOR_SIZE = 512;
const JUMPS = [0xeb, 0xe9];
const FLAGS32 = { activeTable: 0x0f, noMirroring: 0x80 };
/** The boot sector's copy of the label follows a signature, whose place depends on the kind of FAT. */
const LABEL = { signature: 0x29, at16: 38, at32: 66, distance: 5 };
const MAX_CLUSTERS = { 12: 4084, 16: 65524, 32: 0x0fff_fff5 };

export const FIRST_CLUSTER = 2;
export const SLOT_SIZE = 32;

/** Positions and sizes are in bytes. */
export interface Geometry {
  readonly bits: 12 | 16 | 32;
  readonly clusterSize: number;
  readonly clusters: number;
  /** The copies of the allocation table that are in use. */
  readonly tables: readonly number[];
  /** FAT12 and FAT16 keep the root directory in a fixed area, FAT32 in a chain from `rootCluster`. */
  readonly rootPosition: number;
  readonly rootSize: number;
  readonly rootCluster: number;
  readonly dataPosition: number;
  readonly infoPosition: number | undefined;
  readonly labelPositions: readonly number[];
}

const isPowerOfTwo = (value: number): boolean => value > 0 && (value & (value - 1)) === 0;

/** Undefined if the medium does not start with a FAT boot sector that makes sense. */
export function readGeometry(medium: Medium): Geometry | undefined {
  if (medium.size < BOOT_SECTOR_SIZE) return undefined;
  const boot = new DiskRecord(BOOT_SECTOR, medium.read(0, BOOT_SECTOR_SIZE));
  const [sector, reserved, copies] = [boot.get('sectorSize'), boot.get('reservedSectors'), boot.get('tables')];
  if (!JUMPS.includes(boot.get('jump')) || boot.get('media') < 0xf0 || reserved === 0 || copies === 0) return undefined;
  if (!isPowerOfTwo(sector) || sector < 512 || sector > 4096 || !isPowerOfTwo(boot.get('sectorsPerCluster')))
    return undefined;

  const is32 = boot.get('tableSectors16') === 0;
  const tableSize = boot.get(is32 ? 'tableSectors32' : 'tableSectors16') * sector;
  const clusterSize = boot.get('sectorsPerCluster') * sector;
  const rootPosition = reserved * sector + copies * tableSize;
  const rootSize = boot.get('rootSlots') * SLOT_SIZE;
  const dataPosition = rootPosition + Math.ceil(rootSize / sector) * sector;
  const clusters = Math.floor(((boot.get('sectors16') || boot.get('sectors32')) * sector - dataPosition) / clusterSize);
  const bits = is32 ? 32 : clusters > MAX_CLUSTERS[12] ? 16 : 12;
  if (clusters < 1 || clusters > MAX_CLUSTERS[bits] || dataPosition > medium.size || is32 !== (rootSize === 0))
    return undefined;
  if ((clusters + FIRST_CLUSTER) * bits > tableSize * 8) return undefined;

  const flags = is32 ? boot.get('flags32') : 0;
  const tables = Array.from({ length: copies }, (_, i) => reserved * sector + i * tableSize).filter(
    (_, i) => !(flags & FLAGS32.noMirroring) || i === (flags & FLAGS32.activeTable),
  );
  if (tables.length === 0) return undefined;
  const reservedSector = (field: 'infoSector32' | 'backupSector32'): number[] =>
    is32 && boot.get(field) > 0 && boot.get(field) < reserved ? [boot.get(field) * sector] : [];
  const signature = is32 ? LABEL.at32 : LABEL.at16;
  const labelled = boot.data[signature] === LABEL.signature ? [0, ...reservedSector('backupSector32')] : [];
  return {
    bits,
    clusterSize,
    clusters,
    tables,
    rootPosition,
    rootSize,
    rootCluster: is32 ? boot.get('rootCluster32') : 0,
    dataPosition,
    infoPosition: reservedSector('infoSector32').at(0),
    labelPositions: labelled.map((position) => position + signature + LABEL.distance),
  };
}
