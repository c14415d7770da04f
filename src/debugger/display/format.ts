/** Places, stops and changes, as text that is safe for a terminal. */
import { disassemble } from '../../engine/disassembly.ts';
import type { MachineView } from '../../engine/view.ts';
import type { SymbolTable } from '../../loader/symbol-table.ts';
import { hex, u64 } from '../../numbers.ts';
import { describeAddress, describeCall, describeOutcome } from '../../recorder/execution/describe.ts';
import type { Change } from '../../recorder/replay/changes.ts';
import type { Timeline } from '../../recorder/timeline.ts';
import { printable } from '../../text.ts';
import type { Stop } from '../motion/travel.ts';

/** Of a longer change, only this many bytes are shown. */
const SHOWN_BYTES = 16;

export const fullHex = (value: bigint): string => value.toString(16).padStart(16, '0');

/** `fib+0004`, as Ski writes an address. */
export function skiAddress(symbols: SymbolTable, address: bigint): string {
  const found = symbols.at(address);
  if (!found) return fullHex(address);
  return found.symbol.name + (found.offset ? `+${found.offset.toString(16).padStart(4, '0')}` : '');
}

function instructionText(view: MachineView, symbols: SymbolTable): string {
  const instruction = view.machine.inByteCode
    ? view.machine.instruction
    : view.bundleAt(view.ip)?.instructions[view.machine.cpu.slot];
  return instruction ? printable(disassemble(instruction, (target) => symbols.describe(target))) : '(no instruction)';
}

/** The moment, the place and the instruction about to execute. */
export function describePosition(timeline: Timeline): string {
  const [{ view }, symbols] = [timeline, timeline.symbols()];
  const thread = timeline.trace.threads.several ? ` thread ${view.thread},` : '';
  return `moment ${view.moment},${thread} ${describeAddress(symbols, view.ip)}: ${instructionText(view, symbols)}`;
}

/** `0x1 -> 0x2 by instruction` */
function describeValues({ old, new: now, by, address, length = 0, source }: Change, symbols: SymbolTable): string {
  if (source) return printable(`${source.name}: ${source.old} -> ${source.new} by ${by}`);
  const long = length > SHOWN_BYTES;
  const show = (value: bigint): string => {
    if (long) return `${hex(BigInt.asUintN(8 * SHOWN_BYTES, value))}…`;
    return address === undefined && value >> 64n === 1n ? `${hex(u64(value))} (NaT)` : hex(value);
  };
  const place = address === undefined ? '' : `${symbols.describe(address)},${length}: `;
  return printable(`${place}${show(old)} -> ${show(now)} by ${by}`);
}

const inWhichThread = ({ thread }: Change): string => (thread === undefined ? '' : ` in thread ${thread}`);

export function describeChange(timeline: Timeline, change: Change): string {
  const symbols = timeline.symbols(change.at);
  const at = String(change.at).padStart(String(timeline.end).length);
  return `${at}  ${describeValues(change, symbols)}${inWhichThread(change)} at ${describeAddress(symbols, change.ip)}`;
}

function describeEnd({ outcome }: Timeline): string {
  if (outcome?.kind === 'exit') return `program ${describeOutcome(outcome)}`;
  return outcome?.kind === 'fault' ? describeOutcome(outcome) : `End of the recording (${describeOutcome(outcome)})`;
}

/** One line, in Ski's words where it has some. Empty for a movement that just went as far as it was asked. */
export function describeStop(timeline: Timeline, stop: Stop): string {
  const why = describeReason(timeline, stop);
  return stop.problem ? printable(`${why}; its condition has no value: ${stop.problem}`) : why;
}

function describeReason(timeline: Timeline, stop: Stop): string {
  switch (stop.reason) {
    case 'breakpoint':
      return printable(`Breakpoint (IA-64) at ${skiAddress(timeline.symbols(), timeline.view.ip)}`);
    case 'data':
      return `Data breakpoint encountered (#${stop.number}, ${stop.access})`;
    case 'call':
      return `Breakpoint on ${describeCall(stop.call)}`;
    case 'interruption':
      return `Breakpoint on ${stop.description}`;
    case 'change':
      return `Changed here: ${describeValues(stop.change, timeline.symbols())}${inWhichThread(stop.change)}`;
    case 'thread':
      return `Thread ${stop.thread} has ended`;
    case 'end':
      return describeEnd(timeline);
    default:
      return { start: 'Start of the recording', unchanged: 'No earlier change', done: '' }[stop.reason];
  }
}
