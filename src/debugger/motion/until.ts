/** Moving to the nearest moment at which an expression is not zero. */

import { FIRST_ROTATING_PR, FIRST_STACKED } from '../../engine/architecture.ts';
import { regionOf } from '../../engine/registers.ts';
import type { Watch, WatchedRange } from '../../engine/tracking.ts';
import { CFM, rrCell } from '../../engine/tracking.ts';
import type { MachineView } from '../../engine/view.ts';
import type { Task } from '../../recorder/execution/task.ts';
import {
  anyOf,
  type Direction,
  type SpanFinder,
  writingMemory,
  writingRegister,
} from '../../recorder/trace/store/write-index.ts';
import { type Expression, evaluate, termsOf } from '../expressions/expression.ts';
import { type Address, isVirtual, readPadded } from '../expressions/memory.ts';
import { indexedAs } from '../expressions/names.ts';
import { type Context, scopeOf, WORD, wordOf } from '../expressions/scope.ts';
import { joinWatches, type Stop, type Trigger, travel } from './travel.ts';

const INSTRUCTIONS_PER_SLICE = 256;

const reads = (term: Expression, name: string): boolean =>
  term.kind === 'register' ? term.register.name === name : term.kind === 'variable' && term.name === name;

/** If the expression can hold only while `name` has one of a few values: those values. */
function valuesNeeded(expression: Expression, name: string): bigint[] | undefined {
  if (expression.kind !== 'binary') return undefined;
  const { operator, left, right } = expression;
  if (operator === '==') {
    const other = reads(left, name) ? right : reads(right, name) ? left : undefined;
    return other?.kind === 'constant' ? [other.value] : undefined;
  }
  const [a, b] = [valuesNeeded(left, name), valuesNeeded(right, name)];
  return operator === '&&' ? (a ?? b) : operator === '||' && a && b ? [...a, ...b] : undefined;
}

/** A watch that fires whenever this term may have changed; undefined if every instruction must be checked. */
function watchFor(view: MachineView, term: Expression): Watch | undefined {
  if (term.kind === 'variable') return term.name === '$insts$' ? undefined : {};
  if (term.kind === 'memory') {
    if (term.address.kind !== 'constant') return undefined;
    const address = term.address.value;
    const writes = (start: bigint, virtual: boolean): WatchedRange => ({
      start,
      end: start + BigInt(WORD),
      read: false,
      write: true,
      virtual,
    });
    if (!isVirtual(view, { address, physical: term.physical })) {
      return {
        ranges: [writes(term.physical || view.machine.system ? address : (view.physical(address) ?? address), false)],
      };
    }
    // The value also changes through a physical alias, and when the address space is switched.
    const place = view.physical(address);
    const ranges = [writes(address, true), ...(place === undefined ? [] : [writes(place, false)])];
    return { ranges, cells: new Set([rrCell(regionOf(address))]) };
  }
  if (term.kind !== 'register') return {};
  const { group, number = 0, cells } = indexedAs(term.register, !!view.machine.system);
  if (cells.length === 0 || (group === 'general' && number >= FIRST_STACKED)) return undefined;
  const rotates = group === 'floating' ? cells.length > 1 : group === 'predicate' && number >= FIRST_ROTATING_PR;
  return { cells: new Set(rotates ? [...cells, CFM] : cells) };
}

/** The spans in which a term may change, if the index knows. */
function spansFor(view: MachineView, term: Expression): SpanFinder[] | undefined {
  if (term.kind === 'constant' || term.kind === 'binary') return [];
  if (term.kind === 'variable') return undefined;
  if (term.kind === 'register') {
    const register = indexedAs(term.register, !!view.machine.system);
    return /^(floating|predicate)$/.test(register.group) ? undefined : [writingRegister(register)];
  }
  const [range] = watchFor(view, term)?.ranges ?? [];
  return range && !range.virtual ? [writingMemory(range.start, range.end)] : undefined;
}

function conditionTrigger(
  now: MachineView,
  expression: Expression,
  direction: Direction,
  holds: (view: MachineView) => boolean,
): Trigger {
  const whileTrue: Trigger['test'] = (view) => (holds(view) ? { moment: view.moment, reason: 'done' } : undefined);
  const addresses = valuesNeeded(expression, 'ip');
  if (addresses) return { watch: { addresses: new Set(addresses) }, test: whileTrue };
  const watches = termsOf(expression).map((term) => watchFor(now, term));
  if (!watches.every((watch) => watch !== undefined)) return { watch: {}, everyStep: true, test: whileTrue };
  const finders = termsOf(expression).map((term) => spansFor(now, term));
  const spans = finders.every((found) => found !== undefined) ? anyOf(finders.flat()) : undefined;
  if (direction === 'forward') return { watch: joinWatches(watches), spans, test: whileTrue };
  // Going backward, the condition first holds at the last moment before it turned false.
  let held = false;
  return {
    watch: joinWatches(watches),
    spans,
    begin(view) {
      held = holds(view);
    },
    test(view) {
      const before = held;
      held = holds(view);
      return before && !held ? { moment: view.moment - 1, reason: 'done' } : undefined;
    },
  };
}

/** Moves at least one instruction. Memory that is not there reads as zero, since a pointer may not be set yet. */
export function* travelUntil(
  context: Context,
  direction: Direction,
  expression: Expression,
  breakpoints: readonly Trigger[],
): Task<Stop> {
  const { timeline } = context;
  const [{ space }, readsMemory] = [timeline.view, termsOf(expression).some(({ kind }) => kind === 'memory')];
  const holds = (view: MachineView): boolean => {
    if (readsMemory && view.space !== space) return false;
    const memory = (at: Address): bigint => wordOf(view, readPadded(view, at, WORD));
    return evaluate(expression, { ...scopeOf(context, view), memory }) !== 0n;
  };
  // Counting cycles is itself a search, so it cannot be done inside one.
  const needsCycles = termsOf(expression).some((term) => reads(term, '$cycles$'));
  const moments = valuesNeeded(expression, '$insts$')?.map(Number);
  const sign = direction === 'forward' ? 1 : -1;
  const origin = { from: timeline.moment };
  for (;;) {
    const ahead = moments?.map((moment) => sign * (moment - timeline.moment)).filter((distance) => distance > 0);
    const stop = yield* travel(timeline, direction, breakpoints, ahead ? Math.min(...ahead) : 1, origin);
    if (needsCycles) yield* context.cycles.at(timeline.moment);
    if (stop.reason !== 'done' || holds(timeline.view)) return stop;
    if (!needsCycles && !moments) break;
    if (timeline.moment % INSTRUCTIONS_PER_SLICE === 0) yield { moment: timeline.moment };
  }
  const condition = conditionTrigger(timeline.view, expression, direction, holds);
  return yield* travel(timeline, direction, [...breakpoints, condition], Infinity, origin);
}
