/** Runs the session's tasks one after another, letting keys in between their slices. */
import { setImmediate } from 'node:timers/promises';
import type { Keyboard } from '../host/keyboard.ts';
import type { Progress, Task } from '../recorder/task.ts';

/** A repeat of a key that has had to wait this many milliseconds is dropped, so that a held key leaves no backlog. */
const STALE = 120;

export class Stopped extends Error {}

export interface Job {
  readonly title: string;
  /** Jobs of one series are a held key, or a drag. */
  readonly series?: string;
  /** Whether it makes those of its series that are still waiting pointless. */
  readonly supersedes?: boolean;
  task(): Task<void>;
}

export interface Running {
  readonly job: Job;
  readonly since: number;
  progress?: Progress;
}

export class Runner {
  running: Running | undefined;
  private queue: { job: Job; since: number; repeat: boolean }[] = [];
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
    if (job.supersedes) this.queue = this.queue.filter((waiting) => waiting.job.series !== job.series);
    const previous = this.queue.at(-1)?.job ?? this.running?.job;
    const repeat = job.series !== undefined && !job.supersedes && job.series === previous?.series;
    this.queue.push({ job, since: performance.now(), repeat });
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
      if (next.repeat && performance.now() - next.since > STALE) continue;
      await this.run(next.job).catch(this.failed);
      [this.running, this.stopping] = [undefined, false];
      this.changed();
      await setImmediate();
    }
    this.work = undefined;
    this.changed();
  }

  private async run(job: Job): Promise<void> {
    const running: Running = { job, since: performance.now() };
    this.running = running;
    const task = job.task();
    for (let next = task.next(); !next.done; next = this.stopping ? task.throw(new Stopped()) : task.next()) {
      running.progress = next.value;
      this.changed();
      await (next.value.blocked && !this.stopping ? this.keyboard.ready() : setImmediate());
    }
  }
}
