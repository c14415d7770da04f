/** Memory that belongs to no one address space, and the machine's supply of both. */
import { SHARED_START, SLICES_START, SPACE_COUNT } from '../../engine/architecture.ts';
import { EXECUTE, READ, WRITE } from '../../engine/guest.ts';
import { fail } from '../abi/errno.ts';
import { Counted } from '../counted.ts';
import type { Kernel } from '../kernel.ts';
import type { AddressSpace } from './address-space.ts';

/** Shared pages allow everything. What a process may do is up to its alias of them. */
export const ALL_PERMISSIONS = READ | WRITE | EXECUTE;
/** A shared mapping can reach this far into a file. */
export const MAX_SHARED_BYTES = 1n << 40n;
const SHARED_SLOTS = Number((SLICES_START - SHARED_START) / MAX_SHARED_BYTES);

/** Numbers go round before any is used again, so that an address in a long recording seldom means two things. */
class Numbered<T> extends Map<number, T> {
  private next = 0;

  constructor(
    private readonly count: number,
    private readonly firstReusable: number,
  ) {
    super();
  }

  add(item: T): number {
    if (this.size >= this.count - this.firstReusable) fail('ENOMEM');
    for (;;) {
      const number = this.next;
      this.next = number + 1 < this.count ? number + 1 : this.firstReusable;
      if (this.has(number)) continue;
      this.set(number, item);
      return number;
    }
  }
}

export class MemoryPool {
  readonly spaces = new Numbered<AddressSpace>(SPACE_COUNT, 1);
  readonly sharedPages = new Numbered<SharedPages>(SHARED_SLOTS, 0);
}

interface Contents {
  /** Whether stores through one mapping show in the others. If not, whoever may write gets a copy. */
  readonly mutable: boolean;
  /** Maps what the pages start with. */
  fill?(base: bigint): void;
  closed?(): void;
}

export class SharedPages extends Counted {
  readonly mutable: boolean;
  private slot: number | undefined;

  constructor(
    private readonly kernel: Kernel,
    private readonly contents: Contents,
  ) {
    super();
    this.mutable = contents.mutable;
  }

  /** Pages that never change, which are put in memory only when a second address space needs them. */
  static constant(kernel: Kernel, length: bigint, bytes: () => Uint8Array): SharedPages {
    const fill = (base: bigint): void => kernel.guest.map(base, length, ALL_PERMISSIONS, bytes());
    return new SharedPages(kernel, { mutable: false, fill });
  }

  /** The physical address of the first. */
  get base(): bigint {
    const unplaced = this.slot === undefined;
    this.slot ??= this.kernel.pool.sharedPages.add(this);
    const base = SHARED_START + BigInt(this.slot) * MAX_SHARED_BYTES;
    if (unplaced) this.contents.fill?.(base);
    return base;
  }

  protected override close(): void {
    this.contents.closed?.();
    if (this.slot === undefined) return;
    this.kernel.guest.unmap(this.base, MAX_SHARED_BYTES);
    this.kernel.pool.sharedPages.delete(this.slot);
    this.slot = undefined;
  }
}
