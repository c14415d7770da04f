import type { CallResult, CallValues, Image, Outcome, Plain, Stream } from '../../engine/guest.ts';
import { PAGE_SIZE } from '../../engine/layout.ts';
import type { MemoryChanges } from '../../engine/pages.ts';
import type { Launch } from '../../host/launch.ts';
import { hex, u64 } from '../../numbers.ts';
import { packBytes, packValue } from './codec.ts';
import type { TraceFile } from './file.ts';
import { type Input, PAGES_PER_BLOB, type ProgramKind, type Span, type SpanState, type TraceEvent } from './schema.ts';
import { storedEffects } from './shapes.ts';
import { packWritten } from './written.ts';

/**
 * A guest can dirty memory faster than deflate takes it. Pages are stored uncompressed while compression has had more
 * than this much time, and this share of the recording's.
 */
const FREE_MILLISECONDS = 30;
const PACKING_SHARE = 0.04;

/** What a span wrote, for the index. */
export interface SpanWrites {
  readonly memory: MemoryChanges;
  readonly registers: readonly string[];
  readonly lowestFrame: bigint;
}

/** Fixed width, so that SQL compares these as it would the numbers. */
export const sortableHex = (value: bigint): string => `0x${value.toString(16).padStart(16, '0')}`;

/** Appends to a new trace. Rows reach the file at each commit, which leaves it whole. */
export class TraceWriter {
  /** A program is both an answer of the Host and an image; it is stored once. */
  private readonly files = new WeakMap<Uint8Array, number>();
  private readonly began = performance.now();
  /** Milliseconds spent on compression. */
  private packing = 0;

  constructor(readonly file: TraceFile) {}

  begin(kind: ProgramKind, launch: Launch): void {
    // An EFI program has no environment, so none of it should end up in a trace.
    const kept = kind === 'efi' ? { ...launch, environment: [] } : launch;
    const given = Object.fromEntries(Object.entries(kept).filter(([, value]) => value !== undefined));
    this.file.run('INSERT INTO run VALUES (?, ?, ?, 0, NULL, NULL, NULL)', kind, launch.program, packValue(given));
  }

  addSpan({ id, start, end, events, hash }: Span, state: SpanState, writes: SpanWrites): void {
    const registers = ` ${writes.registers.join(' ')} `;
    const sql = 'INSERT INTO spans VALUES (?, ?, ?, ?, ?, ?, ?, ?)';
    this.file.run(sql, id, start, end, events, hash, registers, sortableHex(writes.lowestFrame), packValue(state));

    const addPage = 'INSERT INTO pages VALUES (?, ?, ?, ?, ?)';
    const { written } = writes.memory;
    const dropped = new Set(writes.memory.dropped);
    for (let first = 0; first < written.length; first += PAGES_PER_BLOB) {
      const pages = written.slice(first, first + PAGES_PER_BLOB);
      const blob = this.addBlob(
        Buffer.concat(
          pages.map((page) => page.bytes),
          pages.length * PAGE_SIZE,
        ),
      );
      for (const [slot, { page, written: bits }] of pages.entries()) {
        this.file.run(addPage, page, id, blob, slot, dropped.delete(page) ? null : packWritten(bits));
      }
    }
    for (const page of dropped) this.file.run(addPage, page, id, null, null, null);
  }

  addEvent({ moment, kind, call, effects }: TraceEvent): void {
    this.file.run(
      'INSERT INTO events VALUES (NULL, ?, ?, ?, ?)',
      moment,
      kind,
      call,
      packValue(storedEffects(effects)),
    );
  }

  addCall(id: number, at: number, depth: number, name: string, caller: bigint, args: CallValues): void {
    const sql = 'INSERT INTO calls (id, at, depth, name, caller, args) VALUES (?, ?, ?, ?, ?, ?)';
    this.file.run(sql, id, at, depth, name, hex(caller), JSON.stringify(args));
  }

  endCall(id: number, ended: number, result: CallResult | undefined): void {
    const sql = 'UPDATE calls SET ended = ?, status = ?, failed = ?, results = ? WHERE id = ?';
    const results = result?.results ? JSON.stringify(result.results) : null;
    this.file.run(sql, ended, result?.status ?? null, result?.failed ? 1 : 0, results, id);
  }

  addOutput(moment: number, stream: Stream, bytes: Uint8Array): void {
    this.file.run('INSERT INTO output VALUES (NULL, ?, ?, ?)', moment, stream, packBytes(bytes));
  }

  addNote(moment: number, topic: string, key: string, value: Plain): void {
    const blob = value === null ? null : packValue(value);
    this.file.run('INSERT INTO notes VALUES (NULL, ?, ?, ?, ?)', moment, topic, key, blob);
  }

  addImage(moment: number, { name, base, size, bias, file }: Image): void {
    const sql = 'INSERT INTO images VALUES (NULL, ?, NULL, ?, ?, ?, ?, ?)';
    this.file.run(sql, moment, name, hex(base), hex(size), hex(u64(bias)), this.addFile(file));
  }

  removeImage(moment: number, base: bigint): void {
    this.file.run('UPDATE images SET unloaded = ? WHERE base = ? AND unloaded IS NULL', moment, hex(base));
  }

  addInput({ method, answer }: Input): void {
    const sql = 'INSERT INTO inputs VALUES (NULL, ?, ?, ?)';
    if (answer instanceof Uint8Array && answer.length > PAGE_SIZE)
      this.file.run(sql, method, null, this.addFile(answer));
    else this.file.run(sql, method, packValue(answer), null);
  }

  commit(instructions: number, outcome?: Outcome): void {
    const sql = 'UPDATE run SET instructions = ?, outcome = ?, status = ?, message = ?';
    this.file.run(sql, instructions, outcome?.kind ?? null, outcome?.status ?? null, outcome?.message ?? null);
    this.file.exec(outcome ? 'COMMIT' : 'COMMIT; BEGIN');
  }

  private addBlob(bytes: Uint8Array): number {
    const start = performance.now();
    const blob = packBytes(bytes, this.packing < FREE_MILLISECONDS + PACKING_SHARE * (start - this.began));
    this.packing += performance.now() - start;
    return this.file.run('INSERT INTO blobs VALUES (NULL, ?)', blob);
  }

  private addFile(bytes: Uint8Array): number {
    const blob = this.files.get(bytes) ?? this.addBlob(bytes);
    this.files.set(bytes, blob);
    return blob;
  }
}
