import { describeFault, Fault } from '../../engine/architecture.ts';
import { applyEffect } from '../../engine/effects.ts';
import { hasVector } from '../../engine/interruptions.ts';
import { Machine, type MachineOptions, type Stop } from '../../engine/machine.ts';
import { restoreProcessor, saveCallStack, saveProcessor } from '../../engine/snapshot.ts';
import { MachineView } from '../../engine/view.ts';
import { ReskiError } from '../../errors.ts';
import { type Execution, type Step, stepOf } from '../execution/execution.ts';
import { Pace, type Task } from '../execution/task.ts';
import { machineFor, type Span, type TraceEvent } from '../trace/format/schema.ts';
import type { TraceReader } from '../trace/store/reader.ts';
import { type Checkpoint, Checkpoints, MAX_CHECKPOINT_BYTES } from './checkpoints.ts';

/** A seek leaves a checkpoint this far short of its goal, for each of these, so that the next step back is short. */
const CHECKPOINT_LEAD_INSTRUCTIONS = [1 << 21, 1 << 16, 1 << 11];
/** Copying more than this would slow a long seek, so that is left until a short step back shows it to be needed. */
const CHEAP_CHECKPOINT_BYTES = 1 << 23;
/** Running on is quicker than restoring, unless restoring saves this many instructions. */
const RESTORE_COST_INSTRUCTIONS = 1 << 12;

/** Executing the recording again did not do what it did the first time. */
export class Divergence extends ReskiError {}

/** Executes a recording again. It applies the recorded effects, and runs no firmware and no system call. */
export class Player implements Execution {
  readonly machine: Machine;
  readonly view: MachineView;
  private placed = false;
  private applied = 0;
  /** The events after the first `applied`, in reverse, as far as they have been fetched. */
  private upcoming: TraceEvent[] = [];
  /** How many events there are, once that is known. A live trace can gain more, but only between seeks. */
  private allEvents: number | undefined;
  /** The moment up to which the machine can run without looking for events: a trap announces itself by its fault. */
  private horizon: number | undefined;

  /** Players of one trace can share `checkpoints`. */
  constructor(
    private readonly trace: TraceReader,
    options: MachineOptions,
    private readonly checkpoints = new Checkpoints(),
  ) {
    const { kind, launch } = trace.info();
    this.machine = new Machine({ ...options, ...machineFor(kind, launch) });
    this.view = new MachineView(this.machine);
  }

  /** `moment` must be within the recording. */
  *seek(moment: number): Task<void> {
    const { machine } = this;
    machine.setWatch(undefined);
    this.allEvents = undefined;
    const stepsBack = moment < machine.moment && machine.moment - moment < CHECKPOINT_LEAD_INSTRUCTIONS[0];
    this.trace.file.sharingLock(() => this.startBefore(moment));
    const pace = new Pace();
    for (const goal of [...CHECKPOINT_LEAD_INSTRUCTIONS.map((distance) => moment - distance), moment]) {
      if (goal < moment && goal - machine.moment < moment - goal) continue;
      while (machine.moment < goal) {
        this.advance(goal, pace.pause(machine.moment));
        if (pace.due()) yield { moment: machine.moment };
      }
      if (goal < moment) this.leaveCheckpoint(stepsBack ? MAX_CHECKPOINT_BYTES : CHEAP_CHECKPOINT_BYTES);
    }
  }

  advance(limit: number, pause?: number): Step {
    return this.finishStep(this.run(limit, pause));
  }

  /** As `advance`, but quicker if a trap is at `limit`: that stops translated code, and no exact limit is needed. */
  advanceToTrap(limit: number, pause: number): Step {
    const next = this.next();
    if (next?.kind !== 'trap' || next.moment !== limit) return this.advance(limit, pause);
    const stop = this.run(Infinity, Math.min(limit, pause));
    return this.finishStep(stop.reason === 'fault' && this.machine.moment === limit ? { reason: 'limit' } : stop);
  }

  private run(limit: number, pause?: number): Stop {
    return this.trace.file.sharingLock(() => this.machine.run(Math.min(limit, this.findHorizon()), pause));
  }

  private finishStep(stop: Stop): Step {
    const { machine } = this;
    const ip = machine.cpu.ip;
    const events: TraceEvent[] = [];
    const next = this.next();
    let interruption: Fault | undefined;
    if (stop.reason === 'fault' && next?.kind === 'trap' && next.moment === machine.moment) {
      events.push(this.apply(next));
      machine.cpu.moment++;
    } else if (stop.reason === 'fault') {
      interruption = stop.fault;
      if (!machine.system || !hasVector(interruption)) this.diverge(describeFault(interruption));
      machine.deliver(interruption);
    }
    if (events.length === 0 && next && next.moment < machine.moment) this.diverge(`no trap at moment ${next.moment}`);
    this.settle(events);
    return stepOf(machine, stop, ip, events, interruption && 'deliver');
  }

  restoreSpan(span: Span): void {
    const { mappings, runs, ...state } = this.trace.state(span);
    const memory = { mappings, source: this.trace.pages(span, runs), copies: new Map() };
    this.restore({ ...state, moment: span.end, events: span.events, memory });
  }

  /** Applies the events that are part of the state at this moment. */
  settle(events: TraceEvent[] = []): void {
    const { machine } = this;
    for (let next = this.next(); next?.moment === machine.moment && next.kind !== 'trap'; next = this.next()) {
      // A floating-point trap leaves its result behind.
      if (next.kind === 'end' && machine.run(machine.moment + 1).reason !== 'fault') this.diverge('no final fault');
      events.push(this.apply(next));
    }
  }

  /** Does nothing if more than `maxBytes` would have to be copied. */
  leaveCheckpoint(maxBytes = CHEAP_CHECKPOINT_BYTES): void {
    const { machine } = this;
    if (machine.memory.modifiedBytes > maxBytes) return;
    const [processor, calls, memory] = [saveProcessor(machine), saveCallStack(machine), machine.memory.snapshot()];
    this.checkpoints.add({ moment: machine.moment, events: this.applied, processor, calls, memory });
  }

  private startBefore(moment: number): void {
    const span = this.trace.spanEndingBy(moment);
    const best = this.checkpoints.latest(span.end, moment);
    const now = this.machine.moment;
    if (!this.placed || now > moment || now + RESTORE_COST_INSTRUCTIONS < (best?.moment ?? span.end)) {
      if (best) this.restore(best);
      else this.restoreSpan(span);
    }
    this.settle();
  }

  private restore(checkpoint: Checkpoint): void {
    this.placed = false;
    restoreProcessor(this.machine, checkpoint.moment, checkpoint.processor, checkpoint.calls);
    this.machine.memory.restore(checkpoint.memory);
    this.applied = checkpoint.events;
    this.upcoming = [];
    this.horizon = undefined;
    this.placed = true;
  }

  private next(): TraceEvent | undefined {
    if (this.upcoming.length === 0 && this.applied !== this.allEvents) {
      this.upcoming = this.trace.eventsAfter(this.applied).reverse();
      if (this.upcoming.length === 0) this.allEvents = this.applied;
      this.horizon = undefined;
    }
    return this.upcoming.at(-1);
  }

  private findHorizon(): number {
    if (!this.next()) return Infinity;
    this.horizon ??= this.upcoming.findLast((event) => event.kind !== 'trap')?.moment ?? this.upcoming[0].moment + 1;
    if (this.horizon <= this.machine.moment) this.diverge('an event out of order');
    return this.horizon;
  }

  private apply(event: TraceEvent): TraceEvent {
    try {
      for (const effect of event.effects) applyEffect(this.machine, effect);
    } catch (error) {
      if (error instanceof Fault) this.diverge(`an effect fails: ${describeFault(error)}`);
      throw error;
    }
    this.upcoming.pop();
    this.applied++;
    if (event.kind !== 'trap') this.horizon = undefined;
    return event;
  }

  private diverge(what: string): never {
    this.placed = false;
    throw new Divergence(`the replay leaves the recording by moment ${this.machine.moment}: ${what}`);
  }
}
