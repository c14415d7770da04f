/** The memory of a process: its areas, their pages in the machine, and access to it by the process's own addresses. */
import { Fault, linearAddress } from '../../engine/architecture.ts';
import { type Guest, type Image, READ, topicIn, WRITE } from '../../engine/guest.ts';
import { alignDown, alignUp, hex } from '../../numbers.ts';
import { concatAll, decode, encode, type Type } from '../../struct.ts';
import { Errno, fail } from '../abi/errno.ts';
import { PATH_MAX } from '../abi/files.ts';
import { Counted } from '../counted.ts';
import type { RegularFile } from '../files/open-file.ts';
import type { Kernel } from '../kernel.ts';
import { Areas, greatest, isShared, least, MAPPINGS_START, type MemoryArea, PAGE, USER_END } from './areas.ts';
import { ALL_PERMISSIONS, type SharedPages } from './shared-pages.ts';

/** A longer mapping of a file is read as it is touched, this much at a time. Each such fault counts as an instruction. */
const MAX_EAGER_BYTES = 1n << 24n;
const FAULT_AROUND_BYTES = 1n << 16n;
const STRING_PIECE_BYTES = 256;
const UTF8 = new TextDecoder('utf-8', { fatal: true, ignoreBOM: true });

/** As on the hardware, what can be written or executed can be read. */
const granted = (permissions: number): number => (permissions ? permissions | READ : 0);

export class AddressSpace extends Counted {
  /** Its number in the machine. */
  readonly id: number;
  readonly areas = new Areas();
  heap = { start: 0n, end: 0n };
  private readonly guest: Guest;
  /** By base. */
  private readonly images = new Map<bigint, Image>();
  private hasSharedAreas = false;

  constructor(private readonly kernel: Kernel) {
    super();
    this.guest = kernel.guest;
    this.id = kernel.pool.spaces.add(this);
  }

  /** These two throw a Fault or an Errno, having changed nothing, unless the whole access is allowed. */
  read(address: bigint, length: number): Uint8Array {
    if (length === 0) return new Uint8Array();
    try {
      return this.guest.read(this.linear(address), length);
    } catch (error) {
      if (!(error instanceof Fault) || !this.pageIn(address, address + BigInt(length))) throw error;
      return this.guest.read(this.linear(address), length);
    }
  }

  write(address: bigint, bytes: Uint8Array): void {
    if (bytes.length === 0) return;
    try {
      this.writePresent(address, bytes);
    } catch (error) {
      if (!(error instanceof Fault) || !this.pageIn(address, address + BigInt(bytes.length))) throw error;
      this.writePresent(address, bytes);
    }
  }

  load<T>(type: Type<T>, address: bigint): T {
    return decode(type, this.read(address, type.size));
  }

  store<T>(type: Type<T>, address: bigint, value: Partial<T>): void {
    this.write(address, encode(type, value));
  }

  storeIfWritable<T>(type: Type<T>, address: bigint, value: Partial<T>): void {
    if (this.areas.accessible(address, type.size, WRITE) === type.size) this.store(type, address, value);
  }

  /** The bytes up to a zero, or nothing if there is none within `limit`. */
  loadTerminated(address: bigint, limit: number): Uint8Array | undefined {
    const parts: Uint8Array[] = [];
    for (let done = 0; done < limit; done += parts[parts.length - 1].length) {
      const at = address + BigInt(done);
      const bytes = this.read(at, Math.min(limit - done, STRING_PIECE_BYTES, Number(PAGE - (at % PAGE))));
      const end = bytes.indexOf(0);
      if (end >= 0) return concatAll([...parts, bytes.subarray(0, end)]);
      parts.push(bytes);
    }
    return undefined;
  }

  loadString(address: bigint): string {
    const bytes = this.loadTerminated(address, PATH_MAX) ?? fail('ENAMETOOLONG');
    try {
      return UTF8.decode(bytes);
    } catch {
      return fail('EILSEQ');
    }
  }

  /** The same in every address space that shares the page. */
  physical(address: bigint, area = this.areas.at(address)): bigint {
    return area?.view && this.isAlias(area) ? area.view.pages.base + address - area.view.origin : this.linear(address);
  }

  /** Whether this space has such addresses. All but the first lack the middle of each region. */
  canHold(start: bigint, end: bigint): boolean {
    const first = linearAddress(this.id, start);
    return first !== undefined && linearAddress(this.id, end - 1n) === first + end - 1n - start;
  }

  findFreeRange(length: bigint): bigint {
    const start = this.areas.findFree(length, MAPPINGS_START);
    return start + length <= USER_END && this.canHold(start, start + length) ? start : fail('ENOMEM');
  }

  /** The area holds the pages of its view, or else its file's bytes, or zeros. */
  map(given: MemoryArea, contents?: Uint8Array): void {
    const area = { ...given, permissions: granted(given.permissions) };
    const { start, end, permissions, backing, view } = area;
    if (!this.canHold(start, end)) fail('ENOMEM');
    const [linear, length] = [this.linear(start), end - start];
    const demandPaged = backing && !contents && this.kernel.revised;
    this.writeBack(start, end);
    if (view && this.isAlias(area))
      this.guest.apply(['alias', linear, length, permissions, this.physical(start, area)]);
    else if (demandPaged) this.guest.unmap(linear, length);
    else {
      const bytes = contents ?? backing?.file.readAt(Number(start - backing.origin), Number(length));
      this.guest.map(linear, length, permissions, bytes);
    }
    this.replace(start, end, [area]);
    if (demandPaged && length <= MAX_EAGER_BYTES) this.populate(area);
  }

  /** Maps privately a part of a program. The first address space has its own pages, so that a lone process pays nothing. */
  mapConstant(area: MemoryArea, pages: SharedPages, contents: () => Uint8Array): void {
    const { start, end, permissions } = area;
    const view = { pages, origin: start };
    if (this.id === 0) this.map(permissions & WRITE ? area : { ...area, view }, contents());
    else {
      this.map({ ...area, view, permissions: permissions & ~WRITE }, new Uint8Array());
      if (permissions & WRITE) this.protect(start, end, permissions);
    }
  }

  unmap(start: bigint, end: bigint): void {
    if (start >= end) return;
    this.writeBack(start, end);
    for (const range of this.canHold(start, end) ? [{ start, end }] : this.areas.within(start, end)) {
      this.guest.unmap(this.linear(range.start), range.end - range.start);
    }
    this.replace(start, end, []);
  }

  /** The range must be mapped throughout. */
  protect(start: bigint, end: bigint, permissions: number): void {
    this.writeBack(start, end);
    const changed = this.areas.within(start, end).map((area) => {
      if (!(permissions & WRITE) || !area.view || isShared(area)) return area;
      if (this.isAlias(area)) this.copyPages(area, this.physical(area.start, area));
      return { ...area, view: undefined };
    });
    this.guest.protect(this.linear(start), end - start, granted(permissions));
    this.replace(
      start,
      end,
      changed.map((area) => ({ ...area, permissions: granted(permissions) })),
    );
  }

  /** Maps at `start` what an area holds now, and gives the new area. */
  duplicate(area: MemoryArea, start: bigint): MemoryArea {
    const shifted = <T extends { origin: bigint }>(part?: T): T | undefined =>
      part && { ...part, origin: part.origin + start - area.start };
    const end = start + area.end - area.start;
    const copy = { ...area, start, end, backing: shifted(area.backing), view: shifted(area.view) };
    if (!this.canHold(start, end)) fail('ENOMEM');
    this.writeBack(start, end);
    this.copyPages(copy, this.linear(area.start));
    this.replace(start, end, [copy]);
    return copy;
  }

  /** Changes a part of an area, whatever its permissions. */
  overwrite({ start, end, permissions }: MemoryArea, bytes: Uint8Array): void {
    const [first, length] = [this.linear(alignDown(start, PAGE)), alignUp(end, PAGE) - alignDown(start, PAGE)];
    const locked = !(permissions & WRITE);
    if (locked) this.guest.protect(first, length, READ | WRITE);
    this.write(start, bytes);
    if (locked) this.guest.protect(first, length, permissions);
  }

  /** The address space of a child: private pages are copied on write, and shared ones are shared. */
  fork(): AddressSpace {
    const child = new AddressSpace(this.kernel);
    if (!this.areas.all.every(({ start, end }) => child.canHold(start, end))) {
      child.retain().release();
      this.kernel.warnOnce('fork fails with ENOMEM: memory is mapped where Linux has no addresses');
      fail('ENOMEM');
    }
    for (const area of this.areas.all) {
      const { start, end, permissions, view } = area;
      if (view) this.guest.apply(['alias', child.linear(start), end - start, permissions, child.physical(start, area)]);
      else child.copyPages(area, this.linear(start));
      child.replace(start, end, [area]);
    }
    for (const image of this.images.values()) child.addImage(image);
    child.setHeap(this.heap);
    return child;
  }

  /** Reads the missing pages of mapped files in and around a range. Says whether there were any. */
  pageIn(start: bigint, end: bigint): boolean {
    const around = this.areas.within(alignDown(start, FAULT_AROUND_BYTES), alignUp(end, FAULT_AROUND_BYTES));
    return this.kernel.revised && around.filter((area) => this.populate(area)).length > 0;
  }

  /** Copies shared mappings to their files. Read-only ones are skipped: `protect` has already copied them. */
  writeBack(from: bigint, to: bigint): void {
    if (!this.hasSharedAreas) return;
    for (const area of this.areas.within(from, to)) {
      const { backing } = area;
      if (!backing?.shared || !(area.permissions & WRITE)) continue;
      const first = this.physical(area.start, area);
      for (const { start, end } of this.present(area)) {
        const position = Number(area.start - backing.origin + start - first);
        const stored = backing.file.readAt(position, Number(end - start));
        const bytes = this.guest.read(start, stored.length);
        if (Buffer.compare(bytes, stored) !== 0) backing.file.writeAt(position, bytes);
      }
    }
  }

  /** Where a part of a file is mapped for sharing. */
  sharing(file: RegularFile, position: number, length: number): MemoryArea[] {
    return this.areas.all.flatMap(({ start, end, backing }) => {
      if (!backing?.shared || backing.file.identity !== file.identity) return [];
      const first = backing.origin + BigInt(position);
      return this.areas.within(greatest(start, first), least(end, first + BigInt(length)));
    });
  }

  setHeap(heap: AddressSpace['heap']): void {
    this.heap = heap;
    this.guest.note(topicIn(this.id, 'process'), 'heap', heap.end);
  }

  addImage(image: Image): void {
    this.images.set(image.base, image);
    this.guest.addImage({ ...image, space: this.id });
  }

  /** Those that start in a range. */
  removeImages(start: bigint, end: bigint): void {
    for (const base of this.images.keys()) {
      if (base < start || base >= end) continue;
      this.images.delete(base);
      this.guest.removeImage(base, this.id);
    }
  }

  /** For the end of the run, after which the machine must stay as it is. */
  closeFiles(): void {
    this.writeBackAll();
    for (const { backing } of this.areas.all) backing?.file.release();
  }

  protected override close(): void {
    this.writeBackAll();
    this.hasSharedAreas = false;
    this.removeImages(0n, USER_END);
    for (const { start, end } of [...this.areas.all]) this.unmap(start, end);
    this.kernel.pool.spaces.delete(this.id);
  }

  private writeBackAll(): void {
    try {
      this.writeBack(0n, USER_END);
    } catch (error) {
      if (!(error instanceof Errno || error instanceof Fault)) throw error;
      this.guest.warn('a shared mapping could not be written back to its file');
    }
  }

  private linear(address: bigint): bigint {
    return linearAddress(this.id, address) ?? fail('EFAULT');
  }

  private isAlias({ view }: MemoryArea): boolean {
    return view !== undefined && (view.pages.mutable || this.id !== 0);
  }

  private copyPages({ start, end }: MemoryArea, from: bigint): void {
    this.guest.apply(['copy', this.linear(start), end - start, from]);
  }

  /** A write to shared pages is recorded at their own address, where the debugger looks for it. */
  private writePresent(address: bigint, bytes: Uint8Array): void {
    const areas = this.hasSharedAreas ? this.areas.within(address, address + BigInt(bytes.length)) : [];
    if (!areas.some(isShared)) this.guest.write(this.linear(address), bytes);
    else if (this.areas.accessible(address, bytes.length, WRITE) < bytes.length) fail('EFAULT');
    else {
      for (const area of areas) {
        const part = bytes.subarray(Number(area.start - address), Number(area.end - address));
        this.guest.write(this.physical(area.start, area), part);
      }
    }
  }

  /** The parts of an area that are in memory, by physical address. */
  private present(area: MemoryArea): { start: bigint; end: bigint }[] {
    const first = this.physical(area.start, area);
    const last = first + area.end - area.start;
    return this.guest
      .mapped(alignDown(first, PAGE), alignUp(last, PAGE) - alignDown(first, PAGE))
      .map(({ start, end }) => ({ start: greatest(start, first), end: least(end, last) }));
  }

  /** Reads an area's missing pages as far as its file reaches. Says whether there were any. */
  private populate(area: MemoryArea): boolean {
    if (!area.backing) return false;
    const { file, origin, shared } = area.backing;
    const first = this.physical(area.start, area);
    const last = first + area.end - area.start;
    let [hole, filled] = [first, false];
    for (const { start, end } of [...this.present(area), { start: last, end: last }]) {
      const [position, length] = [Number(area.start - origin + hole - first), Number(start - hole)];
      if (length > 0 && !shared) this.kernel.mappedFiles.flush(file, position, length);
      const bytes = length > 0 ? file.readAt(position, length) : undefined;
      if (bytes?.length) {
        this.guest.map(hole, alignUp(BigInt(bytes.length), PAGE), shared ? ALL_PERMISSIONS : area.permissions, bytes);
        filled = true;
      }
      hole = end;
    }
    return filled;
  }

  private replace(start: bigint, end: bigint, inside: readonly MemoryArea[]): void {
    const { added, removed } = this.areas.replace(start, end, inside);
    const topic = topicIn(this.id, 'memory');
    for (const area of added) {
      area.backing?.file.retain();
      area.view?.pages.retain();
      this.hasSharedAreas ||= isShared(area);
      const { start, end, type } = area;
      if (removed.some((old) => old.start === start && old.end === end && old.type === type)) continue;
      this.guest.note(topic, hex(start), { start, pages: Number((end - start) / PAGE), type });
    }
    for (const old of removed) {
      old.backing?.file.release();
      old.view?.pages.release();
      if (!added.some((area) => area.start === old.start)) this.guest.note(topic, hex(old.start), null);
    }
  }
}
