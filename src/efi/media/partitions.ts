/** MBR and GPT partition tables. */

import { crc32 } from 'node:zlib';
import { byteArray, struct, u8, u16, u32, uintn } from '../../struct.ts';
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

export const hasGptHeader = (disk: Medium, blockSize: number): boolean =>
  disk.size >= 2 * blockSize &&
  new DiskRecord(GPT_HEADER, disk.read(blockSize, GPT_HEADER.size)).text('signature') === GPT.signature;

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
  if (position + MBR.size > disk.size) return undefined;
  const mbr = new DiskRecord(MBR, disk.read(position, MBR.size));
  const entries = split(mbr.bytes('entries'), MBR_ENTRY.size).map((data) => new DiskRecord(MBR_ENTRY, data));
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
