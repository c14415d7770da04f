/** MBR and GPT partition tables. It accepts what Intel's EDK or EDK II accepts, and a little more. */
import { crc32 } from 'node:zlib';
import { byteArray, struct, u8, u16, u32, uintn } from '../../struct.ts';
import { GUID } from '../abi/guids.ts';
import { decode, guid } from '../abi/types.ts';
import { readGeometry } from './fat/geometry.ts';
import { DiskRecord, split } from './record.ts';
import type { Medium, Report } from './volume.ts';

/** `start` and `blocks` count blocks of the disk. `signature` is an MBR disk's four bytes, or a GPT partition's GUID. */
export interface Partition {
  readonly scheme: 'mbr' | 'gpt';
  readonly number: number;
  readonly start: number;
  readonly blocks: number;
  readonly signature: Uint8Array;
  readonly isSystem: boolean;
}

const MBR = struct({ code: byteArray(440), signature: u32, unused: u16, entries: byteArray(64), magic: u16 }, 'packed');
const MBR_ENTRY = struct(
  { boot: u8, startChs: byteArray(3), type: u8, endChs: byteArray(3), start: u32, blocks: u32 },
  'packed',
);
const MBR_MAGIC = 0xaa55;
const BOOT_FLAGS = [0x00, 0x80];
const MBR_TYPE = { extended: [0x05, 0x0f, 0x85], protective: 0xee, system: 0xef };
const FIRST_LOGICAL = 5;
const MAX_PARTITIONS = 256;

const GPT_HEADER = struct(
  {
    signature: byteArray(8),
    revision: u32,
    size: u32,
    crc: u32,
    reserved: u32,
    own: uintn,
    alternate: uintn,
    firstUsable: uintn,
    lastUsable: uintn,
    guid: byteArray(16),
    entriesAt: uintn,
    entries: u32,
    entrySize: u32,
    entriesCrc: u32,
  },
  'packed',
);
const GPT_ENTRY = struct({ type: byteArray(16), guid: byteArray(16), first: uintn, last: uintn }, 'packed');
const GPT = { signature: 'EFI PART', entrySize: 128, maxTableSize: 1 << 20 };

type MbrEntry = DiskRecord<typeof MBR_ENTRY>;

/** Whether a GPT header lies where one would with blocks of this size: in the second block, or else in the last. */
export function hasGptHeader(disk: Medium, blockSize: number): boolean {
  const blocks = Math.floor(disk.size / blockSize);
  const isAt = (block: number): boolean =>
    new DiskRecord(GPT_HEADER, disk.read(block * blockSize, GPT_HEADER.size)).text('signature') === GPT.signature;
  return blocks >= 2 && (isAt(1) || (!disk.strict && isAt(blocks - 1)));
}

/** The partitions that lie within the disk. */
export function readPartitions(disk: Medium, blockSize: number, report?: Report): Partition[] {
  const mbr = readMbr(disk, 0);
  if (!mbr) return [];
  const blocks = Math.floor(disk.size / blockSize);
  const valid = isTable(disk, mbr, blocks);
  // EDK looks at nothing of a protective MBR but its one entry.
  const isGpt = mbr.entries.some(
    (entry) => isProtective(entry) && (valid || (!disk.strict && entry.get('start') === 1)),
  );
  let all = isGpt ? (readGpt(disk, blockSize, 1) ?? readGpt(disk, blockSize, blocks - 1)) : undefined;
  if (isGpt && !all) report?.('both copies of the GPT are damaged');
  // A hybrid MBR lists some of the GPT's partitions too.
  all ??= valid && !(isGpt && disk.strict) ? mbrPartitions(disk, blockSize, mbr) : [];
  const used = all.filter((each) => each.start > 0 && each.blocks > 0);
  const isInside = (each: Partition): boolean => each.start + each.blocks <= blocks;
  const outside = used.find((each) => !isInside(each));
  if (outside) report?.(`partition ${outside.number} ends beyond the image, which may be cut short`);
  return used.filter(isInside).slice(0, MAX_PARTITIONS);
}

interface Mbr {
  readonly entries: readonly MbrEntry[];
  readonly signature: Uint8Array;
  readonly hasMagic: boolean;
}

function readMbr(disk: Medium, position: number): Mbr | undefined {
  if (position + MBR.size > disk.size) return undefined;
  const mbr = new DiskRecord(MBR, disk.read(position, MBR.size));
  const entries = split(mbr.bytes('entries'), MBR_ENTRY.size).map((data) => new DiskRecord(MBR_ENTRY, data));
  return { entries, signature: mbr.bytes('signature'), hasMagic: mbr.get('magic') === MBR_MAGIC };
}

const isRegular = ({ entries, hasMagic }: Mbr): boolean =>
  hasMagic && entries.every((entry) => BOOT_FLAGS.includes(entry.get('boot')));

/**
 * A FAT boot sector ends with the same magic number as an MBR, and has code or text where the entries would be. Like
 * firmware, this takes the sector for a table if the entries in use lie apart and on the disk, whatever their flags.
 * A table that fails that test still counts if it cannot be a boot sector.
 */
function isTable(disk: Medium, mbr: Mbr, blocks: number): boolean {
  if (disk.strict) return isRegular(mbr);
  const extents = mbr.entries
    .filter((entry) => entry.get('type') !== 0 && entry.get('blocks') > 0)
    .map((entry) => ({ start: entry.get('start'), end: entry.get('start') + entry.get('blocks') }))
    .sort((a, b) => a.start - b.start);
  const apart = extents.every(({ end }, index) => end <= (extents[index + 1]?.start ?? blocks));
  return (mbr.hasMagic && apart) || (isRegular(mbr) && !readGeometry(disk));
}

const isProtective = (entry: MbrEntry): boolean => entry.get('type') === MBR_TYPE.protective;
const isExtended = (entry: MbrEntry): boolean => MBR_TYPE.extended.includes(entry.get('type'));
const holdsData = (entry: MbrEntry): boolean => entry.get('type') !== 0 && !isExtended(entry);

function mbrPartitions(disk: Medium, blockSize: number, { entries, signature }: Mbr): Partition[] {
  const partition = (entry: MbrEntry, number: number, base: number): Partition => ({
    scheme: 'mbr',
    number,
    start: base + entry.get('start'),
    blocks: entry.get('blocks'),
    signature,
    isSystem: entry.get('type') === MBR_TYPE.system,
  });
  const primary = entries.flatMap((entry, i) =>
    holdsData(entry) && !isProtective(entry) ? [partition(entry, i + 1, 0)] : [],
  );

  // Each table in the chain has one partition, relative to itself, and a link, relative to the first table.
  const logical: Partition[] = [];
  const first = entries.find(isExtended)?.get('start') ?? 0;
  const seen = new Set([0]);
  for (let at = first; !seen.has(at) && seen.size <= MAX_PARTITIONS; ) {
    seen.add(at);
    const ebr = readMbr(disk, at * blockSize);
    // Of a table in the chain, firmware reads only the first two entries, and checks neither flags nor magic.
    const table = ebr && isRegular(ebr) ? ebr.entries : disk.strict ? [] : (ebr?.entries.slice(0, 2) ?? []);
    const data = table.find(holdsData);
    if (data) logical.push(partition(data, FIRST_LOGICAL + logical.length, at));
    at = first + (table.find(isExtended)?.get('start') ?? 0);
  }
  return [...primary, ...logical];
}

/** Undefined if this copy of the table is damaged. */
function readGpt(disk: Medium, blockSize: number, block: number): Partition[] | undefined {
  if (block < 1 || (block + 1) * blockSize > disk.size) return undefined;
  const header = new DiskRecord(GPT_HEADER, disk.read(block * blockSize, blockSize));
  const [size, crc, entrySize] = [header.get('size'), header.get('crc'), header.get('entrySize')];
  if (header.text('signature') !== GPT.signature || header.get('own') !== block) return undefined;
  if (size < GPT_HEADER.size || crc32(header.set({ crc: 0 }).data.subarray(0, size)) !== crc) return undefined;
  const [position, length] = [header.get('entriesAt') * blockSize, header.get('entries') * entrySize];
  if (entrySize < GPT.entrySize || length > GPT.maxTableSize || position + length > disk.size) return undefined;
  const table = disk.read(position, length);
  if (crc32(table) !== header.get('entriesCrc')) return undefined;
  return split(table, entrySize).flatMap((data, i): Partition[] => {
    const entry = new DiskRecord(GPT_ENTRY, data);
    if (entry.get('type') === 0) return [];
    const [start, signature] = [entry.get('first'), entry.bytes('guid')];
    const isSystem = decode(guid, entry.bytes('type')) === GUID.SystemPartition;
    return [{ scheme: 'gpt', number: i + 1, start, blocks: entry.get('last') - start + 1, signature, isSystem }];
  });
}
