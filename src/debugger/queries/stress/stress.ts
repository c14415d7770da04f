/** Runs an EFI program once as it is, and then once for each way in which one of its calls can fail. */
import { mkdirSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import { setImmediate } from 'node:timers/promises';
import { ReskiError } from '../../../errors.ts';
import { explain } from '../../../host/explain.ts';
import type { Launch } from '../../../host/launch.ts';
import { Script } from '../../../host/script.ts';
import type { Task } from '../../../recorder/execution/task.ts';
import { identify } from '../../../recorder/recording/program.ts';
import { concatAll } from '../../../struct.ts';
import { failurePoints, type Selection } from './points.ts';
import { runTrials } from './pool.ts';
import { type Problem, problemsOf, runWithin, type Setup, start } from './trial.ts';

/** A run counts as a hang once it is this many times as long as the plain one, and longer by these amounts. */
const BOUND = { factor: 4, instructions: 10_000_000, events: 20_000 } as const;

export interface StressOptions extends Selection {
  readonly launch: Launch;
  /** Gives more of what is typed, and nothing at its end. Every run gets what the plain one asked for. */
  readonly input: () => Uint8Array;
  readonly jit: boolean;
  readonly maxInstructions?: number;
  readonly jobs?: number;
  /** A folder for a trace of each finding. */
  readonly output?: string;
  progress?(done: number, total: number, findings: number): void;
}

export interface StressFinding extends Omit<Problem, 'key'> {
  /** The failures that lead to it, as `--fail` takes them. The rest describes the run with the first. */
  readonly failures: readonly string[];
  readonly trace?: string;
}

export interface StressReport {
  readonly points: number;
  /** How many findings the run has in which nothing fails. They are left out. */
  readonly plainFindings: number;
  readonly findings: readonly StressFinding[];
}

async function awaited<T>(task: Task<T>): Promise<T> {
  for (let next = task.next(); ; next = task.next()) {
    if (next.done) return next.value;
    await setImmediate();
  }
}

async function plainRun(
  options: StressOptions,
  launch: Launch,
): Promise<{ setup: Setup; points: string[]; known: Problem[] }> {
  const { jit, maxInstructions = Infinity } = options;
  const typed: Uint8Array[] = [];
  const terminal = new Script(() => typed[typed.push(new Uint8Array(options.input())) - 1]);
  const timeline = await start({ launch, jit, maxInstructions }, terminal);
  try {
    const events = await awaited(runWithin(timeline, Infinity));
    const bounds = {
      maxInstructions: Math.min(maxInstructions, BOUND.factor * timeline.end + BOUND.instructions),
      maxEvents: BOUND.factor * events + BOUND.events,
    };
    return {
      setup: { launch, input: concatAll(typed), jit, ...bounds },
      known: await awaited(problemsOf(timeline)),
      points: await awaited(failurePoints(timeline, options)),
    };
  } finally {
    timeline.close();
  }
}

export async function stress(options: StressOptions): Promise<StressReport> {
  const { output, jobs = availableParallelism() } = options;
  if (!Number.isInteger(jobs) || jobs < 1) throw new ReskiError(`stress needs at least 1 job, not ${jobs}`);
  const { kind, launch } = identify({ ...options.launch, write: false, unload: true });
  if (kind !== 'efi') {
    throw new ReskiError(`${launch.program} is not an EFI program; for a Linux program, --fail makes one call fail`);
  }
  if (output !== undefined) explain(`cannot create ${output}`, () => mkdirSync(output, { recursive: true }));
  const { setup, points, known } = await plainRun(options, launch);
  // A plain run that was cut short makes the others so too.
  const cutShort = known.some(({ kind }) => kind === 'hang');
  const isNew = ({ key, kind }: Problem): boolean =>
    !known.some((each) => each.key === key) && !(cutShort && kind === 'hang');

  const seen = new Set<string>();
  let done = 0;
  const trials = points.map((failure) => ({ failure }));
  const results = await runTrials(setup, trials, jobs, (problems) => {
    for (const { key } of problems.filter(isNew)) seen.add(key);
    options.progress?.(++done, points.length, seen.size);
  });

  const grouped = new Map<string, StressFinding & { failures: string[] }>();
  for (const [index, failure] of points.entries()) {
    for (const { key, ...problem } of results[index].filter(isNew)) {
      const trace = output === undefined ? undefined : join(output, `${failure.replace(/[:=]/g, '-')}.trace`);
      const finding = grouped.get(key) ?? { failures: [], ...problem, trace };
      if (!finding.failures.includes(failure)) finding.failures.push(failure);
      grouped.set(key, finding);
    }
  }
  const findings = [...grouped.values()];
  const traces = new Map(findings.flatMap(({ failures, trace }) => (trace ? [[failures[0], trace] as const] : [])));
  await runTrials(
    setup,
    [...traces].map(([failure, path]) => ({ failure, path })),
    jobs,
  );
  return { points: points.length, plainFindings: known.length, findings };
}
