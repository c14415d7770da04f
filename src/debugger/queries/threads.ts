/** The threads and processes at the cursor. */
import type { Timeline } from '../../recorder/timeline.ts';

export interface ThreadRecord {
  readonly id: number;
  readonly process: number;
  /** The process that made its process. */
  readonly parent: number | null;
  readonly name: string;
  /** `running`, `ready`, `stopped`, or the name of the call that it waits in. */
  readonly state: string;
  readonly ip: bigint;
}

export function threadsAt({ trace, machine, moment, info }: Timeline): ThreadRecord[] {
  const alive = trace.threads.all(moment).filter(({ id }) => machine.threads.has(id));
  return alive.map(({ id, process, parent, name }) => ({
    id,
    process,
    parent,
    name: name || info.launch.program.replace(/.*\//s, ''),
    state: trace.threads.stateOf(id, moment),
    ip: machine.threads.visit(id, () => machine.cpu.ip),
  }));
}
