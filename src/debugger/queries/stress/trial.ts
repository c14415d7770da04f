/** One run of a stress test: it is recorded, bounded, and then searched for what went wrong. */

import type { Jit } from '../../../engine/translation-cache.ts';
import { INJECTED } from '../../../host/failures.ts';
import { hostFiles } from '../../../host/files.ts';
import type { Terminal } from '../../../host/host.ts';
import type { Launch } from '../../../host/launch.ts';
import { Script } from '../../../host/script.ts';
import { describeAddress } from '../../../recorder/execution/describe.ts';
import { complete, type Task } from '../../../recorder/execution/task.ts';
import { record } from '../../../recorder/record.ts';
import { INTERRUPTED, type LiveRun } from '../../../recorder/recording/live.ts';
import { loadPlatform } from '../../../recorder/recording/program.ts';
import type { Probe } from '../../../recorder/replay/probe.ts';
import type { Timeline } from '../../../recorder/timeline.ts';
import { printable } from '../../../text.ts';
import { audit } from '../audit.ts';

const MAX_FRAMES = 24;

/** What all the runs of one stress test share. It crosses to other threads. */
export interface Setup {
  readonly launch: Launch;
  readonly input: Uint8Array;
  readonly jit: boolean;
  /** A run that goes beyond either counts as a hang. An event is mostly one call of the firmware. */
  readonly maxInstructions: number;
  readonly maxEvents: number;
}

export interface Trial {
  /** As `--fail` takes it. */
  readonly failure: string;
  /** Where to keep the trace. */
  readonly path?: string;
}

export interface Problem {
  /** `fault`, `hang`, or the kind of an audit finding. */
  readonly kind: string;
  readonly message: string;
  /** Innermost first. */
  readonly stack: readonly string[];
  /** The same for the same mistake in another run, where addresses may differ. */
  readonly key: string;
}

/** No run may change a file, or the next would start from somewhere else. Volumes and disks keep their writes anyway. */
const files = { ...hostFiles, writeFile: () => null };

export async function start(
  setup: Pick<Setup, 'launch' | 'maxInstructions'> & { readonly jit: Jit },
  terminal: Terminal,
  path?: string,
): Promise<Timeline> {
  const [platform, console] = [await loadPlatform('efi'), { print() {}, warn() {} }];
  return record({ ...setup, platform, host: { files, terminal }, console, path, overwrite: true });
}

/** Gives how many events there were. */
export function* runWithin(timeline: Timeline, maxEvents: number): Task<number> {
  const live = timeline.live as LiveRun;
  let events = 0;
  const counter: Probe<number> = {
    watch: {},
    test(_, step) {
      events += step.events.length;
      return events;
    },
  };
  yield* timeline.forward(counter, Infinity, ({ value }) => value > maxEvents);
  live.finish({ ...INTERRUPTED, message: `still running after ${maxEvents} calls` });
  return events;
}

function problem(timeline: Timeline, kind: string, message: string, at: number, stack: readonly bigint[]): Problem {
  const symbols = timeline.symbols(at);
  const key = [kind, ...stack.map((address) => symbols.describe(address))].join(' ');
  return { kind, message: printable(message), stack: stack.map((address) => describeAddress(symbols, address)), key };
}

/** A run may be stopped anywhere in its loop, so hangs are told apart by where the failed call was made. */
function* hang(timeline: Timeline, why: string, failedAt?: number): Task<Problem> {
  const found = problem(timeline, 'hang', why, timeline.end, timeline.view.callStack(MAX_FRAMES));
  if (failedAt === undefined) return found;
  const { key } = problem(timeline, 'hang', why, failedAt, (yield* timeline.lookAt(failedAt)).callStack(MAX_FRAMES));
  return { ...found, key };
}

export function* problemsOf(timeline: Timeline): Task<Problem[]> {
  const { outcome, end, view, trace, jit } = timeline;
  const failedAt = [...trace.calls({ failed: true })].find(({ results }) => results.reason === INJECTED)?.at;
  const problems: Problem[] = [];
  if (outcome?.kind === 'fault') {
    problems.push(problem(timeline, 'fault', outcome.message ?? '', end, view.callStack(MAX_FRAMES)));
  } else if (outcome?.kind === 'limit' || outcome?.kind === 'interrupted' || outcome?.stuck) {
    problems.push(yield* hang(timeline, outcome.message ?? `still running after ${end} instructions`, failedAt));
  }
  // Up to the failure this is the plain run, whose findings are known.
  for (const { kind, message, site } of yield* audit(trace, jit, failedAt)) {
    problems.push(problem(timeline, kind, message, site.at, site.stack));
  }
  return problems;
}

export async function runTrial(setup: Setup, jit: Jit, { failure, path }: Trial): Promise<Problem[]> {
  const launch = { ...setup.launch, failures: [...(setup.launch.failures ?? []), failure] };
  const timeline = await start({ ...setup, launch, jit }, Script.of(setup.input), path);
  try {
    complete(runWithin(timeline, setup.maxEvents));
    return complete(problemsOf(timeline));
  } finally {
    timeline.close();
  }
}
