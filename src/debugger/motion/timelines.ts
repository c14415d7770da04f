/** The timelines of a session: the one that it was given, and those forked from it. */

import { resolve } from 'node:path';
import { describeFault, Fault, PHYSICAL_STACKED } from '../../engine/architecture.ts';
import { applyEffect, type Effect } from '../../engine/effects.ts';
import { ReskiError } from '../../errors.ts';
import type { Host } from '../../host/host.ts';
import type { Launch } from '../../host/launch.ts';
import type { Task } from '../../recorder/execution/task.ts';
import { CycleCounter } from '../../recorder/instructions.ts';
import { fork, record } from '../../recorder/record.ts';
import type { RecordOptions } from '../../recorder/recording/begin.ts';
import { withoutFiles } from '../../recorder/recording/journal.ts';
import { type ElfKind, identify, type Platform } from '../../recorder/recording/program.ts';
import { saveState, wasSavedHere } from '../../recorder/saved.ts';
import { Timeline } from '../../recorder/timeline.ts';
import type { ProgramKind } from '../../recorder/trace/format/schema.ts';
import { Inspector, type SourceContext } from '../expressions/source/inspector.ts';

/** `launch.program` is a program, a trace, or empty for a bare machine. `path` keeps the first program's recording. */
export type SessionOptions = Omit<RecordOptions, 'platform'> & {
  readonly elfKind?: ElfKind;
  /** Gives a run that is under way, to go on with in place of a new one. It must use this host and console from now on. */
  adopt?(surroundings: Pick<RecordOptions, 'host' | 'console'>): Timeline;
};

export interface Branch extends SourceContext {
  readonly number: number;
  readonly parent?: { readonly number: number; readonly moment: number };
  /** False for a trace and all that is forked from it: a stranger's trace never touches host files. */
  readonly reachesFiles: boolean;
}

/** Each timeline holds up to three machines, so beyond this many the oldest fork is closed. */
const MAX_BRANCHES = 8;

/** In application mode with no program, there is no memory either. */
const EMPTY_APPLICATION: Platform = {
  kind: 'linux',
  create: (guest) => ({
    start: () => guest.setRegister('cfm.sof', BigInt(PHYSICAL_STACKED)),
    trap: () => 'unhandled',
    deadline: undefined,
    interrupt() {},
    close() {},
  }),
};
const withEmptyProgram = (host: Host): Host => ({
  ...host,
  files: { ...host.files, readFile: () => new Uint8Array() },
});

export class Timelines {
  all: Branch[];
  current: Branch;

  constructor(
    private readonly options: SessionOptions,
    private readonly platforms: Record<ProgramKind, Platform>,
  ) {
    this.current = options.adopt ? branch(options.adopt(options), true) : this.open(options.launch, options.path);
    this.all = [this.current];
  }

  /** Starts again with another program or trace. */
  load(program: string, args: readonly string[]): void {
    this.replaceAll(this.open({ ...this.options.launch, program, args }));
  }

  /** Changes the state at the cursor. Anywhere but at the frontier of a live run, that starts a new timeline. */
  *assign(effects: readonly Effect[]): Task<void> {
    const { timeline, number, reachesFiles } = this.current;
    if (timeline.atFrontier) return timeline.assign(effects);
    const { moment, end, outcome } = timeline;
    if (moment === end && (outcome?.kind === 'exit' || outcome?.kind === 'input-ended')) {
      return assignAfterExit(timeline, effects);
    }
    const forked = yield* fork(timeline, this.runOptions(this.current));
    try {
      forked.select(timeline.view.thread);
      forked.assign(effects);
    } catch (error) {
      forked.close();
      throw error;
    }
    forked.given.push(...timeline.given);
    const last = this.all[this.all.length - 1].number;
    this.current = { ...branch(forked, reachesFiles), number: last + 1, parent: { number, moment } };
    this.all.push(this.current);
    if (this.all.length > MAX_BRANCHES) this.all.splice(1, 1)[0].timeline.close();
  }

  save(path: string): Task<void> {
    const { timeline, reachesFiles } = this.current;
    return saveState(timeline, path, this.runOptions(this.current), reachesFiles);
  }

  /** Starts again from the end of a saved state, or of any trace. */
  *restore(path: string): Task<void> {
    const saved = Timeline.open(path, this.options.jit);
    try {
      yield* saved.seek(saved.end);
      const reachesFiles = wasSavedHere(saved.trace);
      this.replaceAll(branch(yield* fork(saved, this.runOptions({ timeline: saved, reachesFiles })), reachesFiles));
    } finally {
      saved.close();
    }
  }

  close(): void {
    for (const { timeline } of this.all.splice(0)) timeline.close();
  }

  private replaceAll(first: Branch): void {
    this.close();
    this.current = first;
    this.all = [first];
  }

  private open(launch: Launch, path?: string): Branch {
    const { options } = this;
    const { program } = launch;
    if (program === '') {
      const host = withEmptyProgram(options.host);
      const platform = options.elfKind === 'linux' ? EMPTY_APPLICATION : this.platforms.bare;
      return branch(record({ ...options, path, platform, host, launch: { ...launch, environment: [] } }), true);
    }
    const file = resolve(launch.directory, program);
    const { kind, launch: identified } = identify(launch, options.elfKind);
    if (kind === 'trace') {
      if (launch.args.length > 0) throw new ReskiError(`${program} is a trace, which takes no arguments`);
      const symbols = [...(launch.moreSymbols ?? []), ...(launch.symbols === undefined ? [] : [launch.symbols])];
      return branch(Timeline.open(launch.directory === process.cwd() ? program : file, options.jit, symbols), false);
    }
    return branch(record({ ...options, path, platform: this.platforms[kind], launch: identified }), true);
  }

  private runOptions(from: Pick<Branch, 'timeline' | 'reachesFiles'>): Omit<RecordOptions, 'launch'> {
    const { kind, launch } = from.timeline.info;
    const platform = launch.program === '' && kind === 'linux' ? EMPTY_APPLICATION : this.platforms[kind];
    if (!platform) from.timeline.trace.damaged('it does not say what kind of program was run');
    const host = from.reachesFiles ? this.options.host : withoutFiles(this.options.host);
    return { ...this.options, path: undefined, platform, host };
  }
}

const branch = (timeline: Timeline, reachesFiles: boolean): Branch => ({
  timeline,
  cycles: new CycleCounter(timeline),
  inspector: new Inspector(timeline),
  number: 0,
  reachesFiles,
});

/** Command files use registers as variables even after the program has exited. Such an assignment is not recorded. */
function assignAfterExit({ view }: Timeline, effects: readonly Effect[]): void {
  try {
    for (const effect of effects) applyEffect(view.machine, effect);
  } catch (error) {
    throw error instanceof Fault ? new ReskiError(`cannot assign: ${describeFault(error)}`) : error;
  }
}
