/** Calls and endings, as text for people. */

import type { CallValues, Outcome } from '../../engine/guest.ts';
import type { MachineView } from '../../engine/view.ts';
import { type SourceFrame, sourceFrames } from '../../loader/source-frames.ts';
import type { SymbolTable } from '../../loader/symbol-table.ts';
import { hex } from '../../numbers.ts';
import { printable } from '../../text.ts';
import type { Call } from '../trace/format/schema.ts';

const MAX_FRAMES = 24;

const list = (values: CallValues): string =>
  Object.entries(values)
    .map(([name, value]) => `${name}=${typeof value === 'string' && !/^[\w.|-]+$/.test(value) ? `"${value}"` : value}`)
    .join(', ');

/** `Open(FileName="a.txt") = EFI_SUCCESS (NewHandle=0x…)`, on one line and safe for a terminal. A thread's id comes first. */
export function describeCall({ name, args, status, results, thread }: Call): string {
  const passedOut = list(results);
  const ending = status === null ? ' did not return' : ` = ${status}${passedOut && ` (${passedOut})`}`;
  return printable(`${thread === undefined ? '' : `[${thread}] `}${name}(${list(args)})${ending}`);
}

/** `0x4000000000000340 sort+0x10 (sort.c:12)` */
export const describeAddress = (symbols: SymbolTable, address: bigint): string =>
  describeFrame(symbols, { ip: address, line: symbols.lineAt(address) });

/** The same, or `0x4000000000000340 swap (sort.c:4), inlined`. */
export function describeFrame(symbols: SymbolTable, { ip, line, inlined }: Omit<SourceFrame, 'level'>): string {
  const place = inlined ?? symbols.describe(ip);
  const source = line ? ` (${line.file}:${line.line})` : '';
  return printable(`${hex(ip)}${place === hex(ip) ? '' : ` ${place}`}${source}${inlined ? ', inlined' : ''}`);
}

/** `limit` counts the machine's frames. The calls that were inlined into them are shown too. */
export function describeCallStack(view: MachineView, symbols: SymbolTable, limit = MAX_FRAMES): string[] {
  const stack = view.callStack(limit);
  const frames = sourceFrames(symbols, stack).map((frame, n) => `#${n} ${describeFrame(symbols, frame)}`);
  const omitted = view.callDepth + 1 - stack.length;
  const [problem] = symbols.debugAt(view.ip)?.problems ?? [];
  return [
    ...frames,
    ...(omitted > 0 ? [`and ${omitted} more`] : []),
    ...(problem ? [printable(`Some debug information cannot be read: ${problem}`)] : []),
  ];
}

export function describeOutcome(outcome: Outcome | undefined): string {
  if (!outcome) return 'incomplete: the recorder did not finish';
  const { kind, status, message } = outcome;
  const reasons: Record<Outcome['kind'], string> = {
    exit: `exited with status ${status}`,
    fault: 'fault',
    deadlock: 'deadlock',
    limit: 'stopped at the instruction limit',
    'input-ended': 'input ended',
    interrupted: 'interrupted',
  };
  return printable(`${reasons[kind] ?? kind}${message ? `: ${message}` : ''}`);
}
