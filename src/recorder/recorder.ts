import type { Outcome } from '../engine/guest.ts';
import { BUNDLE_SIZE } from '../engine/isa/instruction.ts';
import { FIRST_STACKED, LOWEST_POSITION } from '../engine/layout.ts';
import type { Machine } from '../engine/machine.ts';
import { REGISTERS } from '../engine/registers.ts';
import { framePosition } from '../engine/semantics/register-stack.ts';
import { saveCallStack, saveProcessor } from '../engine/snapshot.ts';
import { hashSpan } from './hash.ts';
import type { Span, TraceEvent } from './trace/schema.ts';
import type { TraceWriter } from './trace/writer.ts';

export interface SpanLimits {
  readonly instructions: number;
  readonly events: number;
}

/**
 * A seek executes at most one span, and each span stores the pages that it wrote: longer spans make smaller traces and
 * slower seeks. The limits are counts and not times, so that the same run always gives the same hashes.
 */
const SPAN_LIMITS: SpanLimits = { instructions: 1 << 24, events: 2048 };
/** A span is longer by its usual length for each so many pages that the last one wrote, up to a limit. */
const PAGES_PER_STRETCH = 64;
const MAX_STRETCH = 3;
/** The most that a killed recorder loses, in milliseconds. */
const COMMIT_INTERVAL = 250;

const INDEXED = REGISTERS.filter(({ group, number = 0 }) => group !== 'general' || number < FIRST_STACKED);

/** A guest that waits at a `break` stays at this moment, where a debugger can still change its state. */
function mayBlock(machine: Machine): boolean {
  const fetchable = !machine.memory.refusal(machine.cpu.bundle, BUNDLE_SIZE, 'execute');
  return fetchable && machine.instruction?.form.name === 'break';
}

/** Cuts a run into spans, and keeps the trace up to date. */
export class Recorder {
  private last: Span | undefined;
  private stretch = 1;
  private events = 0;
  private committedAt = -Infinity;

  constructor(
    readonly writer: TraceWriter,
    private readonly limits: SpanLimits = SPAN_LIMITS,
  ) {}

  addEvent(event: TraceEvent): void {
    this.writer.addEvent(event);
    this.events++;
  }

  /**
   * To be called just before the machine runs on, when nothing more can happen at this moment. Gives the moment up to
   * which it may run.
   */
  beforeRunning(machine: Machine): number {
    const { last, limits } = this;
    const endOf = (span: Span): number => span.end + this.stretch * limits.instructions;
    const full = !last || machine.moment >= endOf(last) || this.events >= last.events + limits.events;
    const latest = !last || (full && !mayBlock(machine)) ? this.endSpan(machine) : last;
    if (performance.now() > this.committedAt + COMMIT_INTERVAL) this.commit(machine);
    return Math.max(endOf(latest), machine.moment + 1);
  }

  commit(machine: Machine): void {
    this.writer.commit(machine.moment);
    this.committedAt = performance.now();
  }

  finish(machine: Machine, outcome: Outcome): void {
    this.endSpan(machine);
    this.writer.commit(machine.moment, outcome);
  }

  endSpan(machine: Machine): Span {
    const { last } = this;
    const state = { processor: saveProcessor(machine), calls: saveCallStack(machine), mappings: machine.memory.layout };
    const memory = machine.memory.takeChanges();
    const cells = machine.takeWrittenCells();
    const registers = INDEXED.filter((register) => register.cells.some((cell) => cells[cell >> 3])).map(
      ({ name }) => name,
    );
    const lowestFrame = machine.state.get(LOWEST_POSITION);
    machine.state.set(LOWEST_POSITION, framePosition(machine.cpu) as bigint);

    if (last) this.stretch = Math.min(1 + Math.floor(memory.written.length / PAGES_PER_STRETCH), MAX_STRETCH);
    const hash = hashSpan(last?.hash ?? '', state, memory.written);
    this.last = { id: last ? last.id + 1 : 0, start: last?.end ?? 0, end: machine.moment, events: this.events, hash };
    this.writer.addSpan(this.last, state, { memory, registers, lowestFrame });
    return this.last;
  }
}
