/** What names mean, and what they hold, at a moment of a timeline. */
import { topicIn } from '../../engine/guest.ts';
import type { Register } from '../../engine/registers.ts';
import type { MachineView } from '../../engine/view.ts';
import { ReskiError } from '../../errors.ts';
import type { SymbolTable } from '../../loader/symbol-table.ts';
import { complete } from '../../recorder/execution/task.ts';
import type { CycleCounter } from '../../recorder/instructions.ts';
import type { Timeline } from '../../recorder/timeline.ts';
import {
  evaluate,
  parseExpression,
  type Radix,
  registerAmong,
  type Scope,
  type Symbols,
  type Variable,
} from './expression.ts';
import { readAt, whyUnreadable } from './memory.ts';
import { quoted } from './suggestions.ts';

export const WORD = 8;

/** Where an expression is evaluated: at the cursor of a timeline. */
export interface Context {
  readonly timeline: Timeline;
  readonly cycles: CycleCounter;
}

export const isBigEndian = (view: MachineView): boolean => view.machine.cpu.bigEndian;

/** Decodes a word in the guest's current byte order. */
export const wordOf = (view: MachineView, bytes: Uint8Array): bigint =>
  new DataView(bytes.buffer, bytes.byteOffset, WORD).getBigUint64(0, !isBigEndian(view));

/** The images in memory come first; then those that the recording loads later, or has unloaded. */
export function symbolsOf(timeline: Timeline): Symbols {
  let everything: SymbolTable | undefined;
  const all = (): SymbolTable => {
    everything ??= timeline.symbolsOf(timeline.everyImage());
    return everything;
  };
  return {
    system: !!timeline.view.machine.system,
    lookup: (name) => timeline.symbols().lookup(name) ?? all().lookup(name),
    namesakes(name) {
      const table = timeline.symbols().lookup(name) ? timeline.symbols() : all();
      const image = table.imageAt(table.lookup(name)?.address ?? 0n);
      return table.lookupAll(name).filter(({ address }) => table.imageAt(address) === image);
    },
    symbols: () => all().symbols(),
    images: () => [...timeline.images(), ...timeline.everyImage()],
  };
}

export const registerIn = (timeline: Timeline, name: string): Register | undefined =>
  registerAmong(symbolsOf(timeline), name);

function variable({ timeline, cycles }: Context, { moment, space }: MachineView, name: Variable): bigint {
  if (name === '$insts$') return BigInt(moment);
  if (name === '$cycles$') return BigInt(complete(cycles.at(moment)));
  if (name === '$exited$') return BigInt(moment === timeline.end && /^(exit|fault)$/.test(`${timeline.outcome?.kind}`));
  const heap = timeline.trace.notes(topicIn(space, 'process'), moment).find(({ key }) => key === 'heap')?.value;
  return /^(0x[\da-f]+|\d+)$/.test(`${heap}`) ? BigInt(`${heap}`) : 0n;
}

export function scopeOf(context: Context, view = context.timeline.view): Scope {
  return {
    register: (register) => register.read(view.machine.cpu.concrete),
    variable: (name) => variable(context, view, name),
    memory(at) {
      const bytes = readAt(view, at, WORD);
      if (!bytes) throw new ReskiError(whyUnreadable(view, at));
      return wordOf(view, bytes);
    },
  };
}

export const valueOfText = (context: Context, text: string, radix: Radix = 16): bigint =>
  evaluate(parseExpression(text, radix, symbolsOf(context.timeline)), scopeOf(context));

export function countOfText(context: Context, text: string): number {
  const count = Number(valueOfText(context, text, 10));
  if (!Number.isSafeInteger(count)) throw new ReskiError(`the count ${quoted(text)} is negative or too large`);
  return count;
}
