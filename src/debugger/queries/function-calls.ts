/** The calls of a guest function, with their arguments and results. */
import { FIRST_STACKED } from '../../engine/architecture.ts';
import { CallHooks, type CallListener } from '../../engine/instrumentation.ts';
import type { MachineView } from '../../engine/view.ts';
import { hex } from '../../numbers.ts';
import type { Task } from '../../recorder/execution/task.ts';
import { Filter } from '../expressions/conditions.ts';
import { type CodePlaces, parseCodePlaces } from '../expressions/places.ts';
import type { SourceContext } from '../expressions/source/inspector.ts';
import { guardOf } from './guards.ts';
import { type Range, Replay } from './replay.ts';

const ARGUMENT_REGISTERS = 8;
/** Calls are given in order, so each waits for the earlier ones to return. With more waiting, those are given later. */
const MAX_WAITING_CALLS = 100_000;

export interface FunctionCall {
  /** The moment at the function's first instruction, and the one just after its return. */
  readonly at: number;
  ended: number | null;
  readonly name: string;
  /** By their types. With no debug information, the registers that the caller may have set. */
  readonly args: Readonly<Record<string, string>>;
  /** Empty for a function that returns nothing; null if it did not return. */
  result: string | null;
  readonly depth: number;
  /** The return address. */
  readonly caller: bigint;
  /** Given if the run had several. */
  readonly thread?: number;
}

export interface FunctionCallFilter extends Range {
  /** A source expression, evaluated at the function's first instruction. */
  readonly where?: string;
  readonly limit?: number;
}

interface OpenCall {
  readonly entry: bigint;
  readonly call: FunctionCall;
}

function argumentRegisters(view: MachineView): Record<string, string> {
  const length = Math.min(ARGUMENT_REGISTERS, Number(view.register('cfm.sof')));
  const names = Array.from({ length }, (_, n) => `r${FIRST_STACKED + n}`);
  return Object.fromEntries(names.map((name) => [name, hex(view.register(name))]));
}

class CallFinder implements CallListener {
  private readonly replay: Replay;
  private readonly condition: Filter | undefined;
  /** By thread and the position of their frame. A tail call shares its caller's. */
  private readonly open = new Map<string, OpenCall[]>();
  /** Calls that have not been given yet, in order, and whether each is over. */
  private readonly waiting = new Map<FunctionCall, boolean>();
  private readonly threaded: boolean;
  private readonly hooks: CallHooks;
  /** The entries for which a guard has been tried. */
  private readonly guarded = new Set<bigint>();
  private found = 0;

  constructor(
    private readonly context: SourceContext,
    private readonly places: CodePlaces,
    private readonly filter: FunctionCallFilter,
    private readonly visit: (call: FunctionCall) => void,
  ) {
    // A call that starts in the range may return after it.
    this.replay = new Replay(context.timeline, { from: filter.from });
    this.condition = filter.where === undefined ? undefined : new Filter(context.inspector, filter.where);
    this.threaded = context.timeline.trace.threads.several;
    this.hooks = new CallHooks(this.replay.view.machine, new Set(places.addresses(context.timeline)), this);
  }

  *run(): Task<void> {
    const { replay, waiting } = this;
    yield* replay.runTo(replay.to, () => {
      const crowded = waiting.size > MAX_WAITING_CALLS;
      for (const [call, over] of waiting) {
        if (!over && !crowded) break;
        if (over && waiting.delete(call)) this.visit(call);
      }
      return waiting.size === 0 && this.pastRange;
    });
    for (const call of waiting.keys()) this.visit(call);
    this.condition?.finish();
  }

  entered(position: bigint, caller: bigint, jump?: bigint): boolean {
    const { view, symbols, from } = this.replay;
    const { ip: entry, moment: at, callDepth: depth, thread } = view;
    if (at < from || this.pastRange || !this.places.holds(this.context.timeline, at, entry)) return false;
    const key = `${thread} ${position}`;
    const earlier = this.open.get(key) ?? [];
    const tailCallers = jump === undefined ? [] : earlier.filter(({ call }) => call.caller === caller);
    // A loop may branch back to the function's first instruction.
    const own = jump === undefined ? undefined : symbols.at(jump)?.symbol;
    if (own ? own.address === entry : tailCallers.some((each) => each.entry === entry)) return false;
    // Whatever else had this frame was left by a longjmp.
    for (const each of earlier) if (!tailCallers.includes(each)) this.waiting.set(each.call, true);
    if (tailCallers.length === 0) this.open.delete(key);
    if (this.condition?.holds(view) === false) {
      if (!this.guarded.has(entry)) this.guard(entry);
      return false;
    }
    const typed = this.context.inspector.arguments(view);
    const args = typed ? Object.fromEntries(typed.map(({ name, text }) => [name, text])) : argumentRegisters(view);
    const name = symbols.describe(entry);
    const call = { at, ended: null, name, args, result: null, depth, caller, ...(this.threaded && { thread }) };
    this.waiting.set(call, false);
    this.open.set(key, [...tailCallers, { entry, call }]);
    this.found++;
    return true;
  }

  returning(position: bigint, returnAddress: bigint): void {
    const { view } = this.replay;
    const key = `${view.thread} ${position}`;
    for (const { entry, call } of this.open.get(key) ?? []) {
      this.waiting.set(call, true);
      if (call.caller !== returnAddress) continue;
      call.ended = view.moment + 1;
      call.result = this.context.inspector.result(view, entry) ?? hex(view.register('r8'));
    }
    this.open.delete(key);
  }

  /** Two programs at one address may differ in what the function there takes, so they get no guard. */
  private guard(entry: bigint): void {
    const { timeline, inspector } = this.context;
    this.guarded.add(entry);
    const images = timeline.everyImage().filter((image) => timeline.symbolsOf([image]).imageAt(entry));
    const guard = images.length <= 1 && guardOf(inspector, this.replay.view, this.filter.where ?? '');
    if (guard) this.hooks.guard(entry, guard);
  }

  private get pastRange(): boolean {
    const { to = Infinity, limit = Infinity } = this.filter;
    return this.replay.view.moment > to || this.found >= limit;
  }
}

/** `name` is a function's, or an expression for its address. Both bounds of the range are on `at`, and inclusive. */
export const eachFunctionCall = (
  context: SourceContext,
  name: string,
  filter: FunctionCallFilter,
  visit: (call: FunctionCall) => void,
): Task<void> => new CallFinder(context, parseCodePlaces(context, name), filter, visit).run();
