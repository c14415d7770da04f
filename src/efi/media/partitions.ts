/** MBR and GPT partition tables. */
import { crc32 } from 'node:zlib';
import { GUID } from '../abi/guids.ts';
import { decode, guid } from '../abi/types.ts';
import { DiskRecord, split } from './record.ts';
import type { Medium } from './volume.ts';

/** `start` and `blocks` count blocks of the disk. `signature` is an MBR disk's four bytes, or a GPT partition's GUID. */
export interface Partition {
  readonly scheme: 'mbr' | 'gpt';
  readonly number: number;
  readonly start: number;
  readonly blocks: number;
  readonly signature: Uint8Array;
  readonly isSystem: boolean;
}

const MBR = { signature: [440, 4], entries: [446, 64], magic: [510, 2] } as const;
const MBR_ENTRY = { boot: [0, 1], type: [4, 1], start: [8, 4], blocks: [12, 4] } as const;
const MBR_SIZE = 512;
const MBR_ENTRY_SIZE = 16;
const MBR_MAGIC = 0xaa55;
const BOOT_FLAGS = [0x00, 0x80];
const MBR_TYPE = { extended: [0x05, 0x0f, 0x85], protective: 0xee, system: 0xef };
const FIRST_LOGICAL = 5;
const MAX_PARTITIONS = 256;

const GPT_HEADER = {
  signature: [0, 8],
  size: [12, 4],
  crc: [16, 4],
  own: [24, 8],
  entriesAt: [72, 8],
  entries: [80, 4],
  entrySize: [84, 4],
  entriesCrc: [88, 4],
} as const;
const GPT_ENTRY = { type: [0, 16], guid: [16, 16], first: [32, 8], last: [40, 8] } as const;
const GPT = { signature: 'EFI PART', headerSize: 92, entrySize: 128, maxTableSize: 1 << 20 };

type MbrEntry = DiskRecord<typeof MBR_ENTRY>;

export const hasGptHeader = (disk: Medium, blockSize: number): boolean =>
  disk.size >= 2 * blockSize &&
  new DiskRecord(GPT_HEADER, disk.read(blockSize, GPT.headerSize)).text('signature') === GPT.signature;

/** The partitions that lie within the disk. */
export function readPartitions(disk: Medium, blockSize: number): Partition[] {
  const mbr = readMbr(disk, 0);
  if (!mbr) return [];
  const blocks = Math.floor(disk.size / blockSize);
  const all = mbr.entries.some((entry) => entry.get('type') === MBR_TYPE.protective)
    ? (readGpt(disk, blockSize, 1) ?? readGpt(disk, blockSize, blocks - 1) ?? [])
    : mbrPartitions(disk, blockSize, mbr.entries, mbr.signature);
  return all.filter((p) => p.start > 0 && p.blocks > 0 && p.start + p.blocks <= blocks).slice(0, MAX_PARTITIONS);
}

function readMbr(disk: Medium, position: number): { entries: MbrEntry[]; signature: Uint8Array } | undefined {
  if (position + MBR_SIZE > disk.size) return undefined;
  const mbr = new DiskRecord(MBR, disk.read(position, MBR_SIZE));
  const entries = split(mbr.bytes('entries'), MBR_ENTRY_SIZE).map((data) => new DiskRecord(MBR_ENTRY, data));
  // A FAT boot sector ends with the same magic number, but has code or text where the flags would be.
  if (mbr.get('magic') !== MBR_MAGIC || entries.some((entry) => !BOOT_FLAGS.includes(entry.get('boot'))))
    return undefined;
  return { entries, signature: mbr.bytes('signature') };
}

const isExtended = (entry: MbrEntry): boolean => MBR_TYPE.extended.includes(entry.get('type'));
const holdsData = (entry: MbrEntry): boolean => entry.get('type') !== 0 && !isExtended(entry);

function mbrPartitions(disk: Medium, blockSize: number, entries: MbrEntry[], signature: Uint8Array): Partition[] {
  const partition = (entry: MbrEntry, number: number, base: number): Partition => ({
    scheme: 'mbr',
    number,
    start: base + entry.get('start'),
    blocks: entry.get('blocks'),
    signature,
    isSystem: entry.get('type') === MBR_TYPE.system,
  });
  const primary = entries.flatMap((entry, i) => (holdsData(entry) ? [partition(entry, i + 1, 0)] : []));

  // Each table in the chain has one partition, relative to itself, and a link, relative to the first table.
  const logical: Partition[] = [];
  const first = entries.find(isExtended)?.get('start') ?? 0;
  const seen = new Set([0]);
  for (let at = first; !seen.has(at) && seen.size <= MAX_PARTITIONS; ) {
    seen.add(at);
    const table = readMbr(disk, at * blockSize)?.entries ?? [];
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
  if (size < GPT.headerSize || crc32(header.set({ crc: 0 }).data.subarray(0, size)) !== crc) return undefined;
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
