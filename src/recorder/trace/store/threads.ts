/** Which threads a run had, and which had the processor when. It comes from notes, so nothing is executed. */
import { FIRST_THREAD, type Plain, THREAD_TOPICS, type ThreadNote } from '../../../engine/guest.ts';
import type { Note } from '../format/schema.ts';
import { isThreadNote } from '../format/shapes.ts';

export interface ThreadInfo extends ThreadNote {
  readonly id: number;
  /** Its first moment, and the first without it. It has no `end` if it outlasts what has been recorded. */
  readonly start: number;
  readonly end?: number;
}

/** A stretch in which one thread had the processor. The last one's `to` is infinite. */
export interface Turn {
  readonly from: number;
  readonly to: number;
  readonly thread: number;
}

interface Notes {
  /** Those on these topics whose ids are above `after`, and the last id of any. */
  since(after: number, topics: readonly string[]): { notes: (Note & { topic: string })[]; last: number };
  latest(topic: string, key: string, moment: number): Plain | undefined;
  damaged(why: string): never;
}

interface Life {
  /** It changes with `execve` and with a new name. */
  readonly states: { readonly moment: number; readonly note: ThreadNote }[];
  end?: number;
}

/** For a trace that has no notes on threads. */
const ONLY_THREAD: ThreadNote = { process: FIRST_THREAD, parent: null, name: '', space: 0 };

/** Whether a thread's state is the name of a call that it waits in. */
export const isCall = (state: string): boolean => !['running', 'ready', 'stopped'].includes(state);

export class ThreadHistory {
  private readonly lives = new Map<number, Life>([[FIRST_THREAD, { states: [{ moment: 0, note: ONLY_THREAD }] }]]);
  private readonly switches = [{ moment: 0, thread: FIRST_THREAD }];
  private lastNote = 0;
  private complete = false;

  /** `growing` says whether the trace may still gain notes. */
  constructor(
    private readonly notes: Notes,
    private readonly growing: () => boolean,
  ) {}

  /** Whether there has been more than one. */
  get several(): boolean {
    this.update();
    return this.lives.size > 1;
  }

  /** The thread that executes the instruction at a moment. */
  runningAt(moment: number): number {
    this.update();
    return this.switches[this.switchBy(moment)].thread;
  }

  /** A thread as it was at a moment, or as near to that as it lived. */
  info(id: number, moment = Infinity): ThreadInfo | undefined {
    this.update();
    return this.infoAsRead(id, moment);
  }

  /** By id: those that are alive at a moment, or with none given, all that ever were. */
  all(moment?: number): ThreadInfo[] {
    this.update();
    const all = [...this.lives.keys()].flatMap((id) => this.infoAsRead(id, moment ?? Infinity) ?? []);
    return moment === undefined ? all : all.filter(({ start, end = Infinity }) => start <= moment && moment < end);
  }

  /** The address space of the thread that runs at a moment. */
  spaceAt(moment: number): number {
    return this.infoAsRead(this.runningAt(moment), moment)?.space ?? 0;
  }

  /** Those that reach into the moments from `from` up to `to`, in order. */
  *turns(from = 0, to = Infinity): Generator<Turn> {
    this.update();
    for (let n = this.switchBy(from); n < this.switches.length && this.switches[n].moment < to; n++) {
      const { moment, thread } = this.switches[n];
      yield { from: moment, to: this.switches[n + 1]?.moment ?? Infinity, thread };
    }
  }

  /** The last moment before `moment` at which a thread ran, or else the one at which it was made. */
  lastRan(id: number, moment: number): number {
    const { start = 0 } = this.info(id) ?? {};
    for (let n = this.switchBy(moment - 1); n >= 0; n--) {
      const next = this.switches[n + 1]?.moment ?? Infinity;
      if (next <= start) break;
      if (this.switches[n].thread === id) return Math.min(moment, next) - 1;
    }
    return start - 1;
  }

  /** Tells whether what a thread did at a moment is part of this one's past: its own doing, or its maker's before it. */
  lineage(id: number): (thread: number, moment: number) => boolean {
    const until = new Map([[id, Infinity]]);
    for (let start = this.info(id)?.start ?? 0; start > 0; ) {
      const maker = this.runningAt(start - 1);
      if (until.has(maker)) break;
      until.set(maker, start);
      start = this.infoAsRead(maker, 0)?.start ?? 0;
    }
    return (thread, moment) => moment < (until.get(thread) ?? 0);
  }

  /** `running`, `ready`, `stopped`, or the name of the call in which it last gave up the processor. */
  stateOf(id: number, moment: number): string {
    if (this.runningAt(moment) === id) return 'running';
    return `${this.notes.latest(THREAD_TOPICS.waiting, `${id}`, moment) ?? 'ready'}`;
  }

  private infoAsRead(id: number, moment: number): ThreadInfo | undefined {
    const life = this.lives.get(id);
    if (!life) return undefined;
    const { note } = life.states.findLast((state) => state.moment <= moment) ?? life.states[0];
    return { ...note, id, start: life.states[0].moment, end: life.end };
  }

  /** The index of the last switch by a moment. */
  private switchBy(moment: number): number {
    let [low, high] = [0, this.switches.length - 1];
    while (low < high) {
      const middle = (low + high + 1) >> 1;
      if (this.switches[middle].moment <= moment) low = middle;
      else high = middle - 1;
    }
    return low;
  }

  private update(): void {
    if (this.complete) return;
    this.complete = !this.growing();
    const { notes, last } = this.notes.since(this.lastNote, [THREAD_TOPICS.threads, THREAD_TOPICS.running]);
    this.lastNote = last;
    for (const { topic, key, moment, value } of notes) {
      if (topic === THREAD_TOPICS.threads) this.noteThread(Number(key), moment, value);
      else if (typeof value !== 'number') this.notes.damaged('a note on threads is malformed');
      else {
        // Of several switches at one moment, only the last shows.
        if (this.switches.at(-1)?.moment === moment) this.switches.pop();
        this.switches.push({ moment, thread: value });
      }
    }
  }

  private noteThread(id: number, moment: number, value: Plain): void {
    const life = this.lives.get(id);
    if (value === null) {
      if (life) life.end = moment;
    } else if (!isThreadNote(value) || !Number.isSafeInteger(id)) this.notes.damaged('a note on threads is malformed');
    else if (life) life.states.push({ moment, note: value });
    else this.lives.set(id, { states: [{ moment, note: value }] });
  }
}
