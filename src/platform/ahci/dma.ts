/** A command's transfers to and from memory. The guest chose every address and length here, so none is trusted. */
import type { Medium } from '../../efi/media/volume.ts';
import { Fault, PAGE_SIZE } from '../../engine/architecture.ts';
import type { Guest } from '../../engine/guest.ts';
import { hex, roundUp } from '../../numbers.ts';
import { concatAll, decodeAll, type Memory } from '../../struct.ts';
import { REGION_COUNT_MASK, REGION_DESCRIPTOR } from './layouts.ts';

/** No memory lies above this. */
const PHYSICAL_END = 1n << 50n;

/** The controller cannot carry out a command. `status` names the bit of PxIS that says so. */
export class HostError extends Error {
  constructor(
    readonly status: 'HOST_BUS_ERROR' | 'INTERFACE_ERROR' | 'OVERFLOW',
    message: string,
  ) {
    super(message);
  }
}

/** Physical memory, as a bus master sees it. */
export class BusMemory implements Memory {
  constructor(
    private readonly guest: Guest,
    private readonly isMaster: () => boolean,
  ) {}

  read(address: bigint, length: number): Uint8Array {
    return this.access(address, length, () => this.guest.read(address, length));
  }

  write(address: bigint, bytes: Uint8Array): void {
    this.access(address, bytes.length, () => this.guest.write(address, bytes));
  }

  writeBlocks(address: bigint, blocks: Uint8Array, skip: number, length: number): void {
    this.access(address, length, () => this.guest.writeBlocks(address, blocks, skip, length));
  }

  private access<T>(address: bigint, length: number, operation: () => T): T {
    if (!this.isMaster()) throw new HostError('HOST_BUS_ERROR', 'bus mastering is disabled');
    try {
      if (address + BigInt(length) <= PHYSICAL_END) return operation();
    } catch (error) {
      if (!(error instanceof Fault)) throw error;
    }
    throw new HostError('HOST_BUS_ERROR', `there are not ${length} bytes of memory at ${hex(address)}`);
  }
}

interface Region {
  readonly address: bigint;
  /** The bytes of the transfer that come before it. */
  readonly done: number;
  readonly length: number;
}

/** The buffer that a command's physical region descriptors make up. */
export class DataBuffer {
  transferred = 0;

  constructor(
    private readonly memory: BusMemory,
    private readonly descriptors: bigint,
    private readonly count: number,
  ) {}

  /** A drive's own answer. What the buffer has no room for is dropped. */
  put(bytes: Uint8Array): void {
    for (const { address, done, length } of this.regions(bytes.length)) {
      this.memory.write(address, bytes.subarray(done, done + length));
      this.transferred += length;
    }
  }

  /** Reads the whole pages of the medium around the range, as those are what a trace stores. */
  putFrom(medium: Medium, position: number, total: number): void {
    const regions = this.exactly(total);
    const skipped = position % PAGE_SIZE;
    const start = position - skipped;
    const pages = medium.read(start, Math.min(roundUp(skipped + total, PAGE_SIZE), medium.size - start));
    for (const { address, done, length } of regions) {
      const skip = (skipped + done) % PAGE_SIZE;
      const first = skipped + done - skip;
      this.memory.writeBlocks(address, pages.subarray(first, first + roundUp(skip + length, PAGE_SIZE)), skip, length);
      this.transferred += length;
    }
  }

  take(total: number): Uint8Array {
    const bytes = concatAll(this.exactly(total).map(({ address, length }) => this.memory.read(address, length)));
    this.transferred = total;
    return bytes;
  }

  private exactly(total: number): Region[] {
    const regions = this.regions(total);
    const room = regions.reduce((sum, { length }) => sum + length, 0);
    if (room < total) throw new HostError('OVERFLOW', `the buffer holds only ${room} of ${total} bytes`);
    return regions;
  }

  /** Those that the first `total` bytes lie in. Addresses and lengths are even, whatever their lowest bits say. */
  private regions(total: number): Region[] {
    const table = this.memory.read(this.descriptors, this.count * REGION_DESCRIPTOR.size);
    const regions: Region[] = [];
    let done = 0;
    for (const { Address, Count } of decodeAll(REGION_DESCRIPTOR, table)) {
      if (done === total) break;
      const length = Math.min(((Count & REGION_COUNT_MASK) | 1) + 1, total - done);
      regions.push({ address: Address & ~1n, done, length });
      done += length;
    }
    return regions;
  }
}
