/** The boot images of a CD, which EFI treats as its partitions. */
import { byteArray, loadNumber, struct, u8, u16, u32 } from '../../struct.ts';
import { readGeometry } from './fat/geometry.ts';
import { readPartitions } from './partitions.ts';
import { DiskRecord, split } from './record.ts';
import { type Medium, type Report, SECTOR_BYTES, slice } from './volume.ts';

export const CD_BLOCK_SIZE = 2048;

/** `start` and `blocks` count the CD's blocks. `blockSize` is that of the device which the image stands for. */
interface BootImage {
  readonly number: number;
  readonly start: number;
  readonly blocks: number;
  readonly blockSize: number;
}

const DESCRIPTOR = struct(
  { type: u8, standard: byteArray(5), version: u8, system: byteArray(32), unused: byteArray(32), catalog: u32 },
  'packed',
);
const DESCRIPTORS = { first: 16, max: 32, standard: 'CD001', boot: 0, last: 255, system: 'EL TORITO SPECIFICATION' };
const ENTRY = struct(
  { indicator: u8, media: u8, segment: u16, system: u16, sectors: u16, start: u32, unused: byteArray(18), key: u16 },
  'packed',
);
const CATALOG = { validation: 1, key: 0xaa55, bootable: 0x88, mediaMask: 0x0f };
const EMULATION = { none: 0, hardDisk: 4 };
const FLOPPY_SECTORS: Readonly<Record<number, number>> = { 1: 2400, 2: 2880, 3: 5760 };

function block(disk: Medium, number: number): Uint8Array {
  const inside = (number + 1) * CD_BLOCK_SIZE <= disk.size;
  return inside ? disk.read(number * CD_BLOCK_SIZE, CD_BLOCK_SIZE) : new Uint8Array(CD_BLOCK_SIZE);
}

function* descriptors(disk: Medium): Generator<DiskRecord<typeof DESCRIPTOR>> {
  for (let i = 0; i < DESCRIPTORS.max; i++) {
    const descriptor = new DiskRecord(DESCRIPTOR, block(disk, DESCRIPTORS.first + i));
    if (descriptor.text('standard') !== DESCRIPTORS.standard || descriptor.get('type') === DESCRIPTORS.last) return;
    yield descriptor;
  }
}

export const isCd = (disk: Medium): boolean => !descriptors(disk).next().done;

type CatalogEntry = DiskRecord<typeof ENTRY>;
type Extent = Pick<BootImage, 'blocks' | 'blockSize'>;

const blocksFor = (bytes: number): number => Math.ceil(bytes / CD_BLOCK_SIZE);

/** By the specification: the count is of 512-byte sectors, and 0 or 1 stands for the rest of the CD. */
function specifiedExtent(rest: Medium, entry: CatalogEntry): Extent {
  const media = entry.get('media') & CATALOG.mediaMask;
  const sectors = FLOPPY_SECTORS[media] ?? entry.get('sectors');
  const blocks = blocksFor(sectors < 2 ? rest.size : sectors * SECTOR_BYTES);
  return { blocks, blockSize: media === EMULATION.none ? CD_BLOCK_SIZE : SECTOR_BYTES };
}

/**
 * Counts cannot be trusted: they have 16 bits and wrap, mastering tools write them in either unit, and firmware reads
 * them as 2 KiB blocks. So an image is as large as firmware would make it, or as its own contents say, if that is more.
 */
function tolerantExtent(rest: Medium, entry: CatalogEntry): Extent {
  const specified = specifiedExtent(rest, entry);
  const media = entry.get('media') & CATALOG.mediaMask;
  const fat = readGeometry(rest);
  const whole = blocksFor(rest.size);
  if (media >= EMULATION.hardDisk) return { ...specified, blocks: whole };
  if (!fat && readPartitions(rest, SECTOR_BYTES).length > 0) return { blocks: whole, blockSize: SECTOR_BYTES };
  const counted = media === EMULATION.none ? entry.get('sectors') : 0;
  const own = fat ? blocksFor(fat.dataPosition + fat.clusters * fat.clusterSize) : 0;
  return { ...specified, blocks: Math.max(specified.blocks, counted, own) };
}

function readCatalog(disk: Medium, number: number): CatalogEntry[] | undefined {
  const [validation, ...entries] = split(block(disk, number), ENTRY.size).map((data) => new DiskRecord(ENTRY, data));
  const sum = split(validation.data, 2).reduce((total, word) => total + loadNumber(word), 0) & 0xffff;
  const valid = validation.get('indicator') === CATALOG.validation && validation.get('key') === CATALOG.key;
  return valid && sum === 0 ? entries : undefined;
}

export function readBootImages(disk: Medium, report?: Report): BootImage[] {
  const { strict } = disk;
  const records = [...descriptors(disk)].filter((each) =>
    strict
      ? each.get('type') === DESCRIPTORS.boot && each.text('system') === DESCRIPTORS.system
      : each.text('system').startsWith(DESCRIPTORS.system),
  );
  const catalogs = records.slice(0, strict ? 1 : undefined).map((each) => readCatalog(disk, each.get('catalog')));
  const entries = catalogs.find((each) => each !== undefined);
  if (!entries && records.length > 0) report?.("the CD's boot catalog is damaged");
  const bootable = entries?.filter((entry) => entry.get('indicator') === CATALOG.bootable && entry.get('start') > 0);
  // Number 0 is for the catalog's default entry, even if that is not bootable.
  const first = strict || bootable?.[0] === entries?.[0] ? 0 : 1;
  return (bootable ?? []).flatMap((entry, index) => {
    const start = entry.get('start');
    const room = Math.floor(disk.size / CD_BLOCK_SIZE) - start;
    if (room <= 0) {
      report?.('a boot image lies beyond the end of the CD, which may be cut short');
      return [];
    }
    const rest = slice(disk, start * CD_BLOCK_SIZE, room * CD_BLOCK_SIZE);
    const { blocks, blockSize } = (strict ? specifiedExtent : tolerantExtent)(rest, entry);
    return [{ number: first + index, start, blocks: Math.min(blocks, room), blockSize }];
  });
}
