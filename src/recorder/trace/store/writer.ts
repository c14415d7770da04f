import type { MemoryChanges, WrittenPage } from '../../../engine/architecture.ts';
import { PAGE_SIZE } from '../../../engine/architecture.ts';
import type { Effect } from '../../../engine/effects.ts';
import type { CallResult, CallValues, Image, Outcome, Plain, Stream } from '../../../engine/guest.ts';
import { FIRST_THREAD } from '../../../engine/guest.ts';
import type { Machine } from '../../../engine/machine.ts';
import { BITMAP_SIZE } from '../../../engine/tracking.ts';
import type { Launch } from '../../../host/launch.ts';
import { hex, u64 } from '../../../numbers.ts';
import { toMsgpack } from '../format/codec.ts';
import { EventBatch, MAX_INLINE_BYTES } from '../format/event-batch.ts';
import { PageRunFinder } from '../format/page-runs.ts';
import {
  type BlockRange,
  type Input,
  PAGES_PER_BLOB,
  PIECE_BYTES,
  type ProgramKind,
  type Span,
  type SpanState,
  type TraceEvent,
} from '../format/schema.ts';
import { CallLog } from './call-log.ts';
import { DiskBlocks } from './disk-blocks.ts';
import { NO_PLACE, type Row, type WriteSink } from './requests.ts';

/** Commit after this much blob data, so that SQLite's cache seldom overflows. */
const MAX_UNCOMMITTED_BYTES = 1 << 19;
/** Rows are sent to the sink in batches: one at a time, the sending code would always be cold in the CPU's cache. */
const MAX_QUEUED = { rows: 256, bytes: 1 << 16 };
/** A row with a larger buffer than this is sent at once, which saves copying the buffer. */
const MAX_QUEUED_BUFFER_BYTES = 2 * PAGE_SIZE;
const PAGES_PER_REQUEST = 64 * PAGES_PER_BLOB;
const ZEROS = new Uint8Array(PAGE_SIZE);

/** What a span wrote, for the index. */
export interface SpanWrites {
  readonly memory: MemoryChanges;
  readonly registers: readonly string[];
  readonly lowestFrame: bigint;
}

/** Fixed width, so that SQL compares these as it would the numbers. */
export const sortableHex = (value: bigint): string => `0x${value.toString(16).padStart(16, '0')}`;

/** Most pages differ at once, which is quicker to see here than to ask Node. */
const alike = (a: Uint8Array, b: Uint8Array): boolean => a[0] === b[0] && a[8] === b[8] && Buffer.compare(a, b) === 0;

/** Appends to a new trace. Rows reach the file at each commit, which leaves it whole. */
export class TraceWriter {
  /** A program is both an answer of the Host and an image; it is stored once. */
  private readonly files = new WeakMap<Uint8Array, number>();
  private readonly waiting: Row[] = [];
  private waitingBytes = 0;
  private blobs = 0;
  private uncommitted = 0;
  private readonly calls = new CallLog((row, bytes) => this.enqueue(row, bytes));
  private batch = new EventBatch();
  private events = 0;
  private readonly storeBytes = (bytes: Uint8Array): number => this.addPieces(bytes);
  private readonly diskBlocks = new DiskBlocks({ next: () => this.blobs + 1, add: (blocks) => this.addBlob(blocks) });
  /** The writes of the event under way that come from a disk. */
  private readonly fromDisk = new Map<Effect, BlockRange>();
  /** A Linux program has no disks, and its reads are seldom whole blocks. */
  private hasDisks = false;

  constructor(protected sink: WriteSink) {}

  get wantsCommit(): boolean {
    return this.uncommitted > MAX_UNCOMMITTED_BYTES;
  }

  /** Whether a worker thread is starting, and will take over the writing. */
  get workerStarting(): boolean {
    return false;
  }

  /** To be called at the end of each span but the first. */
  onLongRun(machine: Machine): void {
    this.sink.onLongRun?.(machine.state.memory);
  }

  begin(kind: ProgramKind, launch: Launch): void {
    // Only a Linux program has an environment, so for any other none of it should end up in a trace.
    const kept = kind === 'linux' ? launch : { ...launch, environment: [] };
    const given = Object.fromEntries(Object.entries(kept).filter(([, value]) => value !== undefined));
    this.hasDisks = kind !== 'linux';
    this.send(['run', kind, launch.program, given]);
  }

  /** Gives how many pages it has stored. */
  addSpan({ id, start, end, events }: Omit<Span, 'hash'>, state: SpanState, writes: SpanWrites): number {
    const finder = new PageRunFinder();
    const { written } = writes.memory;
    const dropped = new Set(writes.memory.dropped);
    let stored = 0;
    for (let first = 0; first < written.length; first += PAGES_PER_REQUEST) {
      stored += this.addPages(id, writes.memory, first, dropped, finder);
    }
    this.diskBlocks.endSpan();
    const { copied } = writes.memory;
    const copies = { written: copied, bitmaps: new Uint8Array(copied.length * BITMAP_SIZE) };
    for (let first = 0; first < copied.length; first += PAGES_PER_REQUEST)
      stored += this.addPages(id, copies, first, dropped, finder);
    const [registers, { runs }] = [` ${writes.registers.join(' ')} `, finder];
    const listed = runs.length > 0 ? { ...state, runs } : state;
    this.enqueue(['span', id, start, end, events, registers, sortableHex(writes.lowestFrame), listed]);
    if (dropped.size > 0) this.enqueue(['droppedPages', id, JSON.stringify([...dropped])]);
    return stored;
  }

  /** Copying the pages to a second thread is several times as quick as hashing them. */
  addHash(span: number, { processor, mappings }: SpanState, pages: readonly WrittenPage[]): void {
    this.flush();
    this.sink.submit(['beginHash', { processor, mappings }, pages.map(({ page }) => page)]);
    for (let first = 0; first < pages.length; first += PAGES_PER_BLOB) {
      this.sink.submit(['hash', pages.slice(first, first + PAGES_PER_BLOB).map(({ bytes }) => bytes)]);
    }
    this.sink.submit(['endHash', span]);
  }

  /** The bytes of an assignment, or of a new mapping, belong to the caller, so such an event is sent at once. */
  addEvent(event: TraceEvent): void {
    let [bytes, borrowed] = [0, event.kind === 'assignment'];
    for (const effect of event.effects) {
      if (effect[0] === 'write') bytes += effect[2].length;
      else borrowed ||= effect[0] === 'map';
    }
    // A large event has a batch of its own, so that a seek to the events around it need not read it.
    if (bytes > MAX_INLINE_BYTES) this.flush();
    this.batch.add(event, this.storeBytes, this.fromDisk);
    if (this.fromDisk.size > 0) this.fromDisk.clear();
    this.waitingBytes += bytes;
    if (borrowed || this.batch.length >= MAX_QUEUED.rows || this.waitingBytes >= MAX_QUEUED.bytes) this.flush();
  }

  /** Says that a write of the next event is of the bytes from `skip` on in these blocks of a disk. */
  addDiskRead(write: Effect & { 0: 'write' }, blocks: Uint8Array, skip: number): void {
    this.fromDisk.set(write, this.diskBlocks.storeWritten(write[1], blocks, skip, write[2].length));
  }

  /** Calls are numbered from 1, in this order. */
  addCall(at: number, depth: number, name: string, caller: bigint, args: CallValues, thread = FIRST_THREAD): void {
    this.calls.add(at, depth, name, caller, args, thread);
  }

  endCall(id: number, ended: number, result: CallResult | undefined): void {
    this.calls.end(id, ended, result);
  }

  addOutput(moment: number, stream: Stream, bytes: Uint8Array): void {
    if (bytes.length > MAX_QUEUED_BUFFER_BYTES) this.send(['output', moment, stream, bytes]);
    else this.enqueue(['output', moment, stream, Buffer.from(bytes)], bytes.length);
  }

  addNote(moment: number, topic: string, key: string, value: Plain): void {
    // Packed now, the value may change while its row waits.
    const packed = value === null ? undefined : Buffer.from(toMsgpack(value));
    this.enqueue(packed ? ['note', moment, topic, key, packed] : ['withdrawnNote', moment, topic, key], packed?.length);
  }

  addImage(moment: number, { name, base, size, bias, file, space = 0 }: Image): void {
    this.send(['image', moment, name, hex(base), hex(size), hex(u64(bias)), this.addFile(file), space]);
  }

  removeImage(moment: number, base: bigint, space: number): void {
    this.send(['imageEnd', moment, hex(base), space]);
  }

  addInput({ method, answer }: Input): void {
    if (typeof answer !== 'object') this.enqueue(['input', method, answer]);
    else if (!(answer instanceof Uint8Array)) this.send(['input', method, answer]);
    else if (this.hasDisks && method === 'files.read' && answer.length >= PAGE_SIZE)
      this.enqueue(['input', method, this.diskBlocks.store(answer)]);
    else if (answer.length > PAGE_SIZE) this.enqueue(['fileInput', method, this.addFile(answer)]);
    else this.enqueue(['input', method, Buffer.from(answer)], answer.length);
  }

  /** A second thread may still be at it when this returns. */
  commit(instructions: number, outcome?: Outcome): void {
    this.flush();
    this.sink.submit(['commit', instructions, outcome]);
    this.uncommitted = 0;
  }

  /** Waits until the last commit is in the file. */
  drain(): void {
    this.sink.drain?.();
  }

  /** Nothing in the row may be changed until it has been flushed. */
  private enqueue(row: Row, bytes = 0): void {
    this.waitingBytes += bytes;
    if (this.waiting.push(row) >= MAX_QUEUED.rows || this.waitingBytes >= MAX_QUEUED.bytes) this.flush();
  }

  private send(row: Row): void {
    this.waiting.push(row);
    this.flush();
  }

  protected flush(): void {
    this.waitingBytes = 0;
    const [calls, { batch }] = [this.calls.take(), this];
    if (calls.length > 0) this.sink.submit(['calls', calls]);
    if (batch.length > 0) {
      this.batch = new EventBatch();
      this.events += batch.length;
      this.sink.submit(['events', this.events, batch.length, [Buffer.from(toMsgpack(batch.items))]]);
    }
    if (this.waiting.length > 0) this.sink.submit(['rows', this.waiting.splice(0)]);
  }

  /** Clearing or filling memory makes many pages alike. Zeros get no slot, and a page like the one before shares its. */
  private addPages(
    span: number,
    { written, bitmaps }: Pick<MemoryChanges, 'written' | 'bitmaps'>,
    first: number,
    dropped: Set<number>,
    finder: PageRunFinder,
  ): number {
    const end = Math.min(first + PAGES_PER_REQUEST, written.length);
    const [pages, places]: number[][] = [[], []];
    let slots: Uint8Array[] = [];
    let stored = 0;
    for (let n = first; n < end; n++) {
      const { page, bytes } = written[n];
      pages.push(page);
      if (dropped.size > 0 && dropped.delete(page)) bitmaps.fill(0xff, n * BITMAP_SIZE, (n + 1) * BITMAP_SIZE);
      const known = alike(bytes, ZEROS) ? NO_PLACE : this.diskBlocks.placeOf(page, bytes);
      if (known !== undefined) {
        places.push(known);
        continue;
      }
      if (slots.length === 0 || !alike(bytes, slots[slots.length - 1])) {
        if (slots.length === PAGES_PER_BLOB) {
          this.addBlob(slots);
          slots = [];
        }
        slots.push(bytes);
        stored++;
      }
      places.push((this.blobs + 1) * PAGES_PER_BLOB + slots.length - 1);
    }
    if (slots.length > 0) this.addBlob(slots);
    for (let n = 0; n < pages.length; n++) finder.add(pages[n], places[n]);
    this.sink.submit(['pages', span, pages, places, [bitmaps.subarray(first * BITMAP_SIZE, end * BITMAP_SIZE)]]);
    return stored;
  }

  private addBlob(parts: readonly Uint8Array[]): number {
    for (const part of parts) this.uncommitted += part.length;
    this.sink.submit(['blob', ++this.blobs, parts]);
    return this.blobs;
  }

  /** Gives the id of the first. */
  private addPieces(bytes: Uint8Array): number {
    const first = this.blobs + 1;
    for (let at = 0; at <= bytes.length; at += PIECE_BYTES) this.addBlob([bytes.subarray(at, at + PIECE_BYTES)]);
    return first;
  }

  private addFile(bytes: Uint8Array): number {
    const blob = this.files.get(bytes) ?? this.addPieces(bytes);
    this.files.set(bytes, blob);
    return blob;
  }
}
