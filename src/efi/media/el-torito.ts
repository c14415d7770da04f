/** The boot images of a CD, which EFI treats as its partitions. */
import { byteArray, loadNumber, struct, u8, u16, u32 } from '../../struct.ts';
import { DiskRecord, split } from './record.ts';
import type { Medium } from './volume.ts';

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
const DESCRIPTORS = { first: 16, most: 32, standard: 'CD001', boot: 0, last: 255, system: 'EL TORITO SPECIFICATION' };
const ENTRY = struct(
  { indicator: u8, media: u8, segment: u16, system: u16, sectors: u16, start: u32, unused: byteArray(18), key: u16 },
  'packed',
);
const CATALOG = { entrySize: 32, validation: 1, key: 0xaa55, bootable: 0x88, mediaMask: 0x0f };
const SECTOR_SIZE = 512;
const NO_EMULATION = 0;
const FLOPPY_SECTORS: Readonly<Record<number, number>> = { 1: 2400, 2: 2880, 3: 5760 };

function block(disk: Medium, number: number): Uint8Array {
  const inside = (number + 1) * CD_BLOCK_SIZE <= disk.size;
  return inside ? disk.read(number * CD_BLOCK_SIZE, CD_BLOCK_SIZE) : new Uint8Array(CD_BLOCK_SIZE);
}

function* descriptors(disk: Medium): Generator<DiskRecord<typeof DESCRIPTOR>> {
  for (let i = 0; i < DESCRIPTORS.most; i++) {
    const descriptor = new DiskRecord(DESCRIPTOR, block(disk, DESCRIPTORS.first + i));
    if (descriptor.text('standard') !== DESCRIPTORS.standard || descriptor.get('type') === DESCRIPTORS.last) return;
    yield descriptor;
  }
}

export const isCd = (disk: Medium): boolean => !descriptors(disk).next().done;

export function readBootImages(disk: Medium): BootImage[] {
  const boot = [...descriptors(disk)].find(
    (descriptor) => descriptor.get('type') === DESCRIPTORS.boot && descriptor.text('system') === DESCRIPTORS.system,
  );
  if (!boot) return [];
  const catalog = split(block(disk, boot.get('catalog')), CATALOG.entrySize);
  const [validation, ...entries] = catalog.map((data) => new DiskRecord(ENTRY, data));
  const sum = split(validation.data, 2).reduce((total, word) => total + loadNumber(word), 0) & 0xffff;
  if (validation.get('indicator') !== CATALOG.validation || validation.get('key') !== CATALOG.key || sum !== 0)
    return [];
  return entries
    .filter((entry) => entry.get('indicator') === CATALOG.bootable && entry.get('start') > 0)
    .map((entry, number) => {
      const [start, media] = [entry.get('start'), entry.get('media') & CATALOG.mediaMask];
      const rest = Math.floor(disk.size / CD_BLOCK_SIZE) - start;
      const sectors = FLOPPY_SECTORS[media] ?? entry.get('sectors');
      // The count has 16 bits, so 0 or 1 stands for an image that reaches to the end of the CD.
      const blocks = sectors < 2 ? rest : Math.min(rest, Math.ceil((sectors * SECTOR_SIZE) / CD_BLOCK_SIZE));
      return { number, start, blocks, blockSize: media === NO_EMULATION ? CD_BLOCK_SIZE : SECTOR_SIZE };
    })
    .filter((image) => image.blocks > 0);
}
