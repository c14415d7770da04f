/** One pass over a recording, on a machine of its own that a query can instrument. */

import { LOGGED_INSTRUCTIONS } from '../../engine/instrumentation.ts';
import type { MachineView } from '../../engine/view.ts';
import { cached } from '../../lazy.ts';
import type { SymbolTable } from '../../loader/symbol-table.ts';
import type { Step } from '../../recorder/execution/execution.ts';
import { Pace, type Task } from '../../recorder/execution/task.ts';
import { Player } from '../../recorder/replay/player.ts';
import type { Timeline } from '../../recorder/timeline.ts';

/** Moments. By default, the whole recording. */
export interface Range {
  readonly from?: number;
  readonly to?: number;
}

export class Replay {
  readonly view: MachineView;
  readonly from: number;
  readonly to: number;
  /** Those of the code that runs now. They change only between two calls of a `runTo`'s `after`. */
  symbols: SymbolTable;
  /** The thread that runs, and its address space, likewise. */
  thread: number;
  space: number;
  private readonly player: Player;
  /** Processes that run one program share a table, so that what a query has worked out from it stays good. */
  private readonly tables = new Map<string, SymbolTable>();
  private readonly tableOfSpace = new Map<number, SymbolTable>();
  private readonly pace = new Pace();
  /** The later moments at which an image is loaded or unloaded, latest first. */
  private readonly imageChanges: number[];

  constructor(
    readonly timeline: Timeline,
    { from = 0, to = Infinity }: Range = {},
  ) {
    const { trace, jit, end } = timeline;
    this.to = Math.max(0, Math.min(to, end));
    this.from = Math.max(0, Math.min(from, this.to));
    // Instrumented code must stay out of the cache of translations.
    this.player = new Player(trace, { jit: jit !== false, tracking: false });
    this.view = this.player.view;
    this.player.restoreSpan(trace.spanEndingBy(this.from));
    // With any watch at all, no interruption is delivered unseen.
    this.player.machine.setWatch({});
    [this.thread, this.space] = [this.view.thread, this.view.space];
    this.symbols = this.symbolsNow();
    const changes = trace.images().flatMap(({ loaded, unloaded }) => [loaded, unloaded ?? Infinity]);
    this.imageChanges = changes.filter((moment) => moment > this.view.moment).sort((a, b) => b - a);
  }

  /**
   * Runs up to a moment, or until `after` gives true. That is called after each event, and often enough to drain a log.
   * A replay starts at the span before `from`.
   */
  *runTo(goal: number, after: (step: Step) => unknown): Task<void> {
    const { player, view, pace } = this;
    player.settle();
    while (view.moment < goal) {
      const step = player.advance(goal, view.moment + LOGGED_INSTRUCTIONS);
      const done = after(step) === true;
      if (step.events.length > 0) this.update();
      if (done) return;
      if (pace.due()) yield { moment: view.moment };
    }
  }

  /** Catches up with an event, for an `after` that needs that sooner. Gives the symbols of where it has led. */
  update(): SymbolTable {
    const { imageChanges, view } = this;
    for (; (imageChanges.at(-1) ?? Infinity) <= view.moment; imageChanges.pop()) this.tableOfSpace.clear();
    [this.thread, this.space, this.symbols] = [view.thread, view.space, this.symbolsNow()];
    return this.symbols;
  }

  private symbolsNow(): SymbolTable {
    const { timeline, view } = this;
    return cached(this.tableOfSpace, view.space, () => {
      const key = timeline.images(view.moment, view.thread).map(({ blob, base, name }) => `${blob} ${base} ${name}`);
      return cached(this.tables, key.join(), () => timeline.symbols(view.moment, view.thread));
    });
  }
}

/** Where a step left the flow of the program's own branches, if it did: by a trap, a signal or an interruption. */
export function departureOf({ ip, events, interruption }: Step): { ip: bigint; executed: boolean } | undefined {
  if (interruption) return { ip: interruption.details.resume ?? ip, executed: false };
  const moved = events.filter(({ kind }) => kind !== 'end');
  return moved.length > 0 ? { ip, executed: moved[0].kind === 'trap' } : undefined;
}
