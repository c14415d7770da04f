/** The machine's memory, and the map of what each page is used for. */
import { EXECUTE, type Guest, READ, WRITE } from '../engine/guest.ts';
import { PAGE_SIZE } from '../engine/layout.ts';
import { ReskiError } from '../errors.ts';
import { hex } from '../numbers.ts';
import { EFI, refuse } from './status.ts';
import { named, u32 } from './types.ts';

export const MEMORY = {
  ReservedMemoryType: 0,
  LoaderCode: 1,
  LoaderData: 2,
  BootServicesCode: 3,
  BootServicesData: 4,
  RuntimeServicesCode: 5,
  RuntimeServicesData: 6,
  ConventionalMemory: 7,
  UnusableMemory: 8,
  ACPIReclaimMemory: 9,
  ACPIMemoryNVS: 10,
  MemoryMappedIO: 11,
  MemoryMappedIOPortSpace: 12,
  PalCode: 13,
} as const;

export const memoryType = named(u32, MEMORY);

export const memoryTypeName = (type: number): string => Object.keys(MEMORY)[type] ?? hex(type);

export const isRuntime = (type: number): boolean =>
  type === MEMORY.RuntimeServicesCode || type === MEMORY.RuntimeServicesData;

export const pagesFor = (bytes: number): number => Math.ceil(bytes / PAGE_SIZE);
export const bytesOf = (pages: number): bigint => BigInt(pages) * BigInt(PAGE_SIZE);
const pageOf = (address: bigint): number => Number(address / BigInt(PAGE_SIZE));

const MIB = 1 << 20;
const DEFAULT_SIZE = 512 * MIB;
const [SMALLEST, LARGEST] = [16 * MIB, 2 ** 40];
export const ALL_ACCESS = READ | WRITE | EXECUTE;

/** Pages `first` up to but not including `end`. */
interface Region {
  readonly first: number;
  readonly end: number;
  readonly type: number;
  /** Whether the firmware holds it, so that FreePages must not take it. */
  readonly held: boolean;
}

interface MapEntry {
  readonly start: bigint;
  readonly pages: number;
  readonly type: number;
}

interface Placement {
  readonly at?: bigint;
  /** The highest address that the last byte may have. */
  readonly highest?: bigint;
  /** In pages. */
  readonly alignment?: number;
  readonly held?: boolean;
}

function merged(regions: readonly Region[], alike: (a: Region, b: Region) => boolean): Region[] {
  const result: Region[] = [];
  for (const region of regions) {
    const last = result.at(-1);
    if (last && alike(last, region)) result[result.length - 1] = { ...last, end: region.end };
    else if (region.first < region.end) result.push(region);
  }
  return result;
}

export class Pages {
  /** Changes whenever the map does. */
  key = 0;
  private regions: Region[];
  private published = new Map<bigint, MapEntry>();

  constructor(
    private readonly guest: Guest,
    private readonly changed: () => void,
    size = DEFAULT_SIZE,
  ) {
    if (!(size >= SMALLEST && size <= LARGEST)) throw new ReskiError('the memory size must be from 16 MiB to 1 TiB');
    const end = Math.floor(size / PAGE_SIZE);
    // Page 0 stays unmapped, so that null pointers fault.
    guest.map(bytesOf(1), bytesOf(end - 1), ALL_ACCESS);
    this.regions = [
      { first: 0, end: 1, type: MEMORY.ReservedMemoryType, held: true },
      { first: 1, end, type: MEMORY.ConventionalMemory, held: false },
    ];
  }

  get map(): MapEntry[] {
    const entries = merged(this.regions, (a, b) => a.type === b.type);
    return entries.map(({ first, end, type }) => ({ start: bytesOf(first), pages: end - first, type }));
  }

  /** Takes the highest pages that fit, because loaders assume that low memory is theirs. */
  allocate(type: number, count: number, placement: Placement = { held: true }): bigint {
    const first = placement.at === undefined ? this.findRoom(count, placement) : this.checkRoom(count, placement.at);
    this.assign({ first, end: first + count, type, held: placement.held ?? false });
    this.guest.note('taken', hex(bytesOf(first)), count * PAGE_SIZE);
    return bytesOf(first);
  }

  free(address: bigint, count: number, held = true): void {
    const first = pageOf(address);
    if (first >= (this.regions.at(-1)?.end ?? 0)) refuse(EFI.NOT_FOUND);
    if (bytesOf(first) !== address || count === 0) refuse(EFI.INVALID_PARAMETER);
    const covered = this.regions.filter((region) => region.first < first + count && region.end > first);
    const allocated = covered.every((region) => region.type !== MEMORY.ConventionalMemory && region.held === held);
    if (!allocated || covered[covered.length - 1].end < first + count) refuse(EFI.NOT_FOUND);
    this.assign({ first, end: first + count, type: MEMORY.ConventionalMemory, held: false });
  }

  private findRoom(count: number, { highest, alignment = 1 }: Placement): number {
    const limit = highest === undefined ? Infinity : pageOf(highest + 1n);
    for (const { first, end, type } of this.regions.toReversed()) {
      const start = Math.floor((Math.min(end, limit) - count) / alignment) * alignment;
      if (type === MEMORY.ConventionalMemory && count > 0 && start >= first) return start;
    }
    return refuse(EFI.OUT_OF_RESOURCES);
  }

  private checkRoom(count: number, address: bigint): number {
    const start = pageOf(address);
    const home = this.regions.find(({ first, end }) => first <= start && start + count <= end);
    const free = count > 0 && bytesOf(start) === address && home?.type === MEMORY.ConventionalMemory;
    return free ? start : refuse(EFI.NOT_FOUND);
  }

  private assign(region: Region): void {
    const below = this.regions.filter(({ first }) => first < region.first);
    const above = this.regions.filter(({ end }) => end > region.end);
    this.regions = merged(
      [
        ...below.map((each) => (each.end > region.first ? { ...each, end: region.first } : each)),
        region,
        ...above.map((each) => (each.first < region.end ? { ...each, first: region.end } : each)),
      ],
      (a, b) => a.type === b.type && a.held === b.held,
    );
    this.key++;
    this.publish();
    this.changed();
  }

  private publish(): void {
    const current = new Map(this.map.map((entry) => [entry.start, entry]));
    for (const start of this.published.keys()) if (!current.has(start)) this.guest.note('memory', hex(start), null);
    for (const { start, pages, type } of current.values()) {
      const old = this.published.get(start);
      if (old?.pages === pages && old.type === type) continue;
      this.guest.note('memory', hex(start), { start: hex(start), pages, type: memoryTypeName(type) });
    }
    this.published = current;
  }
}
