/** A run in the terms of its source: frames, variables and expressions, at the cursor or in any other view. */
import type { MachineView } from '../../../engine/view.ts';
import { ReskiError } from '../../../errors.ts';
import { Unavailable } from '../../../loader/dwarf/expression.ts';
import { typeOf } from '../../../loader/dwarf/types.ts';
import { type SourceFrame, sourceFrames } from '../../../loader/source-frames.ts';
import type { SymbolTable } from '../../../loader/symbol-table.ts';
import type { Timeline } from '../../../recorder/timeline.ts';
import type { Context } from '../scope.ts';
import { CallHistory } from './call-history.ts';
import { resultPlace } from './conventions.ts';
import { Evaluator, isTrue, membersOf } from './evaluate.ts';
import { entryOf, Frame } from './frame.ts';
import { type ExtraNames, Lookup, lackOfDebugInfo } from './lookup.ts';
import { type Printed, printed, printedVariable, quietly } from './printed.ts';
import { orReason, type ShowOptions, showValue } from './show.ts';
import { parseSource, type SourceExpression } from './syntax.ts';
import { addressOf, integerOf, type Value } from './values.ts';

export interface SourceContext extends Context {
  readonly inspector: Inspector;
}

export class Inspector {
  readonly history: CallHistory;
  private selection: { moment: number; thread: number; index: number } | undefined;

  constructor(readonly timeline: Timeline) {
    this.history = new CallHistory(timeline);
  }

  /** The first `limit` frames, or more. Inlined calls count. */
  frames(limit?: number, view = this.timeline.view): SourceFrame[] {
    return sourceFrames(this.timeline.symbols(view.moment), view.callStack(limit));
  }

  /** The frame that names are looked up in. A choice lasts until the cursor moves. */
  get selected(): number {
    const { moment, thread } = this.timeline.view;
    const selection = this.selection;
    return selection?.moment === moment && selection.thread === thread ? selection.index : innermost(this.frames(1));
  }

  /** The selected frame. */
  frame(): SourceFrame {
    return this.frames(this.selected + 1)[this.selected];
  }

  select(index: number): void {
    const count = this.frames(index + 1).length;
    if (index >= count) throw new ReskiError(`there is no frame ${index}; the outermost is ${count - 1}`);
    this.selection = { moment: this.timeline.moment, thread: this.timeline.view.thread, index };
  }

  /** To be called after a movement, so that a choice does not come back with its moment. */
  moved(): void {
    if (this.selection?.moment !== this.timeline.moment) this.selection = undefined;
  }

  /** With no view, in the selected frame at the cursor. */
  evaluator(view?: MachineView, extra?: ExtraNames, index = view ? undefined : this.selected): Evaluator {
    const at = view ?? this.timeline.view;
    const symbols = this.timeline.symbols(at.moment);
    const framed = (place: SourceFrame): Frame => new Frame(at, symbols, place, this.history);
    const places = sourceFrames(symbols, at.callStack((index ?? 0) + 1));
    const first = innermost(places);
    const own = places[index ?? first];
    if (!own) throw new ReskiError(`there is no frame ${index}`);
    const frames = [own, ...places.slice(0, own === places[first] ? first : 0)].map(framed);
    return new Evaluator(new Lookup(frames, () => this.frames(undefined, at).map(framed), extra));
  }

  /** Throws for bad syntax. Its names are looked up each time that it is evaluated. */
  compile(text: string): SourceExpression {
    return parseSource(text, (name) => {
      const { names } = this.evaluator();
      return !names.isLocal(name) && names.findType(name) !== undefined;
    });
  }

  integer({ root }: SourceExpression, view?: MachineView, extra?: ExtraNames): bigint {
    return integerOf(this.evaluator(view, extra).evaluate(root));
  }

  holds({ root }: SourceExpression, view?: MachineView, extra?: ExtraNames): boolean {
    return isTrue(this.evaluator(view, extra).evaluate(root));
  }

  /** Those of a structure, or of the one that a pointer points to. None for anything else, or for a mistake. */
  memberNames(text: string): string[] {
    const evaluator = this.evaluator();
    const members = quietly(() => membersOf(evaluator.structure(evaluator.evaluate(this.compile(text).root))));
    return members?.map(([name]) => name) ?? [];
  }

  print(text: string, options: ShowOptions = {}, index?: number): Printed {
    const evaluator = this.evaluator(undefined, undefined, index);
    const { frame } = evaluator.names;
    let value: Value | undefined;
    try {
      value = evaluator.evaluate(this.compile(text).root);
      // What is not mapped is one error, and not one for each member.
      if (value.type.kind === 'struct' && addressOf(value) !== undefined) value.storage.read(value.offset, 1);
      return printed(frame, text, value, showValue(frame, value, { typed: true, ...options }));
    } catch (error) {
      if (error instanceof Unavailable) return printed(frame, text, value, `<${error.reason}>`);
      throw error;
    }
  }

  /** The arguments, then the other variables from the innermost block outward. */
  locals(index?: number): Printed[] {
    const { frame } = this.evaluator(undefined, undefined, index).names;
    if (!frame.place.scope) throw new ReskiError(lackOfDebugInfo(frame));
    return frame.variables.map((variable) => printedVariable(frame, variable));
  }

  /** Nothing, if its function has no debug information. `index` is by default that of the machine's innermost frame. */
  arguments(view: MachineView, index = this.frames(1, view).length - 1): Printed[] | undefined {
    const { frame } = this.evaluator(view, undefined, index).names;
    const variables = frame.place.scope && frame.variables.filter(({ isParameter }) => isParameter);
    return variables?.map((variable) => printedVariable(frame, variable, { brief: true }));
  }

  /** What the function at `entry` has just returned. Empty for `void`, and nothing without debug information. */
  result(view: MachineView, entry: bigint): string | undefined {
    const { frame } = this.evaluator(view).names;
    const scope = frame.symbols.debugAt(entry)?.scopeAt(entry)?.outermost;
    return (
      scope &&
      orReason(() => {
        const type = typeOf(scope.entry);
        const pieces = type.kind === 'void' ? [] : resultPlace(type);
        return !pieces ? '{...}' : pieces.length > 0 ? showValue(frame, frame.held(type, pieces), { brief: true }) : '';
      })
    );
  }
}

/** At a function's first instruction, a call that is inlined there has not begun. */
function innermost(frames: readonly SourceFrame[]): number {
  const [{ debug, scope, ip }] = frames;
  return debug && scope && ip === entryOf(debug, scope) ? frames.findIndex(({ inlined }) => !inlined) : 0;
}

export interface FrameRecord {
  readonly number: number;
  readonly ip: bigint;
  readonly function?: string;
  readonly file?: string;
  readonly line?: number;
  readonly inlined: boolean;
}

export function frameRecord(symbols: SymbolTable, { ip, line, inlined }: SourceFrame, number: number): FrameRecord {
  return {
    number,
    ip,
    function: inlined ?? symbols.at(ip)?.symbol.name,
    file: line?.file,
    line: line?.line,
    inlined: !!inlined,
  };
}
