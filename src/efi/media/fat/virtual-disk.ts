/**
 * Any volume as the blocks of a FAT32 file system, for loaders that bring their own FAT code.
 *
 * A folder can be huge, so a directory is listed only when a read depends on it. Its entries then get the next unused
 * clusters, one run each. What has once been read never changes, so the guest may cache it.
 */
import { concatAll, encodeAll, u32 } from '../../../struct.ts';
import { EFI, Refusal, refuse } from '../../abi/status.ts';
import { foldCase } from '../names.ts';
import { pieces } from '../transfer.ts';
import { ATTRIBUTE, type Entry, MAX_FILE_SIZE, type Medium, SECTOR_BYTES, type Volume } from '../volume.ts';
import { MAX_DIRECTORY_BYTES } from './directory.ts';
import { FIRST_CLUSTER, SLOT_SIZE } from './geometry.ts';
import { formatReservedArea } from './reserved-area.ts';
import { isShortNameCharacter, SHORT_NAME_LENGTH, shortNameFor } from './short-names.ts';
import { longSlots, Slot, VOLUME_LABEL } from './slots.ts';

const CLUSTER_BYTES = 1 << 15;
/** With the two reserved ones. This makes a volume of 128 GiB. */
const TABLE_ENTRIES = 1 << 22;
const TABLE_BYTES = TABLE_ENTRIES * u32.size;
const TABLE_POSITION = CLUSTER_BYTES;
const DATA_POSITION = TABLE_POSITION + TABLE_BYTES;
/** A directory gets its clusters before it is listed, so it gets as many as any can need. */
const DIRECTORY_CLUSTERS = MAX_DIRECTORY_BYTES / CLUSTER_BYTES;
/** A guest that reads ahead may cache unused clusters, so this many after the last one in use are filled first. */
const READ_AHEAD_CLUSTERS = 64;
const END_OF_CHAIN = 0x0fff_ffff;
const RESERVED_ENTRIES = [0x0fff_fff8, END_OF_CHAIN];

/** The clusters of one file or directory. */
interface Run {
  readonly entry: Entry;
  readonly first: number;
  readonly count: number;
  /** A file's size when its directory was listed. */
  readonly size: number;
  /** For a directory: the cluster that `..` leads to, and its slots once it has been listed. */
  readonly parent: number;
  slots?: Uint8Array;
}

function slotFor(shortName: string, entry: Entry, cluster: number, size = 0): Slot {
  const slot = new Slot().set({ size });
  slot.shortName = shortName.padEnd(SHORT_NAME_LENGTH);
  slot.properties = entry.properties;
  slot.cluster = cluster;
  return slot;
}

/** A folder that the host will not list is empty. */
function childrenOf(directory: Entry): Entry[] {
  try {
    return [...directory.list()].filter(({ size }) => size <= MAX_FILE_SIZE);
  } catch (error) {
    if (error instanceof Refusal) return [];
    throw error;
  }
}

export class VirtualFatDisk implements Medium {
  readonly size = DATA_POSITION + (TABLE_ENTRIES - FIRST_CLUSTER) * CLUSTER_BYTES;
  readonly readOnly = false;
  private readonly label: string;
  /** In the order of their clusters. */
  private readonly runs: Run[] = [];
  /** Every directory before this index of `runs` has been listed. */
  private listedRuns = 0;
  private nextCluster = FIRST_CLUSTER;
  private lastRead: Entry | undefined;

  constructor({ root, label }: Volume) {
    const characters = Array.from(foldCase(label), (each) => (isShortNameCharacter(each) ? each : '_'));
    this.label = characters.join('').slice(0, SHORT_NAME_LENGTH) || '_';
    this.allocate(root, 0);
  }

  read(position: number, length: number): Uint8Array {
    const bytes = new Uint8Array(length);
    for (const { offset, done, count } of pieces(position, length, CLUSTER_BYTES)) {
      const at = position + done;
      if (at >= DATA_POSITION) bytes.set(this.readData(at, count), done);
      else if (at >= TABLE_POSITION) bytes.set(this.readTable(at - TABLE_POSITION, count), done);
      else bytes.set(this.reservedArea().subarray(offset, offset + count), done);
    }
    return bytes;
  }

  /** A file's bytes can be changed in place, as GRUB does to its environment block. Nothing else can. */
  write(position: number, bytes: Uint8Array): void {
    const parts = Array.from(pieces(position, bytes.length, CLUSTER_BYTES), ({ done, count }) => {
      const { run, offset } = this.locate(position + done);
      if (!run || run.entry.properties.attributes & (ATTRIBUTE.directory | ATTRIBUTE.readOnly))
        refuse(EFI.WRITE_PROTECTED, "of a folder's blocks, only those of its writable files can be written");
      return { run, offset, data: bytes.subarray(done, done + Math.max(0, Math.min(count, run.size - offset))) };
    });
    for (const { run, offset, data } of parts) if (data.length > 0) run.entry.write(offset, data);
  }

  private reservedArea(): Uint8Array {
    return formatReservedArea({
      label: this.label,
      sectors: this.size / SECTOR_BYTES,
      sectorsPerCluster: CLUSTER_BYTES / SECTOR_BYTES,
      reservedSectors: TABLE_POSITION / SECTOR_BYTES,
      tableSectors: TABLE_BYTES / SECTOR_BYTES,
    });
  }

  private readTable(position: number, length: number): Uint8Array {
    const [first, end] = [Math.floor(position / u32.size), Math.ceil((position + length) / u32.size)];
    this.listUpTo(end);
    const entries = Array.from({ length: end - first }, (_, index) => {
      const cluster = first + index;
      const run = this.runAt(cluster);
      if (!run) return RESERVED_ENTRIES[cluster] ?? 0;
      return cluster + 1 < run.first + run.count ? cluster + 1 : END_OF_CHAIN;
    });
    return encodeAll(u32, entries).subarray(position % u32.size, (position % u32.size) + length);
  }

  /** A range within one cluster. What the result does not cover is zeros. */
  private readData(position: number, length: number): Uint8Array {
    const { run, offset } = this.locate(position);
    if (!run) return new Uint8Array();
    const { entry } = run;
    if (entry.isDirectory) return this.slotsOf(run).subarray(offset, offset + length);
    if (entry !== this.lastRead) this.lastRead?.release();
    this.lastRead = entry;
    const count = Math.min(length, Math.min(run.size, entry.size) - offset);
    return count > 0 && !entry.removed ? entry.read(offset, count) : new Uint8Array();
  }

  /** The run that holds a position of the disk, and the offset in it. */
  private locate(position: number): { run: Run | undefined; offset: number } {
    const cluster = FIRST_CLUSTER + Math.floor((position - DATA_POSITION) / CLUSTER_BYTES);
    if (cluster < this.nextCluster + READ_AHEAD_CLUSTERS) this.listUpTo(cluster + 1);
    const run = this.runAt(cluster);
    return { run, offset: position - DATA_POSITION - ((run?.first ?? 0) - FIRST_CLUSTER) * CLUSTER_BYTES };
  }

  private runAt(cluster: number): Run | undefined {
    if (cluster < FIRST_CLUSTER || cluster >= this.nextCluster) return undefined;
    let [low, high] = [0, this.runs.length - 1];
    while (low < high) {
      const middle = (low + high + 1) >>> 1;
      if (this.runs[middle].first <= cluster) low = middle;
      else high = middle - 1;
    }
    return this.runs[low];
  }

  /** Lists directories, breadth first, until the clusters below `end` are in use or no directory is left. */
  private listUpTo(end: number): void {
    while (this.nextCluster < end && this.listedRuns < this.runs.length) {
      const run = this.runs[this.listedRuns++];
      if (run.entry.isDirectory) this.slotsOf(run);
    }
  }

  /** Gives the first cluster, which is 0 for an empty file, or undefined if the disk is full. */
  private allocate(entry: Entry, parent: number): number | undefined {
    const [first, { size }] = [this.nextCluster, entry];
    const count = entry.isDirectory ? DIRECTORY_CLUSTERS : Math.ceil(size / CLUSTER_BYTES);
    if (count === 0) return 0;
    if (first + count > TABLE_ENTRIES) return undefined;
    this.runs.push({ entry, first, count, size, parent });
    this.nextCluster += count;
    return first;
  }

  private slotsOf(run: Run): Uint8Array {
    if (run.slots) return run.slots;
    const { entry, first, parent } = run;
    const isRoot = first === FIRST_CLUSTER;
    const own = isRoot
      ? [slotFor(this.label, entry, 0).set({ attributes: VOLUME_LABEL })]
      : [slotFor('.', entry, first), slotFor('..', entry, parent)];
    const slots = own.map(({ data }) => data);
    const children = childrenOf(entry);
    // Small things first: they are the likeliest to be wanted, and some loaders cannot reach beyond 4 GiB.
    const bySize = children.toSorted((a, b) => a.size - b.size);
    const clusters = new Map(bySize.map((child) => [child, this.allocate(child, isRoot ? 0 : first)]));
    const taken = new Set<string>();
    for (const child of children) {
      const cluster = clusters.get(child);
      if (cluster === undefined) continue;
      // Numbering on from the count of names avoids a search among thousands that begin alike.
      const slot = slotFor(shortNameFor(child.name, taken, taken.size + 1), child, cluster, child.size);
      const all = [...longSlots(child.name, slot), slot.data];
      if ((slots.length + all.length) * SLOT_SIZE > MAX_DIRECTORY_BYTES) break;
      taken.add(slot.shortName);
      slots.push(...all);
    }
    run.slots = concatAll(slots);
    return run.slots;
  }
}
