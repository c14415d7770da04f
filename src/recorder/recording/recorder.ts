import { FIRST_STACKED, PAGE_SIZE } from '../../engine/architecture.ts';
import type { Outcome } from '../../engine/guest.ts';
import type { Machine } from '../../engine/machine.ts';
import { ALL_REGISTERS, framePosition } from '../../engine/registers.ts';
import { type CallStackState, saveCallStack, saveProcessor } from '../../engine/snapshot.ts';
import { LOWEST_POSITION } from '../../engine/tracking.ts';
import type { Span, TraceEvent } from '../trace/format/schema.ts';
import { Unhashed } from '../trace/format/unhashed.ts';
import type { TraceWriter } from '../trace/store/writer.ts';
import { Spacing } from './spacing.ts';

export interface SpanLimits {
  /** The distance between two hashes. These are counts and not times, so that the same run always gives the same hashes. */
  readonly instructions: number;
  readonly events: number;
  /** After this long a span ends with no hash, if the trace has room for it. */
  readonly milliseconds?: number;
}

const SPAN_LIMITS: SpanLimits = { instructions: 250_000_000, events: 8192, milliseconds: 22 };
/** The most that a killed recorder loses. */
const COMMIT_INTERVAL_MILLISECONDS = 250;
const SHORT_SPAN_INSTRUCTIONS = 1 << 25;

const INDEXED = ALL_REGISTERS.filter(({ group, number = 0 }) => group !== 'general' || number < FIRST_STACKED);

/** A guest that waits at a `break` stays at this moment, where a debugger can still change its state. */
function mayBlock(machine: Machine): boolean {
  return machine.instruction?.form.name === 'break';
}

const sizeOf = ({ entries, parked = [] }: CallStackState): number =>
  parked.reduce((sum, stack) => sum + stack[2].length, entries.length);

/** Cuts a run into spans, and keeps the trace up to date. */
export class Recorder {
  private readonly unhashed = new Unhashed();
  private last: Omit<Span, 'hash'> | undefined;
  private lastHashed: Omit<Span, 'hash'> | undefined;
  private events = 0;
  private readonly spacing: Spacing;
  private committedAt = -Infinity;

  constructor(
    readonly writer: TraceWriter,
    private readonly limits: SpanLimits = SPAN_LIMITS,
  ) {
    this.spacing = new Spacing(limits.milliseconds ?? Infinity);
  }

  addEvent(event: TraceEvent): void {
    this.writer.addEvent(event);
    this.events++;
  }

  /** Whether the span must end before the machine runs on, for the events that it has. */
  get hasAllEvents(): boolean {
    return !this.lastHashed || this.events >= this.lastHashed.events + this.limits.events;
  }

  /**
   * To be called just before the machine runs on, when nothing more can happen at this moment. Gives the moment up to
   * which it may run.
   */
  beforeRunning(machine: Machine): number {
    const { lastHashed, writer } = this;
    const { moment } = machine;
    const now = performance.now();
    const full = moment >= this.nextHash || this.hasAllEvents;
    if (!lastHashed) this.endSpan(machine, true);
    else if (
      (full || (this.spacing.isDue(machine, this.nextHash, now) && !this.awaitsWorker(moment))) &&
      !mayBlock(machine)
    ) {
      this.endSpan(machine, full);
      writer.onLongRun(machine);
    }
    if (now > this.committedAt + COMMIT_INTERVAL_MILLISECONDS || writer.wantsCommit) {
      writer.commit(moment);
      this.committedAt = performance.now();
    }
    return Math.max(this.nextHash, moment + 1);
  }

  /** Everything so far is in the file when this returns. */
  commit(machine: Machine): void {
    this.writer.commit(machine.moment);
    this.writer.drain();
    this.committedAt = performance.now();
  }

  finish(machine: Machine, outcome: Outcome): void {
    this.endSpan(machine, true);
    this.writer.commit(machine.moment, outcome);
  }

  /** Whether to put off the end of a short span until the worker that is starting can store it. */
  private awaitsWorker(moment: number): boolean {
    return this.writer.workerStarting && moment < (this.last?.end ?? 0) + SHORT_SPAN_INSTRUCTIONS;
  }

  private get nextHash(): number {
    return (this.lastHashed?.end ?? 0) + this.limits.instructions;
  }

  private endSpan(machine: Machine, hashed: boolean): void {
    const { last } = this;
    const { moment } = machine;
    const state = { processor: saveProcessor(machine), calls: saveCallStack(machine), mappings: machine.memory.layout };
    const memory = machine.memory.takeChanges();
    const cells = machine.takeWrittenCells();
    const registers = INDEXED.filter((register) => register.cells.some((cell) => cells[cell >> 3])).map(
      ({ name }) => name,
    );
    const lowestFrame = machine.state.get(LOWEST_POSITION);
    machine.state.set(LOWEST_POSITION, framePosition(machine.cpu) as bigint);

    this.unhashed.note(memory);
    this.last = { id: last ? last.id + 1 : 0, start: last?.end ?? 0, end: moment, events: this.events };
    if (hashed) this.lastHashed = this.last;
    const stored = this.writer.addSpan(this.last, state, { memory, registers, lowestFrame });
    if (hashed) this.writer.addHash(this.last.id, state, this.unhashed.take());
    const pages = last ? stored + sizeOf(state.calls) / PAGE_SIZE : 0;
    this.spacing.restart(machine, memory.written, pages, performance.now());
  }
}
