/** Moving by source lines. Both directions stop where a frame comes to the start of a statement on another line. */

import { BUNDLE_SIZE, type Instruction, ipOf } from '../../engine/architecture.ts';
import type { MachineView } from '../../engine/view.ts';
import { ReskiError } from '../../errors.ts';
import { cached, once } from '../../lazy.ts';
import type { Scope } from '../../loader/dwarf/scopes.ts';
import { type SourceFrame, sourceFrames } from '../../loader/source-frames.ts';
import type { SymbolTable } from '../../loader/symbol-table.ts';
import { alignDown } from '../../numbers.ts';
import type { Task } from '../../recorder/execution/task.ts';
import type { Timeline } from '../../recorder/timeline.ts';
import type { Direction } from '../../recorder/trace/store/write-index.ts';
import { frameTest, visits } from '../expressions/source/call-history.ts';
import { bodyOf, entryOf } from '../expressions/source/frame.ts';
import type { Inspector } from '../expressions/source/inspector.ts';
import { leaveFrame } from './frames.ts';
import { stepInThread, takesInterruptions } from './threads.ts';
import { type Stop, type Trigger, travel } from './travel.ts';
import { ending, stepInTurn } from './turns.ts';

const BUNDLE = BigInt(BUNDLE_SIZE);
/** A call into a library passes through a stub of the linker's, which has no source. */
const MAX_STUB_INSTRUCTIONS = 12;

/** The code of a function that has source lines. */
interface Code {
  /** Where each statement starts, with the frames of the source there. */
  readonly statements: ReadonlyMap<bigint, readonly SourceFrame[]>;
  /** The calls and jumps that may lead to another function with source lines. */
  exits(): readonly Instruction[];
  holds(ip: bigint): boolean;
}

/** A line of a function, which may be an inlined one. */
interface Position {
  readonly line: string;
  readonly within: Scope | undefined;
}

const lineOf = ({ line }: SourceFrame): string => `${line?.file}:${line?.line}`;
const positionOf = (frame: SourceFrame): Position => ({ line: lineOf(frame), within: frame.scope?.function });

/** The index of the frame that is `within`, or is the nearest that it was inlined into. */
function indexAround(frames: readonly SourceFrame[], within: Scope | undefined): number {
  const outward: Scope[] = [];
  for (let scope = within; scope; scope = scope.parent?.function) outward.push(scope);
  return frames.findIndex(({ scope, inlined }) => !inlined || outward.includes(scope?.function as Scope));
}

function isStub(symbols: SymbolTable, address: bigint): boolean {
  const symbol = symbols.at(address)?.symbol;
  return !symbol || symbol.name.endsWith('@plt');
}

function readCode(view: MachineView, symbols: SymbolTable, ip: bigint, ranges: readonly [bigint, bigint][]): Code {
  const holds = (address: bigint): boolean => ranges.some(([start, end]) => start <= address && address < end);
  const rows = symbols.debugAt(ip)?.rowsAround(ip) ?? [];
  const starts = rows.filter(({ isStatement, address }) => isStatement && holds(address));
  const mayLeave = ({ form, target }: Instruction): boolean => {
    if (!/^brl?$/.test(form.name) || form.completers.includes('ret')) return false;
    if (!target) return true;
    return (
      (form.completers.includes('call') || !holds(target)) && (isStub(symbols, target) || !!symbols.lineAt(target))
    );
  };
  const exits = (): Instruction[] =>
    ranges.flatMap(([start, end]) =>
      Array.from({ length: Number((end - start + BUNDLE - 1n) / BUNDLE) }, (_, n) => {
        return view.bundleAt(start + BigInt(n) * BUNDLE)?.instructions.filter(mayLeave) ?? [];
      }).flat(),
    );
  return {
    statements: new Map(starts.map(({ address }) => [address, sourceFrames(symbols, [address])])),
    exits: once(exits),
    holds,
  };
}

class LineStep {
  private readonly timeline: Timeline;
  private readonly codes = new Map<object, Code>();

  /** With `into`, calls are entered, inlined ones too. `from` is where the whole movement set out. */
  constructor(
    private readonly inspector: Inspector,
    private readonly into: boolean,
    private readonly breakpoints: readonly Trigger[],
    private readonly from: number,
  ) {
    this.timeline = inspector.timeline;
  }

  *forward(): Task<Stop> {
    const { timeline } = this;
    let position = this.start();
    for (let moved = false; ; moved = true) {
      const { view } = timeline;
      const [code, isFrame] = [this.codeAt(view), frameTest(view, 0, view.ip)];
      if (!code && !this.hasLinesOutward(view)) return { moment: view.moment, reason: 'done' };
      const stops = this.statements(code, position, (line) => line !== position.line);
      if (moved && stops.has(view.ip)) return this.arrive(position);
      const exits = new Set(this.into ? code?.exits().map(({ address, slot }) => ipOf(address, slot)) : []);
      const stop = yield* exits.has(view.ip)
        ? this.throughExit(code as Code)
        : this.runWithin(new Set([...stops, ...exits]));
      if (stop === 'entered') return { moment: timeline.moment, reason: 'done' };
      if (stop.reason !== 'done') return stop;
      // Back in a caller, the rest of the calling line is still to come.
      if (!isFrame(timeline.view)) position = positionOf(this.framesAt(timeline.view, callBefore(timeline.view.ip))[0]);
    }
  }

  *backward(): Task<Stop> {
    const { timeline, inspector } = this;
    let [position, view, before] = [this.start(), timeline.view, timeline.moment];
    for (;;) {
      const called = view.callDepth > 0 ? inspector.history.callMoment(view) : undefined;
      const code = this.codeAt(view);
      const returns = code && this.into && this.returnsTo(view, code);
      const start = code && (yield* this.lineStart(view, code, position, called ?? 0, before));
      const left = returns ? yield* returns(start ?? called ?? 0, before) : undefined;
      if (left === undefined && (start !== undefined || called === undefined)) {
        const stop = yield* travel(timeline, 'backward', this.breakpoints, timeline.moment - (start ?? -1), {
          from: this.from,
        });
        return stop.reason === 'done' ? this.arrive(position) : stop;
      }
      view = yield* timeline.lookAt((left ?? called) as number);
      [position, before] = [positionOf(this.framesAt(view)[0]), view.moment + 1];
    }
  }

  private start(): Position {
    const { view } = this.timeline;
    if (!this.hasLinesOutward(view)) {
      const place = this.timeline.symbols().describe(view.ip);
      throw new ReskiError(`no source lines are known for ${place} or its callers; step and next go by instructions`);
    }
    const frames = this.framesAt(view);
    return positionOf(frames[this.into ? 0 : Math.min(this.inspector.selected, frames.length - 1)]);
  }

  /** A line that starts with an inlined call is shown as that line, with the inlined frame still to be entered. */
  private arrive({ within }: Position): Stop {
    const { view, moment } = this.timeline;
    this.inspector.select(this.into ? 0 : indexAround(this.framesAt(view), within));
    return { moment, reason: 'done' };
  }

  private framesAt(view: MachineView, ip = view.ip): SourceFrame[] {
    return sourceFrames(this.timeline.symbols(view.moment), [ip]);
  }

  private hasLinesOutward(view: MachineView): boolean {
    const symbols = this.timeline.symbols(view.moment);
    return view.callStack().some((ip) => symbols.lineAt(ip));
  }

  /** Assembly has lines but no scopes, so there a function is known by its symbol. */
  private codeAt(view: MachineView): Code | undefined {
    const [{ ip }, symbols] = [view, this.timeline.symbols(view.moment)];
    const debug = symbols.debugAt(ip);
    const [scope, symbol] = [debug?.scopeAt(ip)?.outermost, symbols.at(ip)?.symbol];
    const key = scope ?? symbol;
    if (!key || !debug?.lineAt(ip)) return undefined;
    const ranges = scope?.ranges.map(({ start, end }): [bigint, bigint] => [debug.ipOf(start), debug.ipOf(end)]);
    return cached(this.codes, key, () =>
      readCode(view, symbols, ip, ranges ?? [[symbol?.address ?? ip, symbol?.limit ?? ip]]),
    );
  }

  private lineIn(frames: readonly SourceFrame[], { within }: Position): string {
    return lineOf(frames[this.into ? 0 : indexAround(frames, within)]);
  }

  private statements(code: Code | undefined, position: Position, accepts: (line: string) => boolean): Set<bigint> {
    const all = [...(code?.statements ?? [])];
    return new Set(all.filter(([, frames]) => accepts(this.lineIn(frames, position))).map(([address]) => address));
  }

  /** Runs until this frame is at one of the addresses, or has returned. */
  private runWithin(addresses: ReadonlySet<bigint>): Task<Stop> {
    const { timeline } = this;
    const { watch, test } = visits(timeline.view, 0, addresses);
    const arrived: Trigger = {
      watch,
      test: (view, step) => (test(view, step) === undefined ? undefined : { moment: view.moment, reason: 'done' }),
    };
    const triggers = [...this.breakpoints, arrived];
    return timeline.view.callDepth > 0
      ? leaveFrame(timeline, 'forward', triggers)
      : travel(timeline, 'forward', [...triggers, ending(timeline.view.thread)]);
  }

  private stepOne(): Task<Stop> {
    const { timeline, breakpoints, from } = this;
    return takesInterruptions(timeline.view)
      ? stepInThread(timeline, breakpoints, from)
      : stepInTurn(timeline, 'forward', breakpoints, from);
  }

  /** Executes a call or a jump. It stops after the prologue of a function with source lines, and leaves any other. */
  private *throughExit(code: Code): Task<Stop | 'entered'> {
    const { timeline } = this;
    const isFrame = frameTest(timeline.view, 0, timeline.view.ip);
    let stop = yield* this.stepOne();
    if (stop.reason !== 'done' || (isFrame(timeline.view) && code.holds(timeline.view.ip))) return stop;
    const isCallee = frameTest(timeline.view, 0, timeline.view.ip);
    for (let n = 0; n < MAX_STUB_INSTRUCTIONS && isStub(timeline.symbols(), timeline.view.ip); n++) {
      stop = yield* this.stepOne();
      if (stop.reason !== 'done' || !isCallee(timeline.view)) return stop;
    }
    if (!this.codeAt(timeline.view)) return yield* this.runWithin(new Set());
    const [{ debug, scope, ip }] = this.framesAt(timeline.view);
    const body = debug && scope && ip === entryOf(debug, scope) ? bodyOf(debug, scope) : ip;
    if (body !== ip) stop = yield* this.runWithin(new Set([body]));
    return stop.reason === 'done' ? 'entered' : stop;
  }

  /** The latest moment before `before` at which the frame in `view` came to a new line. */
  private *lineStart(
    view: MachineView,
    code: Code,
    position: Position,
    called: number,
    before: number,
  ): Task<number | undefined> {
    const { timeline } = this;
    const all = visits(view, 0, new Set(code.statements.keys()));
    const among = (addresses: ReadonlySet<bigint>): typeof all => ({
      ...all,
      watch: { addresses },
      test: (now, step) => (addresses.has(now.ip) ? all.test(now, step) : undefined),
    });
    const lineThere = (now: MachineView): string => this.lineIn(code.statements.get(now.ip) ?? [], position);
    const latest = yield* timeline.findLast(
      { ...all, test: (now, step) => (all.test(now, step) === undefined ? undefined : lineThere(now)) },
      called,
      before - 1,
    );
    if (!latest) return undefined;
    const [same, others] = [true, false].map((is) =>
      among(this.statements(code, position, (line) => (line === latest.value) === is)),
    );
    const earlier = yield* timeline.findLast(others, called, latest.moment);
    return (yield* timeline.findNext(same, earlier?.moment ?? called, latest.moment))?.moment;
  }

  /** A search for the latest `br.ret` into the frame in `view`, from a function with source lines. */
  private returnsTo(view: MachineView, code: Code): (from: number, to: number) => Task<number | undefined> {
    const { timeline } = this;
    const calls = code.exits().filter(({ form }) => form.completers.includes('call'));
    const [probe, isFrame] = [
      visits(view, 0, new Set(calls.map(({ address }) => address + BUNDLE))),
      frameTest(view, 0, view.ip),
    ];
    const hasLines = (now: MachineView): boolean => !!this.codeAt(now);
    return function* (from, to) {
      for (
        let hit = yield* timeline.findLast(probe, from, to);
        hit;
        hit = yield* timeline.findLast(probe, from, hit.moment - 1)
      ) {
        const before = yield* timeline.lookAt(hit.moment - 1);
        if (!isFrame(before) && before.machine.instruction?.form.completers.includes('ret') && hasLines(before))
          return before.moment;
      }
      return undefined;
    };
  }
}

const callBefore = (returnAddress: bigint): bigint => ipOf(alignDown(returnAddress, BUNDLE) - BUNDLE, 2);

export function* stepLines(
  inspector: Inspector,
  direction: Direction,
  into: boolean,
  count: number,
  breakpoints: readonly Trigger[],
): Task<Stop> {
  const step = new LineStep(inspector, into, breakpoints, inspector.timeline.moment);
  for (let done = 1; ; done++) {
    const stop = yield* step[direction]();
    if (stop.reason !== 'done' || done >= count) return stop;
    yield { moment: stop.moment };
  }
}
