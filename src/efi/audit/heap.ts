/** Follows the memory that the guest holds and has freed. */
import { PAGE_SIZE } from '../../engine/architecture.ts';
import { hex } from '../../numbers.ts';
import type { Findings, Image, Site } from './findings.ts';
import { type Interval, Intervals } from './intervals.ts';

/** Memory of any other type is meant to outlive the program that allocates it. */
const TRANSIENT_TYPE = /^(Loader|BootServices)/;

interface Block extends Interval {
  readonly kind: 'pool' | 'pages';
  readonly size: number;
  readonly type: string;
  readonly allocated: Site;
}

interface Freed extends Interval {
  /** Names it, as it was before any part was used again. */
  readonly what: string;
  readonly allocated?: Site;
  readonly freed: Site;
}

function describe({ kind, size, start }: Block): string {
  const pages = size === PAGE_SIZE ? 'the page' : `the ${size / PAGE_SIZE} pages`;
  return `${kind === 'pool' ? `the ${size}-byte pool block` : pages} at ${hex(start)}`;
}

export class Heap {
  /** Changes whenever more memory is freed. */
  generation = 0;
  private readonly live = new Intervals<Block>();
  private freed = new Intervals<Freed>();

  constructor(private readonly findings: Findings) {}

  allocate(kind: Block['kind'], start: bigint, size: number, type: string, site: Site): void {
    // Freeing some of a run of pages is recorded as freeing them all and allocating the rest.
    const before = this.freed.find(start);
    const allocated = (kind === 'pages' && before?.freed.at === site.at && before.allocated) || site;
    const block = { kind, start, end: start + BigInt(Math.max(size, 1)), size, type, allocated };
    this.freed.clear(block);
    this.live.add(block);
  }

  free(start: bigint, site: Site): void {
    const block = this.live.find(start);
    if (!block) return;
    this.live.clear(block);
    this.poison({ start, end: block.end, what: describe(block), allocated: block.allocated, freed: site });
  }

  unload({ start, end, name }: Image, site: Site): void {
    this.poison({ start, end, what: `the image ${name}`, freed: site });
  }

  /** The firmware has taken this memory for some new use. */
  reuse(range: Interval): void {
    this.freed.clear(range);
  }

  /** After ExitBootServices, all free memory is the program's. */
  handOver(): void {
    this.freed = new Intervals();
  }

  blockAt(address: bigint): Interval | undefined {
    return this.live.find(address);
  }

  isFreed(address: bigint, size: number): boolean {
    return this.freed.find(address, size) !== undefined;
  }

  /** Reports the use if it is of freed memory. `action` starts the message. */
  use(action: string, address: bigint, size: number, site: Site): void {
    const block = this.freed.find(address, size);
    // A service may fill a block before it frees it.
    if (!block || block.freed.at === site.at) return;
    const { what, allocated, freed } = block;
    this.findings.add('use-after-free', `${action} freed memory at ${hex(address)}, in ${what}`, site, {
      freed,
      allocated,
    });
  }

  /** The firmware has refused to free this. */
  badFree(address: bigint, size: number, site: Site): void {
    const block = this.freed.find(address, size);
    const held = this.live.find(address);
    if (block) {
      const { allocated, freed } = block;
      this.findings.add('double-free', `${site.call} of ${hex(address)}, which is already free`, site, {
        freed,
        allocated,
      });
      return;
    }
    const why = held ? `does not fit ${describe(held)}` : 'is not allocated';
    this.findings.add('invalid-free', `${site.call} of ${hex(address)}, which ${why}`, site, {
      allocated: held?.allocated,
    });
  }

  /** `published` are addresses that the firmware still hands out, so that their blocks are not lost. */
  reportLeaks(published: readonly bigint[]): void {
    const kept = new Set(published.map((address) => this.live.find(address)));
    for (const block of this.live.all.toSorted((a, b) => a.allocated.at - b.allocated.at)) {
      const { image, call = 'the firmware' } = block.allocated;
      if (!image?.unloaded || kept.has(block) || !TRANSIENT_TYPE.test(block.type)) continue;
      const message = `${image.name} never freed ${describe(block)}, from ${call}`;
      this.findings.add(`leaked-${block.kind}`, message, block.allocated);
    }
  }

  private poison(freed: Freed): void {
    this.freed.add(freed);
    this.generation++;
  }
}
