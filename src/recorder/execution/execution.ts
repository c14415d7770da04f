import type { Fault, Instruction } from '../../engine/architecture.ts';
import { ipOf } from '../../engine/architecture.ts';
import type { TrapResult } from '../../engine/guest.ts';
import type { Machine, Stop } from '../../engine/machine.ts';
import type { Touch } from '../../engine/tracking.ts';
import type { MachineView } from '../../engine/view.ts';
import type { TraceEvent } from '../trace/format/schema.ts';

/** What is known of the last instruction that `advance` executed. Those before it touched nothing that is watched. */
export interface Step {
  /** Where it was. Known if it touched something or trapped; otherwise, where an event that followed it came in. */
  readonly ip: bigint;
  /** Known if it touched something itself. */
  readonly instruction?: Instruction;
  readonly touches: readonly Touch[];
  /** The trap that took its place, and what happened straight after it. */
  readonly events: readonly TraceEvent[];
  /** What the processor took through cr.iva, in its place or straight after it. */
  readonly interruption?: Fault;
  /** Whether the guest is waiting for the terminal. */
  readonly blocked?: boolean;
}

/** A machine that can go forward: live, or from a recording. */
export interface Execution {
  readonly machine: Machine;
  readonly view: MachineView;
  /**
   * Runs towards a moment. Comes back early at a breakpoint, after a watched access, near `pause`, and after an event,
   * though with no watch set it may pass a few.
   */
  advance(limit: number, pause?: number): Step;
}

const NO_TOUCHES: readonly Touch[] = [];

/** `ip` is where the machine stopped, before any event moved it. */
export function stepOf(
  machine: Machine,
  stop: Stop,
  ip: bigint,
  events: readonly TraceEvent[],
  result?: TrapResult,
): Step {
  const later = machine.cpu.touches.length > 0 ? machine.cpu.touches.splice(0) : NO_TOUCHES;
  const touched = stop.reason === 'touch' ? stop : undefined;
  return {
    ip: touched ? ipOf(touched.instruction.address, touched.instruction.slot) : ip,
    instruction: touched?.instruction,
    touches: touched ? [...touched.touches, ...later] : later,
    events,
    interruption: stop.reason === 'fault' && result === 'deliver' ? stop.fault : undefined,
    blocked: result === 'blocked',
  };
}
