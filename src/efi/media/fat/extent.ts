/** The space that holds a file's or a directory's bytes. */
import { EFI, refuse } from '../../abi/status.ts';
import { pieces, TRANSFER_BYTES } from '../transfer.ts';
import type { Medium } from '../volume.ts';
import { FIRST_CLUSTER, type Geometry } from './geometry.ts';
import type { AllocationTable } from './table.ts';

export interface FatDisk {
  readonly medium: Medium;
  readonly geometry: Geometry;
  readonly table: AllocationTable;
}

export class Extent {
  /** Undefined for the fixed root directory of FAT12 and FAT16. */
  private readonly chain: number[] | undefined;

  constructor(
    private readonly disk: FatDisk,
    first: number | 'fixed root',
  ) {
    this.chain = first === 'fixed root' ? undefined : disk.table.chain(first);
  }

  get firstCluster(): number {
    return this.chain?.at(0) ?? 0;
  }

  get capacity(): number {
    return this.chain ? this.chain.length * this.disk.geometry.clusterSize : this.disk.geometry.rootSize;
  }

  /** Makes the capacity the least that holds `size`. New space is not cleared. */
  fit(size: number): void {
    if (!this.chain) refuse(EFI.VOLUME_FULL);
    this.disk.table.resize(this.chain, Math.ceil(size / this.disk.geometry.clusterSize));
  }

  read(position: number, length: number): Uint8Array {
    const runs = this.runs(position, length);
    const bytes = new Uint8Array(length);
    for (const { at, done, count } of runs) bytes.set(this.disk.medium.read(at, count), done);
    return bytes;
  }

  write(position: number, bytes: Uint8Array): void {
    for (const { at, done, count } of this.runs(position, bytes.length))
      this.disk.medium.write(at, bytes.subarray(done, done + count));
  }

  clear(from: number, to: number): void {
    for (const { done, count } of pieces(from, to - from, TRANSFER_BYTES))
      this.write(from + done, new Uint8Array(count));
  }

  /** Where a range lies on the medium, with neighbouring clusters joined. */
  private runs(position: number, length: number): { at: number; done: number; count: number }[] {
    const { clusterSize, dataPosition, rootPosition } = this.disk.geometry;
    if (position + length > this.capacity) refuse(EFI.VOLUME_CORRUPTED);
    if (!this.chain) return [{ at: rootPosition + position, done: 0, count: length }];
    const runs: { at: number; done: number; count: number }[] = [];
    for (const { index, offset, done, count } of pieces(position, length, clusterSize)) {
      const at = dataPosition + (this.chain[index] - FIRST_CLUSTER) * clusterSize + offset;
      const last = runs.at(-1);
      if (last && last.at + last.count === at) last.count += count;
      else runs.push({ at, done, count });
    }
    return runs;
  }
}
