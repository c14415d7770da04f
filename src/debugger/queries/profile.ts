/** Exact instruction counts by function and by call stack, from a log of the branches between functions. */
import { type BranchListener, BranchLog } from '../../engine/instrumentation.ts';
import { cached } from '../../lazy.ts';
import type { SymbolTable } from '../../loader/symbol-table.ts';
import { indexAtOrBelow } from '../../loader/symbols.ts';
import type { Step } from '../../recorder/execution/execution.ts';
import type { Task } from '../../recorder/execution/task.ts';
import type { Timeline } from '../../recorder/timeline.ts';
import { departureOf, type Range, Replay } from './replay.ts';

/** In a deeper stack, the frames between this depth and the innermost are left out. */
const MAX_STACK_FRAMES = 256;
const NEXT_INSTRUCTION_BYTES = 16n;

export interface FunctionProfile {
  /** A symbol, or else the place that was called. */
  readonly name: string;
  readonly image: string | null;
  readonly address: bigint;
  /** Instructions executed in the function itself, and in it or anything that it called. */
  self: number;
  total: number;
  /** Tail calls count too. */
  calls: number;
  /** The first moment in the range at which it ran. */
  first: number;
}

export interface StackProfile {
  /** Outermost first. */
  readonly stack: readonly string[];
  readonly instructions: number;
}

/** A node of the calling context tree: one function, under one chain of callers. */
class Context {
  instructions = 0;
  readonly children = new Map<FunctionProfile, Context>();
  private latest: Context | undefined;
  private beforePeriod = 0;

  constructor(
    readonly function_: FunctionProfile | undefined,
    readonly parent?: Context,
  ) {}

  child(function_: FunctionProfile): Context {
    if (this.latest?.function_ === function_) return this.latest;
    this.latest = this.children.get(function_) ?? new Context(function_, this);
    if (this.latest.instructions === 0) this.children.set(function_, this.latest);
    return this.latest;
  }

  /** Gives the instructions since the last call, of this context and each one below. */
  endPeriod(visit: (function_: FunctionProfile, instructions: number) => void): void {
    if (this.function_ && this.instructions > this.beforePeriod)
      visit(this.function_, this.instructions - this.beforePeriod);
    this.beforePeriod = this.instructions;
    for (const child of this.children.values()) child.endPeriod(visit);
  }
}

export class Profile {
  /** Most instructions first. */
  readonly functions: FunctionProfile[];
  readonly instructions: number;

  constructor(
    private readonly root: Context,
    functions: Iterable<FunctionProfile>,
    /** Each function's own instructions in each of some equal periods. */
    readonly activity: ReadonlyMap<FunctionProfile, readonly number[]>,
  ) {
    this.instructions = addTotals(root, new Set());
    this.functions = [...functions]
      .filter(({ total }) => total > 0)
      .sort((a, b) => b.self - a.self || b.total - a.total);
  }

  *stacks(context = this.root, stack: readonly string[] = []): Generator<StackProfile> {
    if (context.instructions > 0) yield { stack, instructions: context.instructions };
    for (const [{ name }, child] of context.children) yield* this.stacks(child, [...stack, name]);
  }
}

/** Gives the instructions in a context and below. A recursive function's are counted once, at its outermost call. */
function addTotals({ function_, instructions, children }: Context, callers: Set<FunctionProfile>): number {
  const outermost = function_ && !callers.has(function_);
  if (outermost) callers.add(function_);
  let total = instructions;
  for (const child of children.values()) total += addTotals(child, callers);
  if (function_) function_.self += instructions;
  if (outermost) {
    function_.total += total;
    callers.delete(function_);
  }
  return total;
}

/** Code with no symbols is cut into functions at the addresses that have been called. */
class Functions {
  readonly all = new Map<string, FunctionProfile>();
  private readonly unnamed = new Map<string | null, FunctionProfile[]>();

  at(symbols: SymbolTable, address: bigint, called: boolean): FunctionProfile {
    const { symbol } = symbols.at(address) ?? {};
    const image = symbols.imageAt(address)?.name ?? null;
    if (symbol) return this.named(symbol.name, image, symbol.address);
    const known = this.unnamed.get(image) ?? [];
    const index = indexAtOrBelow(known, address);
    if (index >= 0 && (!called || known[index].address === address)) return known[index];
    const found = this.named(symbols.describe(address), image, address);
    this.unnamed.set(image, known.toSpliced(index + 1, 0, found));
    return found;
  }

  private named(name: string, image: string | null, address: bigint): FunctionProfile {
    const key = `${address} ${name} ${image}`;
    const found = this.all.get(key) ?? { name, image, address, self: 0, total: 0, calls: 0, first: Infinity };
    this.all.set(key, found);
    return found;
  }
}

/** The function that an edge leads to. With none, it is the one that was last at that depth. */
interface Target {
  readonly symbols: SymbolTable;
  readonly function_: FunctionProfile | undefined;
  readonly enters: boolean;
}

class Profiler implements BranchListener {
  private readonly log: BranchLog;
  private readonly functions = new Functions();
  private readonly root = new Context(undefined);
  private readonly targets: (Target | undefined)[] = [];
  /** The context of each frame, outermost first, after the root. */
  private readonly frames: Context[] = [this.root];
  private current = this.root;
  private depth = 0;
  /** Instructions before this moment have been counted. */
  private counted = 0;

  constructor(private readonly replay: Replay) {
    this.log = new BranchLog(replay.view.machine, this);
  }

  *run(periods: number): Task<Profile> {
    const { replay } = this;
    this.counted = replay.from;
    yield* replay.runTo(replay.from, () => this.log.discard());
    this.stackChanged(replay.from, replay.view.ip);
    const activity = new Map<FunctionProfile, number[]>();
    for (let period = 0; period < periods; period++) {
      const end = replay.from + Math.round(((replay.to - replay.from) * (period + 1)) / periods);
      yield* replay.runTo(end, (step) => this.after(step));
      this.count(end);
      this.root.endPeriod((function_, count) => {
        cached(activity, function_, () => new Array(periods).fill(0))[period] += count;
      });
    }
    return new Profile(this.root, this.functions.all.values(), activity);
  }

  ignoredRange(ip: bigint): { start: bigint; end: bigint } | undefined {
    const { symbol } = this.replay.symbols.at(ip) ?? {};
    return symbol && symbol.size > 0n ? { start: symbol.address, end: symbol.limit } : undefined;
  }

  branch(edge: number, moment: number, depth: number): void {
    const { frames } = this;
    let target = this.targets[edge];
    if (target?.symbols !== this.replay.symbols) target = this.resolve(edge);
    const level = Math.min(depth, MAX_STACK_FRAMES) + 1;
    while (frames.length <= level) frames.push(this.current);
    const function_ = target.function_ ?? frames[level].function_;
    this.count(moment);
    this.depth = depth;
    if (!function_) return;
    if (target.enters) function_.calls++;
    if (frames[level].function_ !== function_ || frames[level].parent !== frames[level - 1]) {
      frames[level] = frames[level - 1].child(function_);
      if (moment < function_.first) function_.first = moment;
    }
    this.current = frames[level];
  }

  stackChanged(moment: number, next: bigint): void {
    const { view, symbols, from } = this.replay;
    if (moment < from) return;
    this.count(moment);
    const callers = view.callStack().slice(1).reverse().slice(0, MAX_STACK_FRAMES);
    this.frames.length = 1;
    this.current = this.root;
    for (const address of [...callers, next]) {
      const function_ = this.functions.at(symbols, address, false);
      function_.first = Math.min(function_.first, moment);
      this.current = this.current.child(function_);
      this.frames.push(this.current);
    }
    this.depth = view.callDepth;
  }

  private after(step: Step): void {
    const { view, symbols, thread } = this.replay;
    this.log.drain();
    const left = departureOf(step)?.ip;
    if (left === undefined) return;
    const goesOn = view.ip >= left && view.ip <= left + NEXT_INSTRUCTION_BYTES && view.callDepth === this.depth;
    if (this.replay.update() !== symbols || view.thread !== thread || !goesOn) this.stackChanged(view.moment, view.ip);
  }

  private count(moment: number): void {
    if (moment <= this.counted) return;
    this.current.instructions += moment - this.counted;
    this.counted = moment;
  }

  private resolve(edge: number): Target {
    const { symbols } = this.replay;
    const { from, to, kind } = this.log.edges[edge];
    const crosses = kind === 'jump' && (symbols.at(from) || symbols.imageAt(from) !== symbols.imageAt(to));
    const known = kind === 'call' || crosses || symbols.at(to);
    const function_ = known ? this.functions.at(symbols, to, kind !== 'return') : undefined;
    const loops = kind === 'jump' && symbols.at(from)?.symbol.address === to;
    this.targets[edge] = { symbols, function_, enters: kind !== 'return' && function_?.address === to && !loops };
    return this.targets[edge];
  }
}

export const profile = (timeline: Timeline, range?: Range, periods = 1): Task<Profile> =>
  new Profiler(new Replay(timeline, range)).run(periods);
