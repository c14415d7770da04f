/** The machine's memory, and the map of what each page is used for. */

import { PAGE_SIZE } from '../../engine/architecture.ts';
import { EXECUTE, type Guest, READ, WRITE } from '../../engine/guest.ts';
import { ReskiError } from '../../errors.ts';
import type { Launch } from '../../host/launch.ts';
import { hex, roundUp } from '../../numbers.ts';
import { has } from '../../revisions.ts';
import { EFI, refuse } from '../abi/status.ts';
import { named, u32 } from '../abi/types.ts';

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

export const isDevice = (type: number): boolean =>
  type === MEMORY.MemoryMappedIO || type === MEMORY.MemoryMappedIOPortSpace;

export const pagesFor = (bytes: number): number => Math.ceil(bytes / PAGE_SIZE);
export const bytesOf = (pages: number): bigint => BigInt(pages) * BigInt(PAGE_SIZE);
const pageOf = (address: bigint): number => Number(address / BigInt(PAGE_SIZE));

const MIB = 1 << 20;
const DEFAULT_BYTES = 512 * MIB;
const [MIN_BYTES, MAX_BYTES] = [16 * MIB, 2 ** 40];
export const ALL_ACCESS = READ | WRITE | EXECUTE;

/**
 * In system mode, memory that stays in use after ExitBootServices is kept together at the very top. Linux with a flat memory model
 * takes everything below its highest usable page as its own, whatever the map says.
 */
const RESIDENT_TYPES: readonly number[] = [
  MEMORY.RuntimeServicesCode,
  MEMORY.RuntimeServicesData,
  MEMORY.ACPIReclaimMemory,
  MEMORY.ACPIMemoryNVS,
  MEMORY.PalCode,
];
/** On Itanium those types come in units of 8 KiB, so that a kernel with pages of that size can map them. */
const COARSE_UNIT_PAGES = 2;
const RESIDENT_PAGES = MIB / PAGE_SIZE;

/** Pages `first` up to but not including `end`. */
interface Region {
  readonly first: number;
  readonly end: number;
  readonly type: number;
  /** Whether the firmware allocated it for itself, so that FreePages must refuse it. */
  readonly internal: boolean;
}

/** Physical addresses where there is no RAM, and what the memory map lists there. RAM goes on above them. */
export interface Hole {
  readonly start: number;
  readonly end: number;
  readonly devices: readonly { readonly base: number; readonly size: number; readonly type: number }[];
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
  readonly internal?: boolean;
}

function merged(regions: readonly Region[], alike: (a: Region, b: Region) => boolean): Region[] {
  const result: Region[] = [];
  for (const region of regions) {
    const last = result.at(-1);
    if (last?.end === region.first && alike(last, region)) result[result.length - 1] = { ...last, end: region.end };
    else if (region.first < region.end) result.push(region);
  }
  return result;
}

export class Pages {
  /** Changes whenever the map does. */
  key = 0;
  private regions: Region[];
  /** Pages of RAM that are unmapped, so that a stray access faults. */
  private readonly guards = new Set([0n]);
  private published = new Map<bigint, MapEntry>();

  constructor(
    private readonly guest: Guest,
    private readonly changed: () => void,
    private readonly launch: Launch,
    private readonly hole?: Hole,
  ) {
    const { memory: size = DEFAULT_BYTES } = launch;
    if (!(size >= MIN_BYTES && size <= MAX_BYTES)) throw new ReskiError('the memory size must be from 16 MiB to 1 TiB');
    const region = (start: number, length: number, type: number): Region => ({
      first: start / PAGE_SIZE,
      end: Math.floor((start + length) / PAGE_SIZE),
      type,
      internal: type !== MEMORY.ConventionalMemory,
    });
    const low = Math.min(size, hole?.start ?? size);
    const reserved = has(launch, 'pageZeroAllocatable') ? 0 : PAGE_SIZE;
    this.regions = [
      region(0, reserved, MEMORY.ReservedMemoryType),
      region(reserved, low - reserved, MEMORY.ConventionalMemory),
      ...(hole?.devices ?? []).map((device) => region(device.base, device.size, device.type)),
      region(hole?.end ?? 0, size - low, MEMORY.ConventionalMemory),
    ].filter(({ first, end }) => first < end);
    for (const { first, end, internal } of this.regions) {
      // Page 0 is unmapped until a program asks for it by its address, so that null pointers fault.
      const start = Math.max(first, 1);
      if (!internal) guest.map(bytesOf(start), bytesOf(end - start), ALL_ACCESS);
    }
  }

  get map(): MapEntry[] {
    const entries = merged(this.regions, (a, b) => a.type === b.type);
    return entries.map(({ first, end, type }) => ({ start: bytesOf(first), pages: end - first, type }));
  }

  /** Takes the highest pages that fit, because loaders assume that low memory is theirs. */
  allocate(type: number, wanted: number, placement: Placement = { internal: true }): bigint {
    const { at } = placement;
    const count = roundUp(wanted, this.unitOf(type));
    if (at !== undefined && !this.isFree(type, count, at)) refuse(EFI.NOT_FOUND);
    const first = at === undefined ? this.place(type, count, placement) : pageOf(at);
    if (first === 0 && this.guards.delete(0n)) this.guest.map(0n, bytesOf(1), ALL_ACCESS);
    this.assign({ first, end: first + count, type, internal: placement.internal ?? false });
    this.guest.note('taken', hex(bytesOf(first)), count * PAGE_SIZE);
    return bytesOf(first);
  }

  /** Whether these pages can be allocated at this address. */
  isFree(type: number, count: number, address: bigint): boolean {
    const [start, unit] = [pageOf(address), this.unitOf(type)];
    const home = this.regions.find(({ first, end }) => first <= start && start + roundUp(count, unit) <= end);
    return count > 0 && address % bytesOf(unit) === 0n && home?.type === MEMORY.ConventionalMemory;
  }

  free(address: bigint, wanted: number, internal = true): void {
    const first = pageOf(address);
    const home = this.regions.find((region) => region.first <= first && first < region.end) ?? refuse(EFI.NOT_FOUND);
    const unit = this.unitOf(home.type);
    if (address % bytesOf(unit) !== 0n || wanted === 0) refuse(EFI.INVALID_PARAMETER);
    const count = roundUp(wanted, unit);
    const covered = this.regions.filter((region) => region.first < first + count && region.end > first);
    const allocated = covered.every(
      (region) => region.type !== MEMORY.ConventionalMemory && region.internal === internal,
    );
    const whole = covered.every(({ end }, index) => end >= (covered[index + 1]?.first ?? first + count));
    if (!allocated || !whole) refuse(EFI.NOT_FOUND);
    this.assign({ first, end: first + count, type: MEMORY.ConventionalMemory, internal: false });
  }

  guard(address: bigint): void {
    this.guards.add(address);
    this.guest.unmap(address, bytesOf(1));
  }

  /** An operating system takes all RAM to be there. */
  dropGuards(): void {
    for (const address of this.guards) this.guest.map(address, bytesOf(1), ALL_ACCESS);
    this.guards.clear();
  }

  private place(type: number, count: number, { highest, alignment: asked = 1 }: Placement): number {
    const alignment = Math.max(asked, this.unitOf(type));
    const limit = highest === undefined ? Infinity : pageOf(highest + 1n);
    const top = this.regions.findLast((region) => !isDevice(region.type))?.end ?? 0;
    const preferred = this.hole && !RESIDENT_TYPES.includes(type) ? Math.min(limit, top - RESIDENT_PAGES) : limit;
    return (
      this.findRoom(count, preferred, alignment) ??
      this.findRoom(count, limit, alignment) ??
      refuse(EFI.OUT_OF_RESOURCES)
    );
  }

  private findRoom(count: number, limit: number, alignment: number): number | undefined {
    for (const { first, end, type } of this.regions.toReversed()) {
      const start = Math.floor((Math.min(end, limit) - count) / alignment) * alignment;
      if (type === MEMORY.ConventionalMemory && count > 0 && start >= Math.max(first, 1)) return start;
    }
    return undefined;
  }

  private unitOf(type: number): number {
    return RESIDENT_TYPES.includes(type) && has(this.launch, 'coarseRuntimePages') ? COARSE_UNIT_PAGES : 1;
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
      (a, b) => a.type === b.type && a.internal === b.internal,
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
