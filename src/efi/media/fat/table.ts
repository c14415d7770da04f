/** The file allocation table: chains of clusters, and free space. */
import { loadNumber } from '../../../struct.ts';
import { EFI, refuse } from '../../abi/status.ts';
import { DiskRecord, toLittleEndian } from '../record.ts';
import { type Medium, SECTOR_BYTES } from '../volume.ts';
import { FIRST_CLUSTER, type Geometry } from './geometry.ts';
import { INFO_SECTOR, INFO_SIGNATURES } from './reserved-area.ts';

const FREE = 0;
/** The eight highest values all end a chain. */
const END_MARKS = 8;
/** Following a chain reads entries one by one, so the table is read in windows of this many bytes. */
const WINDOW_BYTES = 3 * 1024;

export class AllocationTable {
  private readonly mask: number;
  /** Clusters from here on are beyond the volume, or beyond an image that was cut short. */
  private readonly end: number;
  private readonly info: DiskRecord<typeof INFO_SECTOR> | undefined;
  private freeCount: number | undefined;
  private searchFrom = FIRST_CLUSTER;
  private window: { readonly start: number; readonly bytes: Uint8Array } | undefined;

  constructor(
    private readonly medium: Medium,
    private readonly geometry: Geometry,
  ) {
    const { bits, clusters, clusterSize, dataPosition, infoPosition } = geometry;
    this.mask = 2 ** Math.min(bits, 28) - 1;
    this.end = FIRST_CLUSTER + Math.min(clusters, Math.floor((medium.size - dataPosition) / clusterSize));
    if (infoPosition === undefined) return;
    const info = new DiskRecord(INFO_SECTOR, medium.read(infoPosition, SECTOR_BYTES));
    if (info.get('lead') !== INFO_SIGNATURES.lead || info.get('signature') !== INFO_SIGNATURES.signature) return;
    this.info = info;
    if (info.get('free') <= clusters) this.freeCount = info.get('free');
    if (this.isCluster(info.get('next'))) this.searchFrom = info.get('next');
  }

  get free(): number {
    if (this.freeCount === undefined) {
      let count = 0;
      for (let cluster = FIRST_CLUSTER; cluster < this.end; cluster++) if (this.get(cluster) === FREE) count++;
      this.freeCount = count;
    }
    return this.freeCount;
  }

  chain(first: number): number[] {
    if (first === FREE) return [];
    const chain = new Set<number>();
    let cluster = first;
    do {
      if (!this.isCluster(cluster) || chain.has(cluster)) refuse(EFI.VOLUME_CORRUPTED);
      chain.add(cluster);
      cluster = this.get(cluster);
    } while (cluster <= this.mask - END_MARKS);
    return [...chain];
  }

  /** Lengthens or shortens a chain in place. If there is no room, nothing changes. */
  resize(chain: number[], length: number): void {
    const before = chain.length;
    if (length === before) return;
    for (const cluster of this.findFree(length - before)) chain.push(cluster);
    for (const cluster of chain.splice(length)) this.set(cluster, FREE);
    for (let i = Math.max(0, Math.min(before, length) - 1); i < length; i++)
      this.set(chain[i], chain.at(i + 1) ?? this.mask);
    if (this.freeCount !== undefined) this.freeCount = Math.max(0, this.freeCount + before - length);
    const { infoPosition } = this.geometry;
    if (this.info && infoPosition !== undefined)
      this.medium.write(infoPosition, this.info.set({ free: this.freeCount, next: chain.at(-1) }).data);
  }

  private isCluster(cluster: number): boolean {
    return cluster >= FIRST_CLUSTER && cluster < this.end;
  }

  private findFree(count: number): number[] {
    const found: number[] = [];
    let cluster = this.searchFrom;
    for (let left = this.end - FIRST_CLUSTER; found.length < count; left--) {
      if (left < count - found.length) refuse(EFI.VOLUME_FULL);
      if (this.get(cluster) === FREE) found.push(cluster);
      cluster = cluster + 1 < this.end ? cluster + 1 : FIRST_CLUSTER;
    }
    this.searchFrom = cluster;
    return found;
  }

  /** The bytes that hold an entry, and its place in them: two FAT12 entries share three bytes. */
  private locate(cluster: number): { offset: number; bytes: Uint8Array; shift: number } {
    const { bits, tables, rootPosition } = this.geometry;
    const offset = Math.floor((cluster * bits) / 8);
    const start = offset - (offset % WINDOW_BYTES);
    if (this.window?.start !== start) {
      const position = tables[0] + start;
      this.window = { start, bytes: this.medium.read(position, Math.min(WINDOW_BYTES, rootPosition - position)) };
    }
    const bytes = this.window.bytes.subarray(offset - start, offset - start + Math.ceil(bits / 8));
    return { offset, bytes, shift: (cluster * bits) % 8 };
  }

  private get(cluster: number): number {
    const { bytes, shift } = this.locate(cluster);
    return (loadNumber(bytes) >>> shift) & this.mask;
  }

  private set(cluster: number, value: number): void {
    const { offset, bytes, shift } = this.locate(cluster);
    bytes.set(toLittleEndian(((loadNumber(bytes) & ~(this.mask << shift)) | (value << shift)) >>> 0, bytes.length));
    for (const table of this.geometry.tables) this.medium.write(table + offset, bytes);
  }
}
