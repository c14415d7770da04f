/** Calls and endings, as text for people. */
import type { CallValues, Outcome } from '../../engine/guest.ts';
import type { MachineView } from '../../engine/view.ts';
import type { SymbolTable } from '../../loader/symbol-table.ts';
import { hex } from '../../numbers.ts';
import { printable } from '../../text.ts';
import type { Call } from '../trace/format/schema.ts';

const MAX_FRAMES = 24;

const list = (values: CallValues): string =>
  Object.entries(values)
    .map(([name, value]) => `${name}=${typeof value === 'string' && !/^[\w.|-]+$/.test(value) ? `"${value}"` : value}`)
    .join(', ');

/** `Open(FileName="a.txt") = EFI_SUCCESS (NewHandle=0x…)`, on one line and safe for a terminal. */
export function describeCall({ name, args, status, results }: Call): string {
  const passedOut = list(results);
  const ending = status === null ? ' did not return' : ` = ${status}${passedOut && ` (${passedOut})`}`;
  return printable(`${name}(${list(args)})${ending}`);
}

/** `0x4000000000000340 sort+0x10 (sort.c:12)` */
export function describeAddress(symbols: SymbolTable, address: bigint): string {
  const [place, line] = [symbols.describe(address), symbols.lineAt(address)];
  const source = line ? ` (${line.file}:${line.line})` : '';
  return printable(`${hex(address)}${place === hex(address) ? '' : ` ${place}`}${source}`);
}

export function describeCallStack(view: MachineView, symbols: SymbolTable, limit = MAX_FRAMES): string[] {
  const frames = view.callStack(limit).map((address, n) => `#${n} ${describeAddress(symbols, address)}`);
  const omitted = view.callDepth + 1 - frames.length;
  return omitted > 0 ? [...frames, `and ${omitted} more`] : frames;
}

export function describeOutcome(outcome: Outcome | undefined): string {
  if (!outcome) return 'incomplete: the recorder did not finish';
  const { kind, status, message } = outcome;
  const reasons: Record<Outcome['kind'], string> = {
    exit: `exited with status ${status}`,
    fault: 'fault',
    limit: 'stopped at the instruction limit',
    'input-ended': 'input ended',
    interrupted: 'interrupted',
  };
  return printable(`${reasons[kind] ?? kind}${message ? `: ${message}` : ''}`);
}
