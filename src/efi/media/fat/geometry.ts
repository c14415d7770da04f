/** The boot sector, and where it puts the parts of a FAT volume. */
import { DiskRecord } from '../record.ts';
import type { Medium } from '../volume.ts';

const BOOT_SECTOR = {
  jump: [0, 1],
  sectorSize: [11, 2],
  sectorsPerCluster: [13, 1],
  reservedSectors: [14, 2],
  tables: [16, 1],
  rootSlots: [17, 2],
  sectors16: [19, 2],
  media: [21, 1],
  tableSectors16: [22, 2],
  sectors32: [32, 4],
  tableSectors32: [36, 4],
  flags32: [40, 2],
  rootCluster32: [44, 4],
  infoSector32: [48, 2],
  backupSector32: [50, 2],
} as const;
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
