import { describeFault, FAULTS, Fault } from '../../engine/architecture.ts';
import type { Effect } from '../../engine/effects.ts';
import { type Environment, type Image, type Outcome, SIGNALLED, type TrapResult } from '../../engine/guest.ts';
import { hasVector } from '../../engine/interruptions.ts';
import { Machine, type Stop } from '../../engine/machine.ts';
import type { Jit } from '../../engine/translation-cache.ts';
import { MachineView } from '../../engine/view.ts';
import { ReskiError } from '../../errors.ts';
import type { Host } from '../../host/host.ts';
import type { Launch } from '../../host/launch.ts';
import { type Execution, type Step, stepOf } from '../execution/execution.ts';
import { machineFor, type TraceEvent } from '../trace/format/schema.ts';
import { DebugFiles, type DebugSources } from './debug-files.ts';
import { journaled } from './journal.ts';
import { type Console, Port } from './port.ts';
import { type Platform, readProgram } from './program.ts';
import type { Recorder } from './recorder.ts';
import { Verdict } from './verdict.ts';

const LIMIT_REACHED = 124;
const SIGINT = 2;
/** A call can take the host long, so after this many, whoever drives the run may look at the time. */
const MAX_TRAPS_AT_ONCE = 16;

export const INTERRUPTED: Outcome = { kind: 'interrupted', status: SIGNALLED + SIGINT };

export interface RunOptions {
  readonly platform: Platform;
  readonly launch: Launch;
  readonly host: Host;
  readonly console: Console;
  readonly jit: Jit;
  readonly maxInstructions?: number;
  /** Where separate debug information is looked for, if not in `host`: a fork's host answers from a journal. */
  readonly debugSources?: DebugSources;
}

/** A program running on the firmware or the system calls, recorded if there is a recorder. */
export class LiveRun implements Execution {
  readonly machine: Machine;
  readonly view: MachineView;
  outcome: Outcome | undefined;
  private readonly port: Port;
  private readonly environment: Environment;

  constructor(
    readonly options: RunOptions,
    readonly recorder?: Recorder,
  ) {
    const { platform, launch, jit } = options;
    const writer = recorder?.writer;
    this.machine = new Machine({ jit, tracking: recorder !== undefined, ...machineFor(platform.kind, launch) });
    this.view = new MachineView(this.machine);
    const debugFiles = new DebugFiles(options.debugSources ?? { files: options.host.files }, launch, (message) =>
      options.console.warn(message),
    );
    this.port = new Port(this.machine, options.console, writer, Verdict.of(launch), debugFiles);
    writer?.begin(platform.kind, launch);
    const host = writer ? journaled(options.host, (input) => writer.addInput(input)) : options.host;
    this.environment = platform.create(this.port, host, launch, readProgram(host, launch));
    this.environment.start();
    recorder?.beforeRunning(this.machine);
  }

  get images(): Image[] {
    return [...this.port.images.values()];
  }

  advance(limit: number, pause?: number): Step {
    const { machine, port } = this;
    const { maxInstructions = Infinity } = this.options;
    const spanEnd = this.recorder?.beforeRunning(machine) ?? Infinity;
    const { deadline } = this.environment;
    const due = deadline === undefined ? Infinity : machine.moment + Math.max(1, Number(deadline - machine.ticks));
    const start = machine.moment;
    const end = Math.min(limit, spanEnd, due, maxInstructions, port.verdict?.decided?.moment ?? limit);
    const events: TraceEvent[] = [];
    let stop: Stop;
    let ip: bigint;
    let result: TrapResult | undefined;
    do {
      stop = machine.run(end, pause);
      ip = machine.cpu.ip;
      result = stop.reason === 'fault' ? this.trap(stop.fault, events) : undefined;
    } while (result === 'handled' && machine.moment < Math.min(end, pause ?? end) && this.mayGoOn(events, deadline));
    const blocked = result === 'blocked';

    if (!port.outcome && !blocked && machine.moment > start) this.interruptIfDue(events);
    const decided = port.verdict?.decided;
    if (decided && (blocked || machine.moment >= decided.moment)) port.end(decided.outcome);
    if (machine.moment >= maxInstructions) port.end({ kind: 'limit', status: LIMIT_REACHED });
    if (port.outcome) this.finish(port.outcome);
    else if (blocked) this.recorder?.commit(machine);
    return stepOf(machine, stop, ip, events, result);
  }

  /** Changes the state at this moment, as a debugger does. */
  assign(effects: readonly Effect[], thread = this.view.thread): void {
    const running = this.view.thread;
    this.port.beginEvent(false);
    try {
      if (thread !== running) this.port.apply(['switch', thread]);
      for (const effect of effects) this.port.apply(effect);
    } catch (error) {
      throw error instanceof Fault ? new ReskiError(`cannot assign: ${describeFault(error)}`) : error;
    } finally {
      if (thread !== running) this.port.apply(['switch', running]);
      if (this.port.event.effects.length > 0) this.record('assignment');
    }
  }

  /** Ends the run here, if it has not ended, and completes the trace. */
  finish(outcome: Outcome): void {
    if (this.outcome) return;
    this.outcome = outcome;
    this.port.beginEvent(false);
    this.recorder?.finish(this.machine, outcome);
    this.environment.close();
  }

  /** After a trap: whether nobody needs to see it, and the limits that the run started under still hold. */
  private mayGoOn(events: readonly TraceEvent[], deadline: bigint | undefined): boolean {
    const { machine, port } = this;
    if (events.length >= MAX_TRAPS_AT_ONCE || machine.cpu.watch || port.outcome || port.verdict?.decided) return false;
    if (this.recorder?.hasAllEvents || this.recorder?.writer.wantsCommit) return false;
    return deadline === undefined && this.environment.deadline === undefined;
  }

  private trap(fault: Fault, events: TraceEvent[]): TrapResult {
    this.port.beginEvent(true);
    let result: TrapResult;
    try {
      result = this.environment.trap(fault);
    } catch (error) {
      // The call has been made, so it counts; the fault is the environment's, on a bad pointer from the guest.
      this.endWith(error);
      result = 'handled';
    }
    if (result === 'deliver' && !(this.machine.system && hasVector(fault))) result = 'unhandled';
    if (result === 'deliver') this.machine.deliver(fault);
    else if (result === 'unhandled') {
      this.endWith(fault);
      events.push(this.record('end'));
    } else if (result === 'handled' || this.port.event.effects.length > 0) {
      events.push(this.record('trap'));
      this.machine.cpu.moment++;
    }
    return result;
  }

  private interruptIfDue(events: TraceEvent[]): void {
    const { deadline } = this.environment;
    if (deadline === undefined || this.machine.ticks < deadline) return;
    this.port.beginEvent(false);
    try {
      this.environment.interrupt();
    } catch (error) {
      this.endWith(error);
    }
    if (this.port.event.effects.length > 0) events.push(this.record('interrupt'));
  }

  private endWith(fault: unknown): void {
    if (!(fault instanceof Fault)) throw fault;
    this.port.end({ kind: 'fault', status: SIGNALLED + FAULTS[fault.kind].signal, message: describeFault(fault) });
  }

  private record(kind: TraceEvent['kind']): TraceEvent {
    const { call, effects } = this.port.event;
    const event = { moment: this.machine.moment, kind, call, effects };
    this.recorder?.addEvent(event);
    return event;
  }
}
