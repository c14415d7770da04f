/** What names mean, and what they hold, at a moment of a timeline. */
import type { MachineView } from '../engine/view.ts';
import { ReskiError } from '../errors.ts';
import { SymbolTable } from '../loader/symbol-table.ts';
import { hex } from '../numbers.ts';
import type { Location } from '../recorder/changes.ts';
import type { CycleCounter } from '../recorder/instructions.ts';
import { complete } from '../recorder/task.ts';
import type { Timeline } from '../recorder/timeline.ts';
import { evaluate, parseExpression, type Radix, type Scope, type Symbols, type Variable } from './expression.ts';
import { registerNamed } from './names.ts';
import { quoted } from './nearest.ts';

export const WORD = 8;

/** Where an expression is evaluated: at the cursor of a timeline. */
export interface Context {
  readonly timeline: Timeline;
  readonly cycles: CycleCounter;
}

export const isBigEndian = (view: MachineView): boolean => view.machine.cpu.bigEndian;

/** The word that these bytes are to the guest. */
export const wordOf = (view: MachineView, bytes: Uint8Array): bigint =>
  new DataView(bytes.buffer, bytes.byteOffset, WORD).getBigUint64(0, !isBigEndian(view));

/** The images in memory come first; then those that the recording loads later, or has unloaded. */
export function symbolsOf(timeline: Timeline): Symbols {
  let everything: SymbolTable | undefined;
  const all = (): SymbolTable => {
    everything ??= new SymbolTable(timeline.trace.images(), timeline.symbols());
    return everything;
  };
  return { lookup: (name) => timeline.symbols().lookup(name) ?? all().lookup(name), symbols: () => all().symbols() };
}

function variable({ timeline, cycles }: Context, { moment }: MachineView, name: Variable): bigint {
  if (name === '$insts$') return BigInt(moment);
  if (name === '$cycles$') return BigInt(complete(cycles.at(moment)));
  if (name === '$exited$') return BigInt(moment === timeline.end && /^(exit|fault)$/.test(`${timeline.outcome?.kind}`));
  const heap = timeline.trace.notes('process', moment).find(({ key }) => key === 'heap')?.value;
  return /^(0x[\da-f]+|\d+)$/.test(`${heap}`) ? BigInt(`${heap}`) : 0n;
}

export function scopeOf(context: Context, view = context.timeline.view): Scope {
  return {
    register: (register) => register.read(view.machine.cpu.concrete),
    variable: (name) => variable(context, view, name),
    memory(address) {
      const bytes = view.read(address, WORD);
      if (!bytes) throw new ReskiError(`there is no memory at ${hex(address)}`);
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

/** A register, or `ADDRESS[,LENGTH]`. The length is decimal, and defaults to the symbol's size, else 8. */
export function parseLocation(context: Context, text: string): Location {
  const register = registerNamed(text);
  if (register) return { register };
  const [start, length, ...more] = text.split(',');
  if (more.length > 0) throw new ReskiError(`${quoted(text)} is neither a register nor ADDRESS[,LENGTH]`);
  const expression = parseExpression(start, 16, symbolsOf(context.timeline));
  const size = expression.kind === 'constant' ? Number(expression.symbol?.size ?? 0) : 0;
  return {
    address: evaluate(expression, scopeOf(context)),
    length: length === undefined ? size || WORD : countOfText(context, length),
  };
}
