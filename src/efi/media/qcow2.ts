/** Reads qcow2, versions 2 and 3: two levels of tables map the disk's clusters to the file's. */

import { constants, inflateRawSync } from 'node:zlib';
import type { Readable } from '../../host/disk-formats.ts';
import { hex, roundUp } from '../../numbers.ts';
import { decode, struct, type Type, u8, u32, u64, uintn } from '../../struct.ts';
import { EFI, refuse } from '../abi/status.ts';
import { pieces } from './transfer.ts';
import { SECTOR_BYTES } from './volume.ts';
import { decompressFrame } from './zstd.ts';

const bigEndian = <T>(type: Type<T>): Type<T> => ({
  ...type,
  load: (bytes, offset) => type.load(Uint8Array.from(bytes.subarray(offset, offset + type.size)).reverse(), 0),
});
const [be32, be64, beCount] = [bigEndian(u32), bigEndian(u64), bigEndian(uintn)];

const HEADER = struct({
  magic: be32,
  version: be32,
  backingOffset: beCount,
  backingLength: be32,
  clusterBits: be32,
  size: beCount,
  encryption: be32,
  l1Entries: be32,
  l1Offset: beCount,
  refcountOffset: beCount,
  refcountClusters: be32,
  snapshots: be32,
  snapshotOffset: beCount,
});
/** Follows the header from version 3 on. */
const HEADER_V3 = struct({ incompatible: be64, compatible: be64, autoclear: be64, refcountOrder: be32, length: be32 });
const EXTENSION = struct({ type: be32, length: be32 });
const EXTENSION_TYPE = { end: 0, backingFormat: 0xe279_2aca } as const;
const FEATURE = { dirty: 1n, corrupt: 2n, externalData: 4n, compressionType: 8n, subclusters: 16n } as const;
const KNOWN_FEATURES = Object.values(FEATURE).reduce((all: bigint, bit) => all | bit, 0n);
const ENTRY = { zero: 1n, compressed: 1n << 62n, offset: 0x00ff_ffff_ffff_fe00n } as const;
const CLUSTER_BITS = { min: 9, max: 21 } as const;
const SUBCLUSTERS = 32;
const MAX_NAME_BYTES = 1023;
const MAX_DISK_BYTES = 2 ** 50;

/** By compression type. Each gives at most `size` bytes. The input is padded to whole sectors, so other data may follow the stream. */
const CODECS: readonly ((input: Uint8Array, size: number) => Uint8Array)[] = [
  (input, size) => inflateRawSync(input, { maxOutputLength: size, finishFlush: constants.Z_SYNC_FLUSH }),
  decompressFrame,
];

const unsupported = (what: string): never => refuse(EFI.UNSUPPORTED, `the qcow2 image ${what}`);
const damaged = (cause: string): never => refuse(EFI.DEVICE_ERROR, `the qcow2 image is damaged: ${cause}`);

/** `format` is missing if the image does not say it. */
export type OpenBacking = (name: string, format: string | undefined) => Readable;

export class Qcow2 implements Readable {
  readonly size: number;
  private readonly clusterBits: number;
  private readonly clusterSize: number;
  private readonly l1Offset: number;
  /** Whether each second-level entry is followed by a bitmap of its subclusters. */
  private readonly hasSubclusters: boolean;
  private readonly l2Entries: number;
  private readonly decompress: (typeof CODECS)[number];
  private readonly backing: Readable | undefined;
  private lastCompressed: { readonly entry: bigint; readonly bytes: Uint8Array } | undefined;

  constructor(
    private readonly file: Readable,
    openBacking: OpenBacking,
  ) {
    const header = this.field(HEADER, 0, 'the header');
    const { incompatible, length } =
      header.version >= 3
        ? this.field(HEADER_V3, HEADER.size, 'the header')
        : { incompatible: 0n, length: HEADER.size };
    if (header.encryption !== 0) unsupported('is encrypted');
    if (incompatible & FEATURE.externalData) unsupported('keeps its data in another file');
    if (incompatible & FEATURE.corrupt) damaged('it is marked corrupt; try "qemu-img check -r all"');
    if (incompatible & ~KNOWN_FEATURES) unsupported(`needs unknown features (${hex(incompatible & ~KNOWN_FEATURES)})`);
    if (header.clusterBits < CLUSTER_BITS.min || header.clusterBits > CLUSTER_BITS.max)
      damaged(`its clusters have 2^${header.clusterBits} bytes`);
    const codec =
      incompatible & FEATURE.compressionType ? this.field(u8, HEADER.size + HEADER_V3.size, 'the header') : 0;
    this.decompress = CODECS[codec] ?? unsupported(`has compression type ${codec}`);

    ({ size: this.size, clusterBits: this.clusterBits, l1Offset: this.l1Offset } = header);
    this.clusterSize = 2 ** this.clusterBits;
    this.hasSubclusters = (incompatible & FEATURE.subclusters) !== 0n;
    this.l2Entries = this.clusterSize / this.l2EntrySize;
    const needed = Math.ceil(this.size / (this.clusterSize * this.l2Entries));
    if (this.size > MAX_DISK_BYTES || needed > header.l1Entries) damaged('its size is more than its tables cover');
    this.checkInside(this.l1Offset, needed * be64.size, 'the first-level table');

    if (header.backingOffset === 0 || header.backingLength === 0) return;
    if (header.backingLength > MAX_NAME_BYTES) damaged("its backing file's name is too long");
    const name = this.text(header.backingOffset, header.backingLength, "the backing file's name");
    this.backing = openBacking(name, this.backingFormat(length, Math.min(header.backingOffset, this.clusterSize)));
  }

  read(position: number, length: number): Uint8Array {
    const bytes = new Uint8Array(length);
    const unit = this.hasSubclusters ? this.clusterSize / SUBCLUSTERS : this.clusterSize;
    for (const { done, count } of pieces(position, length, unit)) {
      const part = this.readPart(position + done, count);
      if (part) bytes.set(part, done);
    }
    return bytes;
  }

  private get l2EntrySize(): number {
    return (this.hasSubclusters ? 2 : 1) * be64.size;
  }

  /** A range within one cluster or subcluster. What the result does not cover is zeros. */
  private readPart(position: number, length: number): Uint8Array | undefined {
    const [cluster, within] = [Math.floor(position / this.clusterSize), position % this.clusterSize];
    const l1At = this.l1Offset + Math.floor(cluster / this.l2Entries) * be64.size;
    const table = this.clusterAt(this.field(be64, l1At, 'the first-level table'));
    if (table === 0) return this.readBacking(position, length);
    const l2At = table + (cluster % this.l2Entries) * this.l2EntrySize;
    const entry = this.field(be64, l2At, 'a second-level table');
    if (entry & ENTRY.compressed) return this.compressedCluster(entry).subarray(within, within + length);

    const offset = this.clusterAt(entry);
    let [allocated, zero] = [offset !== 0, (entry & ENTRY.zero) !== 0n];
    if (this.hasSubclusters) {
      const index = BigInt(Math.floor((within * SUBCLUSTERS) / this.clusterSize));
      const bitmap = this.field(be64, l2At + be64.size, 'a second-level table') >> index;
      allocated &&= (bitmap & 1n) !== 0n;
      zero = ((bitmap >> BigInt(SUBCLUSTERS)) & 1n) !== 0n;
    }
    if (zero) return undefined;
    return allocated ? this.bytes(offset + within, length, 'a cluster') : this.readBacking(position, length);
  }

  /** A backing file may be shorter than the disk. */
  private readBacking(position: number, length: number): Uint8Array | undefined {
    const { backing } = this;
    if (!backing || position >= backing.size) return undefined;
    return backing.read(position, Math.min(length, backing.size - position));
  }

  private clusterAt(entry: bigint): number {
    const offset = Number(entry & ENTRY.offset);
    return offset % this.clusterSize === 0 ? offset : damaged(`a table points to ${hex(offset)}, inside a cluster`);
  }

  private compressedCluster(entry: bigint): Uint8Array {
    if (this.lastCompressed?.entry === entry) return this.lastCompressed.bytes;
    // Above the offset is the number of further sectors, in as many bits as twice a cluster needs.
    const countBits = this.clusterBits - 8;
    const offset = Number(BigInt.asUintN(62 - countBits, entry));
    const sectors = 1 + Number(BigInt.asUintN(countBits, entry >> BigInt(62 - countBits)));
    this.checkInside(offset, 1, 'a compressed cluster');
    const length = Math.min(sectors * SECTOR_BYTES - (offset % SECTOR_BYTES), this.file.size - offset);
    const input = this.file.read(offset, length);
    let bytes: Uint8Array | undefined;
    try {
      bytes = this.decompress(input, this.clusterSize);
    } catch {
      // Reported below, like a stream that ends too soon.
    }
    if (bytes?.length !== this.clusterSize) return damaged(`the cluster at ${hex(offset)} does not decompress`);
    this.lastCompressed = { entry, bytes };
    return bytes;
  }

  /** From the header extensions, which lie between `start` and `end`. */
  private backingFormat(start: number, end: number): string | undefined {
    for (let at = start; at + EXTENSION.size <= end; ) {
      const { type, length } = this.field(EXTENSION, at, 'the header');
      at += EXTENSION.size;
      if (type === EXTENSION_TYPE.end) break;
      if (at + length > end) damaged('a header extension is too long');
      if (type === EXTENSION_TYPE.backingFormat) return this.text(at, length, 'the header');
      at += roundUp(length, EXTENSION.size);
    }
    return undefined;
  }

  private checkInside(offset: number, length: number, what: string): void {
    if (offset + length > this.file.size) damaged(`${what} lies beyond the end of the file, which may be cut short`);
  }

  private bytes(offset: number, length: number, what: string): Uint8Array {
    this.checkInside(offset, length, what);
    return this.file.read(offset, length);
  }

  private field<T>(type: Type<T>, offset: number, what: string): T {
    return decode(type, this.bytes(offset, type.size, what));
  }

  private text(offset: number, length: number, what: string): string {
    return Buffer.from(this.bytes(offset, length, what)).toString();
  }
}
