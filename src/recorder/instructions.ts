/** Questions about every instruction of a run. They are answered at the interpreter's speed. */

import type { Instruction } from '../engine/architecture.ts';
import { Fault } from '../engine/architecture.ts';
import { pr } from '../engine/registers.ts';
import type { MachineView } from '../engine/view.ts';
import type { Task } from './execution/task.ts';
import type { Probe } from './replay/probe.ts';
import type { Timeline } from './timeline.ts';

function fetched({ machine }: MachineView): Instruction | undefined {
  try {
    return machine.instruction;
  } catch (error) {
    if (error instanceof Fault) return undefined;
    throw error;
  }
}

interface Executed {
  readonly instruction: Instruction;
  /** Whether its qualifying predicate was true. */
  readonly enabled: boolean;
  /** Whether it was a taken branch, or the program's exit. */
  readonly branched: boolean;
}

export function* eachInstruction(
  timeline: Timeline,
  from: number,
  to: number,
  visit: (executed: Executed) => void,
): Task<void> {
  const exit = timeline.outcome?.kind === 'exit' ? timeline.end : undefined;
  let instruction: Instruction | undefined;
  let enabled = true;
  const lookAhead = (view: MachineView): void => {
    instruction = fetched(view);
    enabled = !instruction?.qp || pr(view.machine.cpu, instruction.qp) === true;
  };
  const probe: Probe<never> = {
    watch: {},
    everyStep: true,
    begin: lookAhead,
    test(view) {
      const branched = view.machine.cpu.branch !== undefined || view.moment === exit;
      if (instruction) visit({ instruction, enabled, branched });
      lookAhead(view);
      return undefined;
    },
  };
  yield* timeline.findNext(probe, from, to);
}

/** Ski's virtual cycles: one for each instruction group, which a stop or a taken branch ends. */
export class CycleCounter {
  /** The next count starts from the last one, if that is nearer than the start. */
  private last = { moment: 0, cycles: 0 };

  constructor(private readonly timeline: Timeline) {}

  *at(moment: number): Task<number> {
    const start = Math.abs(this.last.moment - moment) < moment ? this.last : { moment: 0, cycles: 0 };
    const [from, to] = [Math.min(start.moment, moment), Math.max(start.moment, moment)];
    let groups = 0;
    yield* eachInstruction(this.timeline, from, to, ({ instruction, branched }) => {
      if (instruction.stop || branched) groups++;
    });
    this.last = { moment, cycles: start.cycles + (moment < start.moment ? -groups : groups) };
    return this.last.cycles;
  }
}
