import { u64 } from '../../numbers.ts';
import { type Access, Fault } from '../isa/fault.ts';
import type { Size } from '../isa/instruction.ts';
import { BUNDLE_SIZE } from '../isa/instruction.ts';
import { FRAME_TLBS, NO_TAG, PAGE_SIZE, READ_TLB, WATCHED_VIRTUAL, WRITE_TLB } from '../state/layout.ts';
import type { State } from '../state/state.ts';
import { type Watch, watchesAccess } from '../state/watch.ts';
import { ChangeTracker } from './changes.ts';
import { canonical, clip, EXECUTE, type Mapping, type Mappings, mappingAt, READ, WRITE } from './mappings.ts';
import { Marks } from './marks.ts';
import { NO_WRITERS, type Page, PageTable, type Replaced } from './page-table.ts';
import { type MemoryChanges, type MemorySnapshot, pageAddress, pageNumber, pageOffset } from './pages.ts';
import { flushVirtual, Tlb } from './tlb.ts';

/** `debug` is an access from outside the guest, which needs no permission. */
type Purpose = Access | 'debug';

// As on Linux/ia64, a page that allows anything can be read.
const NEEDED: Record<Access, number> = { read: READ | WRITE | EXECUTE, write: WRITE, execute: EXECUTE };

type Tlbs = Record<'read' | 'write', Tlb>;

/** Who has decoded bundles. */
export interface Decoder {
  /** One of them is about to change or go. */
  forget(bundle: bigint): void;
  /** Any may have, and that will be found out only when its page is next touched. */
  doubt(): void;
}

/** Physical memory, which holds a Linux program's address spaces. Accesses follow aliases. */
export class Memory {
  /** The address space whose addresses are in the TLB: see spaces.ts. */
  space = 0;
  private readonly pages: PageTable;
  private readonly marks: Marks;
  private readonly changes: ChangeTracker;
  private readonly tlbs: Tlbs;
  private readonly frameTlbs: Tlbs;
  private watch: Watch = {};

  constructor(
    private readonly state: State,
    private readonly decoder: Decoder,
  ) {
    this.pages = new PageTable(state, decoder.forget);
    this.marks = new Marks(state);
    this.changes = new ChangeTracker(state, this.marks, (page) => this.stopWriters(page));
    this.tlbs = { read: new Tlb(state, READ_TLB, WRITE_TLB), write: new Tlb(state, WRITE_TLB, READ_TLB) };
    this.frameTlbs = { read: new Tlb(state, FRAME_TLBS.read), write: new Tlb(state, FRAME_TLBS.write) };
  }

  load(address: bigint, size: Size): bigint {
    const offset = pageOffset(address);
    if (offset + size <= PAGE_SIZE) return this.state.read(this.pageAt(address, 'read').frame + offset, size);
    return this.read(address, size, 'read').reduceRight((value, byte) => (value << 8n) | BigInt(byte), 0n);
  }

  store(address: bigint, size: Size, value: bigint): void {
    const offset = pageOffset(address);
    if (offset + size > PAGE_SIZE) {
      this.write(address, new Uint8Array(BigUint64Array.of(value).buffer, 0, size), 'write');
      return;
    }
    const page = this.pageAt(address, 'write');
    this.beforeWrite(page, offset, size);
    this.state.write(page.frame + offset, size, value);
    if (this.state.tracking) this.marks.set(page.frame + offset, size);
  }

  read(address: bigint, length: number, purpose: Purpose): Uint8Array {
    const start = pageOffset(address);
    const only = start + length <= PAGE_SIZE ? this.pages.get(pageNumber(address)) : undefined;
    if (only && (purpose === 'debug' || this.allows(only, address, purpose)))
      return this.state.copy(only.frame + start, length);
    this.probe(address, length, purpose);
    const bytes = new Uint8Array(length);
    this.eachPiece(address, length, (page, offset, done, size) => {
      bytes.set(this.state.bytes.subarray(page.frame + offset, page.frame + offset + size), done);
    });
    return bytes;
  }

  write(address: bigint, bytes: Uint8Array, purpose: Purpose): void {
    this.probe(address, bytes.length, purpose);
    this.eachPiece(address, bytes.length, (page, offset, done, size) => {
      this.beforeWrite(page, offset, size);
      const at = page.frame + offset;
      this.state.bytes.set(bytes.subarray(done, done + size), at);
      if (this.state.tracking) this.marks.set(at, size);
    });
  }

  holdsData(page: number): boolean {
    return this.pages.holdsData(page);
  }

  lacks(address: bigint): boolean {
    const number = pageNumber(address);
    return this.pages.get(number)?.number !== number;
  }

  /** The address that an alias names; any other stays as it is. */
  resolve(address: bigint): bigint {
    const alias = mappingAt(this.pages.mappings, pageNumber(address))?.alias;
    return alias ? address + pageAddress(alias) : address;
  }

  /** The fault that an access would raise, if any. */
  refusal(address: bigint, length: number, purpose: Purpose): Fault | undefined {
    const access = purpose === 'debug' ? 'read' : purpose;
    for (let at = address; at < address + BigInt(length); ) {
      const mapping = mappingAt(this.pages.mappings, pageNumber(at));
      if (mapping === undefined) return new Fault('unmapped', { address: u64(at), access });
      if (purpose !== 'debug' && !(mapping.permissions & NEEDED[purpose])) {
        return new Fault('accessRights', { address: at, access });
      }
      if (!mapping.alias) at = pageAddress(mapping.end);
      else if (this.pages.get(pageNumber(at))) at = pageAddress(pageNumber(at) + 1);
      else return new Fault('unmapped', { address: at, access });
    }
    return undefined;
  }

  probe(address: bigint, length: number, purpose: Purpose): void {
    const fault = this.refusal(address, length, purpose);
    if (fault) throw fault;
  }

  /** Gives the place of a bundle, which holds until a change to the bundle is reported. */
  fetch(address: bigint): number {
    const page = this.pageAt(address, 'execute');
    this.stopWriters(page);
    const offset = pageOffset(address);
    page.decoded.add(offset);
    return page.frame + offset;
  }

  /** `fetch` for bundles at these offsets in one page. */
  fetchAll(address: bigint, offsets: readonly number[]): void {
    const page = this.pageAt(address, 'execute');
    this.stopWriters(page);
    for (let n = 0; n < offsets.length; n++) page.decoded.add(offsets[n]);
  }

  /** The frame of a page from which bundles can be fetched. Looking at it does not count as fetching them. */
  frameOfCode(address: bigint): number | undefined {
    const page = this.pages.get(pageNumber(address));
    return page?.number === pageNumber(address) && page.permissions & EXECUTE ? page.frame : undefined;
  }

  /** The miss path of translated code. Gives the place of the data, or 0 if the interpreter must make this access. */
  miss(address: bigint, size: number, access: 'read' | 'write', virtual = address): number {
    return this.fill(this.tlbs, address, size, access, virtual);
  }

  /** The same for an address that a system has translated. It fills FRAME_TLBS. */
  missFrame(physical: bigint, size: number, access: 'read' | 'write'): number {
    return this.fill(this.frameTlbs, physical, size, access, physical);
  }

  /** For a read that no watch sees: its place, or 0. Translated code then finds the page in the TLB, unless it is watched. */
  placeOf(address: bigint): number {
    const page = this.pages.get(pageNumber(address));
    return page ? this.missFrame(address, 1, 'read') || page.frame + pageOffset(address) : 0;
  }

  /** Clears the entries that a system has made from those here, for virtual addresses. */
  flushVirtual(): void {
    flushVirtual(this.state);
  }

  setWatch(watch: Watch): void {
    if (watch.ranges !== this.watch.ranges || watch.covers !== this.watch.covers) this.flush();
    let [first, last] = [u64(-1n), 0n];
    for (const { start, end, virtual } of watch.ranges ?? []) {
      if (virtual && start < first) first = start;
      if (virtual && end > last) last = end - 1n;
    }
    this.state.set(WATCHED_VIRTUAL, first);
    this.state.set(WATCHED_VIRTUAL + 8, last);
    this.watch = watch;
  }

  map(first: number, end: number, permissions: number): void {
    const vacant = clip(this.pages.mappings, first, end).length === 0;
    const replaced = this.pages.replace(first, end, [{ first, end, permissions, fresh: true }]);
    // A growing heap would otherwise miss the TLB on all its pages after each step.
    if (!vacant) this.drop(replaced);
  }

  /** Gives contents to pages that have just been mapped. Each is copied when it is first touched, and no change is tracked. */
  lend(first: number, contents: Uint8Array): void {
    this.pages.lend(first, contents);
  }

  /** Makes these pages other names for those from `target` on. */
  alias(first: number, end: number, permissions: number, target: number): void {
    this.drop(this.pages.replace(first, end, [{ first, end, permissions, alias: target - first, fresh: true }]));
  }

  /** Copies on write. */
  copy(first: number, end: number, from: number): void {
    const { replaced, made } = this.pages.copy(first, end, from);
    this.drop(replaced);
    if (this.state.tracking) for (const [number, version] of made) this.changes.addCopy(number, version);
  }

  unmap(first: number, end: number): void {
    this.drop(this.pages.replace(first, end, []));
  }

  protect(first: number, end: number, permissions: number): void {
    this.pages.protect(first, end, permissions);
    this.flush();
  }

  enter(space: number): void {
    if (space !== this.space) this.flush();
    this.space = space;
  }

  /** Has the bundles of these pages decoded and translated again. */
  forgetCode(first: number, end: number): void {
    this.pages.forgetCode(first, end);
  }

  /** Another array after each change. */
  get mappings(): Mappings {
    return this.pages.mappings;
  }

  get layout(): Mappings {
    return canonical(this.pages.mappings);
  }

  /** What has been written since the last call. Needs a tracking state. */
  takeChanges(): MemoryChanges {
    return this.changes.take();
  }

  /** Whether any of these bytes has been written since they were last asked about. It spoils `takeChanges`. */
  takeWritten(address: bigint, length: number): boolean {
    let written = false;
    this.eachPiece(address, length, (page, offset, _, size) => {
      if (this.marks.takeAny(page.frame + offset, size)) written = true;
    });
    return written;
  }

  /** How much a snapshot would copy. */
  get modifiedBytes(): number {
    return this.pages.countModified() * PAGE_SIZE;
  }

  snapshot(): MemorySnapshot {
    this.tlbs.write.flush();
    this.frameTlbs.write.flush();
    this.flushVirtual();
    return this.pages.snapshot();
  }

  restore(snapshot: MemorySnapshot): void {
    this.changes.clear();
    this.flush();
    this.pages.restore(snapshot);
    this.decoder.doubt();
  }

  private fill(tlbs: Tlbs, address: bigint, size: number, access: 'read' | 'write', virtual: bigint): number {
    const offset = pageOffset(address);
    const page = this.pages.get(pageNumber(address));
    if (!page || !this.allows(page, address, access) || offset + size > PAGE_SIZE) return 0;
    const start = virtual - BigInt(offset);
    let cacheable = !watchesAccess(this.watch, page.address, PAGE_SIZE, access, start);
    if (!cacheable && watchesAccess(this.watch, page.address + BigInt(offset), size, access, virtual)) return 0;
    if (access === 'write') {
      if (this.state.tracking && offset & (size - 1)) return 0;
      if (page.decoded.has(offset & -BUNDLE_SIZE) || page.decoded.has((offset + size - 1) & -BUNDLE_SIZE)) return 0;
      this.beforeWrite(page, offset, size);
      cacheable &&= page.decoded.size === 0;
    }
    if (cacheable) {
      const place = tlbs[access].fill(start, page.frame);
      if (access === 'write' && !page.writers.includes(place)) page.writers = [...page.writers, place];
      // Most pages that are written are read too.
      if (access === 'write' && !watchesAccess(this.watch, page.address, PAGE_SIZE, 'read', start)) {
        tlbs.read.fill(start, page.frame);
      }
    }
    return page.frame + offset;
  }

  private pageAt(address: bigint, access: Access): Page {
    const page = this.pages.get(pageNumber(address));
    if (page && this.allows(page, address, access)) return page;
    throw new Fault(page ? 'accessRights' : 'unmapped', { address, access });
  }

  /** An alias has permissions of its own. */
  private allows(page: Page, address: bigint, access: Access): boolean {
    const number = pageNumber(address);
    const { permissions } = page.number === number ? page : (mappingAt(this.pages.mappings, number) as Mapping);
    return (permissions & NEEDED[access]) !== 0;
  }

  /** Skips the pieces that are not mapped. */
  private eachPiece(
    address: bigint,
    length: number,
    visit: (page: Page, offset: number, done: number, size: number) => void,
  ): void {
    let offset = pageOffset(address);
    for (let done = 0, number = pageNumber(address); done < length; number++, offset = 0) {
      const size = Math.min(length - done, PAGE_SIZE - offset);
      const page = this.pages.get(number);
      if (page) visit(page, offset, done, size);
      done += size;
    }
  }

  private beforeWrite(page: Page, offset: number, size: number): void {
    if (page.detachCopies) this.pages.unshare(page);
    page.origin = 'modified';
    if (this.state.tracking) this.changes.add(page);
    if (page.decoded.size === 0) return;
    for (let at = offset & -BUNDLE_SIZE; at < offset + size; at += BUNDLE_SIZE) this.pages.forgetBundle(page, at);
  }

  private stopWriters(page: Page): void {
    if (page.writers.length === 0) return;
    for (const place of page.writers) this.state.set(place, NO_TAG);
    page.writers = NO_WRITERS;
    this.flushVirtual();
  }

  private drop({ pages, copies }: Replaced): void {
    if (this.state.tracking) {
      for (const number of copies) this.changes.dropCopy(number);
      for (const page of pages) this.changes.drop(page);
    }
    this.flush();
  }

  private flush(): void {
    this.tlbs.read.flush();
    this.frameTlbs.read.flush();
    this.tlbs.write.flush();
    this.frameTlbs.write.flush();
    this.flushVirtual();
  }
}
