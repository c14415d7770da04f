/** What `last`, `changes` and `origin` are asked about. */

import type { Register } from '../../engine/registers.ts';
import type { MachineView } from '../../engine/view.ts';
import { ReskiError } from '../../errors.ts';
import { hex } from '../../numbers.ts';
import { complete } from '../../recorder/execution/task.ts';
import { type Change, changesOf, type Location as Stored } from '../../recorder/replay/changes.ts';
import type { Probe } from '../../recorder/replay/probe.ts';
import type { Timeline } from '../../recorder/timeline.ts';
import type { TraceReader } from '../../recorder/trace/store/reader.ts';
import { evaluate, parseExpression } from './expression.ts';
import { type Address, isTranslating, isVirtual, PHYSICAL, type Piece, physicalRanges } from './memory.ts';
import { indexedAs, registerNamed } from './names.ts';
import { type Context, countOfText, registerIn, scopeOf, symbolsOf, WORD } from './scope.ts';
import { type SourcePlace, skiOrSource } from './source/data-places.ts';
import type { SourceContext } from './source/inspector.ts';
import { quoted } from './suggestions.ts';

/** Memory is watched by its physical address, so every alias counts. `virtual` is the address that the user gave. */
export type Location = Stored & {
  readonly virtual?: bigint;
  /** What it is in the source, if it was given so. */
  readonly source?: SourcePlace;
};

/** The longest location that can be searched for changes. */
const MAX_LOCATION_BYTES = 1 << 26;

type Range = Address & Piece & { readonly source?: SourcePlace };

function skiRange(context: Context, text: string): Range {
  const physical = text.startsWith(PHYSICAL);
  const expression = parseExpression(physical ? text.slice(PHYSICAL.length) : text, 16, symbolsOf(context.timeline));
  const size = expression.kind === 'constant' ? Number(expression.symbol?.size ?? 0) : 0;
  return { address: evaluate(expression, scopeOf(context)), physical, length: size || WORD };
}

/** A range, or a variable that is in a register. */
function parsePlace(context: SourceContext, text: string): Range | SourcePlace {
  const place = skiOrSource(context.inspector, text, () => skiRange(context, text));
  return 'name' in place && place.address !== undefined
    ? { address: place.address, length: place.length, source: place }
    : place;
}

function inMemory(place: Range | SourcePlace): Range {
  if (!('name' in place)) return place;
  throw new ReskiError(`${place.name} is in the register ${place.register?.name} here; last and changes can follow it`);
}

/** An expression of Ski's or of the source, or `phys:` and one. The length is that of a symbol or a type, else 8. */
export const parseAddress = (context: SourceContext, text: string): Range => inMemory(parsePlace(context, text));

/** `ADDRESS[,LENGTH]`, where the length is decimal. */
export function parseRange(context: SourceContext, text: string): Range {
  const [first, length, ...more] = text.split(',');
  if (more.length > 0) throw new ReskiError(`${quoted(text)} is neither a register nor ADDRESS[,LENGTH]`);
  const start = parseAddress(context, first);
  return length === undefined ? start : { ...start, length: countOfText(context, length), source: undefined };
}

/** Before the guest turns translation on, a virtual address is translated as at the end of the recording. */
function viewToTranslateIn(timeline: Timeline, start: Address): MachineView {
  const { view } = timeline;
  const early = !isTranslating(view) && view.physical(start.address) === undefined;
  return early ? complete(timeline.lookAt(timeline.end)) : view;
}

/** A register, a range, or a source expression. */
export function parseLocation(context: SourceContext, text: string): Location {
  const register = registerIn(context.timeline, text);
  if (register) return { register };
  const place = text.includes(',') ? parseRange(context, text) : parsePlace(context, text);
  if ('name' in place) return { register: registerNamed(place.register?.name ?? '') as Register, source: place };
  return { ...physicalRange(context.timeline, place), ...(place.source && { source: place.source }) };
}

function physicalRange(timeline: Timeline, start: Range): Location {
  const { address, length } = start;
  if (length < 1 || length > MAX_LOCATION_BYTES) return { address, length };
  const view = isVirtual(timeline.view, start) ? viewToTranslateIn(timeline, start) : timeline.view;
  // The guest never translates, so this is a physical address that may be mapped later.
  if (!isTranslating(view) && view.physical(address) === undefined) return { address, length };
  const [piece, next] = physicalRanges(view, start, length);
  if (next) throw new ReskiError(`only ${piece.length} bytes from ${hex(address)} lie together in physical memory`);
  return piece.address === address ? piece : { ...piece, virtual: address };
}

/** The machine in which a location's register has its name: for a caller's variable, as it was at the call. */
export function viewNaming(timeline: Timeline, { source }: Location): MachineView {
  const asOf = source?.register?.asOf;
  return asOf === undefined ? timeline.view : complete(timeline.lookAt(asOf));
}

/** A variable's changes have their values by its type. Those of its place before and after its frame are left out. */
export function changesAt(timeline: Timeline, location: Location): Probe<Change> {
  const { name = '', show, lifetime } = location.source ?? {};
  const [first, last] = lifetime?.() ?? [0, Infinity];
  const probe = placeChanges(timeline.trace, viewNaming(timeline, location), location);
  if (!location.source) return probe;
  return {
    ...probe,
    test(view, step) {
      const change = probe.test(view, step);
      if (!change || change.at < first || change.at > last) return undefined;
      const source = show && { name, old: show(change.old), new: show(change.new) };
      return source && source.old === source.new ? undefined : { ...change, source };
    },
  };
}

/** Changes are reported at the address that the user gave, virtual or physical. */
function placeChanges(trace: TraceReader, view: MachineView, location: Location): Probe<Change> {
  if ('register' in location)
    return changesOf(trace, { register: indexedAs(location.register, !!view.machine.system) }, view);
  const probe = changesOf(trace, location, view);
  if (location.virtual === undefined) return probe;
  const offset = location.virtual - location.address;
  return {
    ...probe,
    test(now, step) {
      const change = probe.test(now, step);
      return change && { ...change, address: (change.address ?? location.address) + offset };
    },
  };
}
