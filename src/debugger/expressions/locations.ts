/** What `last`, `changes` and `origin` are asked about. */
import type { MachineView } from '../../engine/view.ts';
import { ReskiError } from '../../errors.ts';
import { hex } from '../../numbers.ts';
import { complete } from '../../recorder/execution/task.ts';
import { type Change, changesOf, type Location as Stored } from '../../recorder/replay/changes.ts';
import type { Probe } from '../../recorder/replay/probe.ts';
import type { Timeline } from '../../recorder/timeline.ts';
import { evaluate, parseExpression } from './expression.ts';
import { type Address, isTranslating, isVirtual, PHYSICAL, type Piece, physicalRanges } from './memory.ts';
import { indexedAs } from './names.ts';
import { type Context, countOfText, registerIn, scopeOf, symbolsOf, WORD } from './scope.ts';
import { quoted } from './suggestions.ts';

/** Memory is watched by its physical address, so every alias counts. `virtual` is the address that the user gave. */
export type Location = Stored & { readonly virtual?: bigint };

/** The longest location that can be searched for changes. */
const MAX_LOCATION_BYTES = 1 << 26;

/** An expression, or `phys:` and one. The length is that of a symbol, else 8. */
export function parseAddress(context: Context, text: string): Address & Piece {
  const physical = text.startsWith(PHYSICAL);
  const expression = parseExpression(physical ? text.slice(PHYSICAL.length) : text, 16, symbolsOf(context.timeline));
  const size = expression.kind === 'constant' ? Number(expression.symbol?.size ?? 0) : 0;
  return { address: evaluate(expression, scopeOf(context)), physical, length: size || WORD };
}

/** `ADDRESS[,LENGTH]`, where the length is decimal. */
export function parseRange(context: Context, text: string): Address & Piece {
  const [first, length, ...more] = text.split(',');
  if (more.length > 0) throw new ReskiError(`${quoted(text)} is neither a register nor ADDRESS[,LENGTH]`);
  const start = parseAddress(context, first);
  return length === undefined ? start : { ...start, length: countOfText(context, length) };
}

/** Before the guest turns translation on, a virtual address is translated as at the end of the recording. */
function viewToTranslateIn(timeline: Timeline, start: Address): MachineView {
  const { view } = timeline;
  const early = !isTranslating(view) && view.physical(start.address) === undefined;
  return early ? complete(timeline.lookAt(timeline.end)) : view;
}

/** A register, or a range. */
export function parseLocation(context: Context, text: string): Location {
  const { timeline } = context;
  const register = registerIn(timeline, text);
  if (register) return { register };
  const start = parseRange(context, text);
  const { address, length } = start;
  if (length < 1 || length > MAX_LOCATION_BYTES || !timeline.view.machine.system) return { address, length };
  const view = isVirtual(timeline.view, start) ? viewToTranslateIn(timeline, start) : timeline.view;
  // The guest never translates, so this is a physical address that may be mapped later.
  if (!isTranslating(view) && view.physical(address) === undefined) return { address, length };
  const [piece, next] = physicalRanges(view, start, length);
  if (next) throw new ReskiError(`only ${piece.length} bytes from ${hex(address)} lie together in physical memory`);
  return piece.address === address ? piece : { ...piece, virtual: address };
}

/** Changes are reported at the address that the user gave, virtual or physical. */
export function changesAt({ trace, view }: Timeline, location: Location): Probe<Change> {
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
