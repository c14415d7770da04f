import { ReskiError } from '../errors.ts';
import { u64 } from '../numbers.ts';
import type { Task } from '../recorder/execution/task.ts';
import { loadPlatform } from '../recorder/recording/program.ts';
import type { Change } from '../recorder/replay/changes.ts';
import type { Probe } from '../recorder/replay/probe.ts';
import type { Timeline } from '../recorder/timeline.ts';
import type { Direction } from '../recorder/trace/store/write-index.ts';
import type { Expression, Radix } from './expressions/expression.ts';
import { changesAt, type Location, parseLocation } from './expressions/locations.ts';
import { valueOfText } from './expressions/scope.ts';
import { quietly } from './expressions/source/printed.ts';
import { Breakpoints } from './motion/breakpoints.ts';
import { leaveFrame, stepOver } from './motion/frames.ts';
import { stepLines } from './motion/lines.ts';
import { type Branch, type SessionOptions, Timelines } from './motion/timelines.ts';
import { arrival, type Stop, type Trigger, travel } from './motion/travel.ts';
import { travelUntil } from './motion/until.ts';

export interface Place {
  readonly branch: Branch;
  readonly moment: number;
}

const MAX_UNDO_STEPS = 1000;

/** A debugging session: timelines, breakpoints and movement. Each movement is a Task, and can be cancelled part way. */
export class Session {
  readonly breakpoints = new Breakpoints();
  readonly marks = new Map<string, Place>();
  /** How the last movement ended; undefined if it was cancelled. */
  stop: Stop | undefined;
  private undoStack: Place[] = [];
  private followed: { location: Location; timeline: Timeline; probe: Probe<Change> } | undefined;

  private constructor(readonly timelines: Timelines) {}

  static async start(options: SessionOptions): Promise<Session> {
    // Commands such as `load` cannot wait for a module, so all are loaded now.
    const [efi, linux, bare] = await Promise.all((['efi', 'linux', 'bare'] as const).map(loadPlatform));
    return new Session(new Timelines(options, { efi, linux, bare }));
  }

  /** The current timeline. An assignment in the past, `load` and `rest` replace it. */
  get timeline(): Timeline {
    return this.timelines.current.timeline;
  }

  get place(): Place {
    return { branch: this.timelines.current, moment: this.timeline.moment };
  }

  evaluate(expression: string, radix?: Radix): bigint {
    return valueOfText(this.timelines.current, expression, radix);
  }

  /** The value of a source expression, or else of one of Ski's, such as a hexadecimal number with no prefix. */
  pointer(text: string): bigint {
    const { inspector } = this.timelines.current;
    if (/^\d[\da-f]*$/i.test(text)) return this.evaluate(text);
    const asSource = (): bigint => u64(inspector.integer(inspector.compile(text)));
    return quietly(asSource) ?? quietly(() => this.evaluate(text)) ?? asSource();
  }

  location(text: string): Location {
    return parseLocation(this.timelines.current, text);
  }

  step(count = 1): Task<Stop> {
    return this.move((triggers) => travel(this.timeline, 'forward', triggers, count));
  }

  back(count = 1): Task<Stop> {
    return this.move((triggers) => travel(this.timeline, 'backward', triggers, count));
  }

  until(direction: Direction, condition: Expression): Task<Stop> {
    return this.move((triggers) => travelUntil(this.timelines.current, direction, condition, triggers));
  }

  /** Goes to the `count`th breakpoint. */
  cont(count = 1): Task<Stop> {
    return this.move((triggers) => travel(this.timeline, 'forward', triggers, Infinity, { count }));
  }

  rcont(count = 1): Task<Stop> {
    return this.move((triggers) => travel(this.timeline, 'backward', triggers, Infinity, { count }));
  }

  next(count = 1): Task<Stop> {
    return this.move((triggers) => stepOver(this.timeline, 'forward', count, triggers));
  }

  rnext(count = 1): Task<Stop> {
    return this.move((triggers) => stepOver(this.timeline, 'backward', count, triggers));
  }

  /** By source lines. With `into`, calls are entered. */
  stepLines(direction: Direction, into: boolean, count = 1): Task<Stop> {
    return this.move((triggers) => stepLines(this.timelines.current.inspector, direction, into, count, triggers));
  }

  finish(): Task<Stop> {
    return this.move((triggers) => leaveFrame(this.timeline, 'forward', triggers));
  }

  rfinish(): Task<Stop> {
    return this.move((triggers) => leaveFrame(this.timeline, 'backward', triggers));
  }

  /** Ignores breakpoints. */
  seek(moment: number, branch = this.timelines.current): Task<Stop> {
    return this.move(() => this.goTo({ branch, moment }));
  }

  /** Goes to just before the latest change. With no location, follows the last one further back. */
  last(location?: Location): Task<Stop> {
    return this.move(() => this.toLastChange(location));
  }

  /** Goes back to where the last movement started. */
  *undo(): Task<Stop> {
    const place = this.undoStack.pop();
    if (!place || !this.timelines.all.includes(place.branch)) throw new ReskiError('there is no movement to undo');
    this.stop = undefined;
    this.stop = yield* this.goTo(place);
    return this.stop;
  }

  close(): void {
    this.timelines.close();
  }

  private *move(go: (breakpoints: Trigger[]) => Task<Stop>): Task<Stop> {
    const from = this.place;
    this.stop = undefined;
    try {
      this.stop = yield* go(this.breakpoints.triggers(this.timelines.current));
      return this.stop;
    } finally {
      const { branch, moment } = this.place;
      branch.inspector.moved();
      if (branch !== from.branch || moment !== from.moment) this.undoStack.push(from);
      // An entry for a closed timeline would keep its machines in memory.
      this.undoStack = this.undoStack
        .filter((place) => this.timelines.all.includes(place.branch))
        .slice(-MAX_UNDO_STEPS);
    }
  }

  private *goTo({ branch, moment }: Place): Task<Stop> {
    if (!this.timelines.all.includes(branch)) throw new ReskiError('that place was on a timeline which has gone');
    this.timelines.current = branch;
    yield* branch.timeline.seek(moment);
    return arrival(branch.timeline, moment);
  }

  private *toLastChange(given: Location | undefined): Task<Stop> {
    const { timeline } = this;
    const location = given ?? this.followed?.location;
    if (!location) throw new ReskiError('give a LOCATION: there is none to repeat yet');
    // A repeat keeps its probe, since a stacked register may have another name by now.
    if (given || this.followed?.timeline !== timeline) {
      this.followed = { location, timeline, probe: changesAt(timeline, location) };
    }
    const change = (yield* timeline.findLast(this.followed.probe, 0, timeline.moment))?.value;
    if (!change) return { moment: timeline.moment, reason: 'unchanged' };
    yield* timeline.seek(change.at);
    return { moment: change.at, reason: 'change', change };
  }
}
