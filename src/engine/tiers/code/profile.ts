import type { Instruction } from '../../isa/instruction.ts';

/** What the guest's thread can be doing. `outside` is all that is not the processor: start-up, calls, recording. */
const ACTIVITIES = ['optimised', 'baseline', 'interpreter', 'assembling', 'compiling', 'adopting', 'outside'] as const;
export type Activity = (typeof ACTIVITIES)[number];

/** How many of the commonest reasons a report lists. */
const LISTED_REASONS = 24;

const count = (value: number): string => value.toLocaleString('en-US').padStart(15);

/** Counts the time and the instructions of each tier, and the reasons for which translated code was left. */
export class Profile {
  /** Instructions that the interpreter has executed. */
  interpreted = 0;
  private inBaseline = 0;
  private readonly milliseconds = new Map<Activity, number>();
  private readonly reasons = new Map<string, number>();
  private activity: Activity = 'outside';
  private since = 0;

  /** Gives the activity that this ends. */
  begin(activity: Activity): Activity {
    const [now, ended] = [performance.now(), this.activity];
    this.milliseconds.set(ended, (this.milliseconds.get(ended) ?? 0) + now - this.since);
    this.since = now;
    this.activity = activity;
    return ended;
  }

  /** Called on the way into baseline code and on the way out. */
  crossBaseline(fuel: number): void {
    const entering = this.activity !== 'baseline';
    this.inBaseline += entering ? fuel : -fuel;
    this.begin(entering ? 'baseline' : 'optimised');
  }

  /** Translated code has returned to JavaScript, perhaps for the sake of an instruction. */
  left(reason: string, instruction?: Instruction): void {
    const { name, completers, format } = instruction?.form ?? { completers: [] };
    const key = instruction ? `${reason} at ${[name, ...completers].join('.')} (${format})` : reason;
    this.reasons.set(key, (this.reasons.get(key) ?? 0) + 1);
  }

  /** Lines for people, given how many instructions have been executed in all. */
  report(instructions: number): string[] {
    this.begin(this.activity);
    const { interpreted, inBaseline } = this;
    const executed: Partial<Record<Activity, number>> = {
      optimised: instructions - interpreted - inBaseline,
      baseline: inBaseline,
      interpreter: interpreted,
    };
    const times = ACTIVITIES.map((activity) => {
      const time = `${activity.padEnd(12)}${(this.milliseconds.get(activity) ?? 0).toFixed(0).padStart(7)} ms`;
      return executed[activity] === undefined ? time : `${time}${count(executed[activity])} insts`;
    });
    const reasons = [...this.reasons].sort(([, a], [, b]) => b - a);
    return [
      ...times,
      `translated code was left ${count(reasons.reduce((all, [, times]) => all + times, 0)).trim()} times:`,
      ...reasons.slice(0, LISTED_REASONS).map(([reason, times]) => `${count(times)}  ${reason}`),
    ];
  }
}

/** Does some work, and counts its time if there is a profile. */
export function timed<T>(profile: Profile | undefined, activity: Activity, work: () => T): T {
  const before = profile?.begin(activity);
  try {
    return work();
  } finally {
    if (before) profile?.begin(before);
  }
}
