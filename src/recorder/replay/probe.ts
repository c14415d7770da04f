import type { Watch } from '../../engine/tracking.ts';
import type { MachineView } from '../../engine/view.ts';
import type { Execution, Step } from '../execution/execution.ts';
import { Pace, type Task } from '../execution/task.ts';
import type { SpanFinder } from '../trace/store/write-index.ts';

/** A question put to a stretch of execution. The same probe finds the same hits whichever way a search goes. */
export interface Probe<T> {
  /** It may be replaced by a `test`, as when a library is loaded. */
  readonly watch: Watch;
  /** The spans that can have a hit. Without this, all of them. */
  readonly spans?: SpanFinder;
  /** Whether `test` must see every instruction, and not just those that the watch stops for. */
  readonly everyStep?: boolean;
  /** Called before each stretch, with the machine at its start. */
  begin?(view: MachineView): void;
  /** Called after each step that may matter, and after some that do not. Gives a hit at the view's moment, or nothing. */
  test(view: MachineView, step: Step): T | undefined;
}

/** A hit, and the moment just after the step that made it. */
export interface Hit<T> {
  readonly moment: number;
  readonly value: T;
}

/**
 * Runs up to `limit` or until `over` says so, and offers each hit to `found`, which gives true to stop there. Gives the
 * hit that it stopped at.
 */
export function* scan<T>(
  execution: Execution,
  limit: number,
  probe: Probe<T> | undefined,
  found: (hit: Hit<T>) => boolean,
  over?: () => boolean,
): Task<Hit<T> | undefined> {
  const { machine, view } = execution;
  const pace = new Pace();
  machine.setWatch(probe?.watch);
  probe?.begin?.(view);
  while (machine.moment < limit && !over?.()) {
    const before = machine.moment;
    machine.setWatch(probe?.watch);
    const step = execution.advance(probe?.everyStep ? before + 1 : limit, pace.pause(before));
    const { moment } = machine;
    const value = moment > before ? probe?.test(view, step) : undefined;
    if (value !== undefined && found({ moment, value })) return { moment, value };
    if (pace.due() || step.blocked) yield { moment, blocked: step.blocked };
  }
  return undefined;
}
