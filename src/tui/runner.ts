/** Runs the session's tasks one after another, letting keys in between their slices. */
import { setImmediate } from 'node:timers/promises';
import type { Keyboard } from '../host/keyboard.ts';
import type { Progress, Task } from '../recorder/execution/task.ts';

/** A key that comes this often in a row is held down. Its repeats are then dropped once they have waited so long. */
const KEY_REPEAT = { repeats: 8, milliseconds: 120 };

export class Stopped extends Error {}

export interface Job {
  readonly title: string;
  /** The same for all the jobs that come from one held key or one drag. */
  readonly series?: string;
  /** Whether it takes the place of the job of its series that is waiting. `count` says how many it stands for. */
  readonly merges?: boolean;
  task(count: number): Task<void>;
}

interface Waiting {
  job: Job;
  count: number;
  readonly since: number;
  /** Shared by the jobs of a series that came while it was being served. */
  readonly burst: { readonly series: string | undefined; length: number };
}

export interface Running {
  readonly job: Job;
  readonly since: number;
  progress?: Progress;
}

export class Runner {
  running: Running | undefined;
  private queue: Waiting[] = [];
  private burst: Waiting['burst'] | undefined;
  private stopping = false;
  private work: Promise<void> | undefined;

  /** `changed` is called after each slice, and `failed` with whatever a task throws. */
  constructor(
    private readonly keyboard: Keyboard,
    private readonly changed: () => void,
    private readonly failed: (error: unknown) => void,
  ) {}

  get busy(): boolean {
    return this.work !== undefined;
  }

  submit(job: Job): void {
    const { series, merges } = job;
    const burst =
      this.busy && series !== undefined && this.burst?.series === series ? this.burst : { series, length: 0 };
    const last = this.queue.at(-1);
    this.burst = burst;
    if (merges && last?.burst === burst) [last.job, last.count] = [job, last.count + 1];
    else this.queue.push({ job, count: 1, since: performance.now(), burst });
    burst.length++;
    this.work ??= this.drain();
  }

  /** Stops the task under way, and drops those that wait. */
  async stop(): Promise<void> {
    this.queue = [];
    this.stopping = this.running !== undefined;
    this.keyboard.nudge();
    await this.work;
  }

  private async drain(): Promise<void> {
    for (let next = this.queue.shift(); next; next = this.queue.shift()) {
      const held = !next.job.merges && next.burst.length >= KEY_REPEAT.repeats;
      if (held && performance.now() - next.since > KEY_REPEAT.milliseconds) continue;
      await this.run(next).catch(this.failed);
      [this.running, this.stopping] = [undefined, false];
      this.changed();
      await setImmediate();
    }
    this.work = undefined;
    this.changed();
  }

  private async run({ job, count }: Waiting): Promise<void> {
    const running: Running = { job, since: performance.now() };
    this.running = running;
    const task = job.task(count);
    for (let next = task.next(); !next.done; next = this.stopping ? task.throw(new Stopped()) : task.next()) {
      running.progress = next.value;
      this.changed();
      await (next.value.blocked && !this.stopping ? this.keyboard.ready() : setImmediate());
    }
  }
}
