/** The boot sector, and where it puts the parts of a FAT volume. */
import { DiskRecord } from '../record.ts';
import { type Medium, SECTOR_BYTES } from '../volume.ts';
import { BOOT_SECTOR, EXTENDED_BOOT_RECORD, EXTENDED_SIGNATURE } from './reserved-area.ts';

const JUMPS = [0xeb, 0xe9];
/** Intel's FAT driver also takes 0 and 1, which some formatters write. */
const MEDIA = { first: 0xf0, lastIrregular: 1 };
const FLAGS32 = { activeTable: 0x0f, noMirroring: 0x80 };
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
  if (medium.size < SECTOR_BYTES) return undefined;
  const boot = new DiskRecord(BOOT_SECTOR, medium.read(0, SECTOR_BYTES));
  const [sector, reserved, copies] = [boot.get('sectorSize'), boot.get('reservedSectors'), boot.get('tables')];
  const [media, { strict }] = [boot.get('media'), medium];
  if (strict && !JUMPS.includes(boot.get('jump'))) return undefined;
  if ((media < MEDIA.first && (strict || media > MEDIA.lastIrregular)) || reserved === 0 || copies === 0)
    return undefined;
  if (!isPowerOfTwo(sector) || sector < 512 || sector > 4096 || !isPowerOfTwo(boot.get('sectorsPerCluster')))
    return undefined;

  const is32 = boot.get('tableSectors16') === 0;
  const tableSize = boot.get(is32 ? 'tableSectors32' : 'tableSectors16') * sector;
  const clusterSize = boot.get('sectorsPerCluster') * sector;
  const rootPosition = reserved * sector + copies * tableSize;
  const rootSize = is32 && !strict ? 0 : boot.get('rootSlots') * SLOT_SIZE;
  const dataPosition = rootPosition + Math.ceil(rootSize / sector) * sector;
  const claimed = Math.floor(((boot.get('sectors16') || boot.get('sectors32')) * sector - dataPosition) / clusterSize);
  const bits = is32 ? 32 : claimed > MAX_CLUSTERS[12] ? 16 : 12;
  // A table that is too short for the volume leaves the last clusters unused.
  const clusters = Math.min(claimed, Math.floor((tableSize * 8) / bits) - FIRST_CLUSTER);
  if (clusters < 1 || claimed > MAX_CLUSTERS[bits] || dataPosition > medium.size || is32 !== (rootSize === 0))
    return undefined;
  if (strict && clusters < claimed) return undefined;

  const flags = is32 ? boot.get('flags32') : 0;
  const tables = Array.from({ length: copies }, (_, i) => reserved * sector + i * tableSize).filter(
    (_, i) => !(flags & FLAGS32.noMirroring) || i === (flags & FLAGS32.activeTable),
  );
  if (tables.length === 0) return undefined;
  const reservedSector = (field: 'infoSector32' | 'backupSector32'): number[] =>
    is32 && boot.get(field) > 0 && boot.get(field) < reserved ? [boot.get(field) * sector] : [];
  const extended = is32 ? BOOT_SECTOR.size : BOOT_SECTOR.offsets.tableSectors32;
  const { signature, label } = EXTENDED_BOOT_RECORD.offsets;
  const labelled =
    boot.data[extended + signature] === EXTENDED_SIGNATURE ? [0, ...reservedSector('backupSector32')] : [];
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
    labelPositions: labelled.map((position) => position + extended + label),
  };
}
