/** Allocation by the byte. Its metadata is outside guest memory, where no stray write can reach it. */

import { PAGE_SIZE } from '../../engine/architecture.ts';
import type { Guest } from '../../engine/guest.ts';
import { hex } from '../../numbers.ts';
import { encode, Ref, type Type } from '../abi/types.ts';
import { bytesOf, MEMORY, memoryTypeName, type Pages, pagesFor } from './pages.ts';

const ALIGNMENT_BYTES = 16;
/** Real pools have headers between their blocks, and programs that work there may overrun a little unnoticed. */
const PADDING_BYTES = 16;
const CHUNK_PAGES = 16;

interface Block {
  readonly type: number;
  readonly size: number;
}

/** The small blocks of one memory type. */
interface Arena {
  next: bigint;
  end: bigint;
  /** By size, oldest first: a freed block keeps its contents for as long as it can. */
  readonly freeLists: Map<number, bigint[]>;
}

/** Four sizes to each doubling, so that freed blocks are likely to fit later requests. */
function blockSize(wanted: number): number {
  const step = Math.max(ALIGNMENT_BYTES, 2 ** (Math.floor(Math.log2(wanted + PADDING_BYTES)) - 2));
  return wanted + PADDING_BYTES >= PAGE_SIZE
    ? wanted + PADDING_BYTES
    : Math.ceil((wanted + PADDING_BYTES) / step) * step;
}

export class Pool {
  private readonly blocks = new Map<bigint, Block>();
  private readonly guestOwned = new Set<bigint>();
  private readonly arenas = new Map<number, Arena>();

  constructor(
    private readonly guest: Guest,
    private readonly pages: Pages,
  ) {}

  allocate(wanted: number, type: number = MEMORY.BootServicesData): bigint {
    const size = blockSize(wanted);
    const address = size >= PAGE_SIZE ? this.pages.allocate(type, pagesFor(size)) : this.allocateSmall(size, type);
    this.blocks.set(address, { type, size });
    return address;
  }

  /** Allocates what the guest is to free. */
  allocateForGuest(contents: Uint8Array | number, type: number = MEMORY.BootServicesData): bigint {
    const address = typeof contents === 'number' ? this.allocate(contents, type) : this.store(contents, type);
    const size = typeof contents === 'number' ? contents : contents.length;
    this.guestOwned.add(address);
    this.guest.note('pool', hex(address), { size, type: memoryTypeName(type) });
    return address;
  }

  /** Frees a block of the firmware's own, unless the guest has freed it and the address now belongs to the guest. */
  free(address: bigint): void {
    if (!this.guestOwned.has(address)) this.release(address);
  }

  /** Frees a block, whoever owns it. False if no block starts there. */
  release(address: bigint): boolean {
    const block = this.blocks.get(address);
    if (!block) return false;
    this.blocks.delete(address);
    if (this.guestOwned.delete(address)) this.guest.note('pool', hex(address), null);
    if (block.size >= PAGE_SIZE) this.pages.free(address, pagesFor(block.size));
    else this.arenas.get(block.type)?.freeLists.get(block.size)?.push(address);
    return true;
  }

  store(bytes: Uint8Array, type?: number): bigint {
    const address = this.allocate(bytes.length, type);
    this.guest.write(address, bytes);
    return address;
  }

  /** Memory to pass to a guest function. */
  scratch(contents: Uint8Array | number): { readonly address: bigint } & Disposable {
    const address = typeof contents === 'number' ? this.allocate(contents) : this.store(contents);
    return { address, [Symbol.dispose]: () => this.free(address) };
  }

  variable<T>(type: Type<T>, initial: T): Ref<T> & Disposable {
    const scratch = this.scratch(encode(type, initial));
    return Object.assign(new Ref(this.guest, type, scratch.address), scratch);
  }

  private allocateSmall(size: number, type: number): bigint {
    const arena = this.arenas.get(type) ?? { next: 0n, end: 0n, freeLists: new Map<number, bigint[]>() };
    this.arenas.set(type, arena);
    if (!arena.freeLists.has(size)) arena.freeLists.set(size, []);
    if (arena.next + BigInt(size) > arena.end) {
      const reused = arena.freeLists.get(size)?.shift();
      if (reused !== undefined) {
        this.guest.note('taken', hex(reused), size);
        return reused;
      }
      arena.next = this.pages.allocate(type, CHUNK_PAGES);
      arena.end = arena.next + bytesOf(CHUNK_PAGES);
    }
    arena.next += BigInt(size);
    return arena.next - BigInt(size);
  }
}
