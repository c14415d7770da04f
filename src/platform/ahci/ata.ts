/** A SATA disk: ATA8-ACS with 48-bit addresses and a write cache, and no command queuing. */
import type { DiskImage } from '../../efi/media/disk-image.ts';
import { hex } from '../../numbers.ts';
import { loadNumber, type ValueOf } from '../../struct.ts';
import type { DataBuffer } from './dma.ts';
import {
  ACKNOWLEDGE,
  type Commands,
  type Decoder,
  type Drive,
  decodeCommand,
  fail,
  identifyData,
  POWER_COMMANDS,
} from './drive.ts';
import type { HOST_TO_DEVICE_FIS } from './layouts.ts';

type TaskFile = ValueOf<typeof HOST_TO_DEVICE_FIS>;

const SIGNATURE = 0x0000_0101;
/** In the device register. */
const DEVICE = { lba: 0x40, lbaTop: 0x0f } as const;
const MAX_LBA28 = 2 ** 28 - 1;
const FEATURE = { writeCacheOn: 0x02, transferMode: 0x03, lookAheadOff: 0x55, writeCacheOff: 0x82, lookAheadOn: 0xaa };
const WRITE_CACHE = 0x0020;
const GEOMETRY = { heads: 16, sectors: 63, maxCylinders: 16383 } as const;
const STANDARD_SECTOR_BYTES = 512;

/** Spreads a number over `count` words from word `first`, the lowest first. */
const wide = (first: number, count: number, value: number): Record<number, number> =>
  Object.fromEntries(Array.from({ length: count }, (_, n) => [first + n, Math.floor(value / 2 ** (16 * n)) % 2 ** 16]));

function identity({ size, blockSize }: DiskImage, cached: boolean): Record<number, number> {
  const { heads, sectors, maxCylinders } = GEOMETRY;
  const cylinders = Math.min(Math.floor(size / blockSize / heads / sectors), maxCylinders);
  return {
    0: 0x0040, // not removable
    1: cylinders,
    3: heads,
    6: sectors,
    47: 0x8010, // up to 16 sectors for each interrupt
    54: cylinders,
    55: heads,
    56: sectors,
    ...wide(57, 2, cylinders * heads * sectors),
    59: 0x0110,
    ...wide(60, 2, Math.min(size / blockSize, MAX_LBA28)),
    82: WRITE_CACHE,
    83: 0x7400, // FLUSH CACHE, FLUSH CACHE EXT and 48-bit addresses
    84: 0x4000,
    85: cached ? WRITE_CACHE : 0,
    86: 0x3400,
    87: 0x4000,
    ...wide(100, 4, size / blockSize),
    106: blockSize === STANDARD_SECTOR_BYTES ? 0x4000 : 0x5000, // whether words 117 and 118 give the sector size
    ...wide(117, 2, blockSize / 2),
    217: 1, // it does not rotate
  };
}

/** A count of zero means the most that the field could not otherwise say. */
function rangeOf({ LbaLow, LbaHigh, Device, Count }: TaskFile, bits: 28 | 48): { Lba: number; Sectors: number } {
  const top = bits === 48 ? loadNumber(LbaHigh) : Device & DEVICE.lbaTop;
  const most = bits === 48 ? 0x1_0000 : 0x100;
  return { Lba: top * 2 ** 24 + loadNumber(LbaLow), Sectors: Count % most || most };
}

export function ataDisk(image: DiskImage, number: number): Drive {
  const { blockSize, size } = image;
  let cached = true;

  const onSectors =
    (bits: 28 | 48, act: (buffer: DataBuffer, position: number, length: number) => void, protocol?: 'pioIn') =>
    (taskFile: TaskFile): ReturnType<Decoder<TaskFile>> => {
      const args = rangeOf(taskFile, bits);
      function run(buffer: DataBuffer): void {
        if (!(taskFile.Device & DEVICE.lba)) fail('ABRT', 'addressing by cylinder, head and sector is not implemented');
        if (args.Lba + args.Sectors > size / blockSize) fail('IDNF', 'beyond the last sector');
        act(buffer, args.Lba * blockSize, args.Sectors * blockSize);
      }
      return { args, protocol, run };
    };
  const read = (bits: 28 | 48, protocol?: 'pioIn'): Decoder<TaskFile> =>
    onSectors(bits, (buffer, position, length) => buffer.putFrom(image, position, length), protocol);
  const verify = (bits: 28 | 48): Decoder<TaskFile> => onSectors(bits, () => {});
  const write = (bits: 28 | 48, forced?: 'flushed'): Decoder<TaskFile> =>
    onSectors(bits, (buffer, position, length) => {
      if (image.readOnly) fail('ABRT', 'the disk is read-only');
      image.write(position, buffer.take(length));
      if (forced || !cached) image.flush();
    });
  const flush: Decoder<TaskFile> = () => ({ run: () => image.flush() });

  const identify: Decoder<TaskFile> = () => ({
    protocol: 'pioIn',
    run: (buffer) => buffer.put(identifyData('reski disk', `DISK${number}`, identity(image, cached))),
  });
  const setFeatures: Decoder<TaskFile> = ({ Features }) => ({
    args: { Feature: hex(Features) },
    run() {
      if (!Object.values(FEATURE).includes(Features)) fail('ABRT', 'no such feature');
      if (Features === FEATURE.writeCacheOff) image.flush();
      cached = Features === FEATURE.writeCacheOn || (cached && Features !== FEATURE.writeCacheOff);
    },
  });

  const commands: Commands<TaskFile> = [
    [0x20, 'READ_SECTORS', read(28, 'pioIn')],
    [0x24, 'READ_SECTORS_EXT', read(48, 'pioIn')],
    [0x25, 'READ_DMA_EXT', read(48)],
    [0x29, 'READ_MULTIPLE_EXT', read(48, 'pioIn')],
    [0x30, 'WRITE_SECTORS', write(28)],
    [0x34, 'WRITE_SECTORS_EXT', write(48)],
    [0x35, 'WRITE_DMA_EXT', write(48)],
    [0x39, 'WRITE_MULTIPLE_EXT', write(48)],
    [0x3d, 'WRITE_DMA_FUA_EXT', write(48, 'flushed')],
    [0x40, 'READ_VERIFY_SECTORS', verify(28)],
    [0x42, 'READ_VERIFY_SECTORS_EXT', verify(48)],
    [0x91, 'INITIALIZE_DEVICE_PARAMETERS', ACKNOWLEDGE],
    [0xc4, 'READ_MULTIPLE', read(28, 'pioIn')],
    [0xc5, 'WRITE_MULTIPLE', write(28)],
    [0xc6, 'SET_MULTIPLE_MODE', ACKNOWLEDGE],
    [0xc8, 'READ_DMA', read(28)],
    [0xca, 'WRITE_DMA', write(28)],
    [0xe7, 'FLUSH_CACHE', flush],
    [0xea, 'FLUSH_CACHE_EXT', flush],
    [0xec, 'IDENTIFY_DEVICE', identify],
    [0xef, 'SET_FEATURES', setFeatures],
    ...POWER_COMMANDS,
  ];
  return {
    name: `Disk${number}`,
    signature: SIGNATURE,
    decode: ({ Fis }) => decodeCommand(commands, Fis.Command, Fis),
  };
}
