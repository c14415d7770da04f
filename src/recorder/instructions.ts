/** Questions about every instruction of a run. They are answered at the interpreter's speed. */
import { BUNDLE_SIZE, type Bundle, type Instruction } from '../engine/isa/instruction.ts';
import type { MachineView } from '../engine/view.ts';
import type { Probe } from './probe.ts';
import type { Task } from './task.ts';
import type { Timeline } from './timeline.ts';

/** Gives the instruction at `ip`. It decodes a bundle again only if its bytes have changed. */
function instructionReader(): (view: MachineView) => Instruction | undefined {
  const known = new Map<bigint, { bytes: Uint8Array; bundle: Bundle | undefined }>();
  return (view) => {
    const { bundle: address, slot } = view.machine.cpu;
    let entry = known.get(address);
    if (!entry || slot === 0) {
      const bytes = view.readOrZeros(address, BUNDLE_SIZE);
      if (!entry || Buffer.compare(entry.bytes, bytes) !== 0) {
        entry = { bytes, bundle: view.bundleAt(address) };
        known.set(address, entry);
      }
    }
    return entry.bundle?.instructions[slot];
  };
}

interface Executed {
  readonly instruction: Instruction;
  /** Whether its qualifying predicate was true. */
  readonly enabled: boolean;
  /** Whether it sent control anywhere but to the next instruction. */
  readonly branched: boolean;
}

export function* eachInstruction(
  timeline: Timeline,
  from: number,
  to: number,
  visit: (executed: Executed) => void,
): Task<void> {
  const read = instructionReader();
  let instruction: Instruction | undefined;
  let enabled = true;
  const lookAhead = (view: MachineView): void => {
    instruction = read(view);
    enabled = !instruction?.qp || view.register(`p${instruction.qp}`) === 1n;
  };
  const probe: Probe<never> = {
    watch: {},
    everyStep: true,
    begin: lookAhead,
    test(view, { events }) {
      const trapped = events.some(({ kind }) => kind === 'trap');
      if (instruction) visit({ instruction, enabled, branched: trapped || view.machine.cpu.branch !== undefined });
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
