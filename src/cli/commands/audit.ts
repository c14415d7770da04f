import { audit as findMisuse } from '../../debugger/queries/audit.ts';
import type { Finding, Site } from '../../efi/audit/findings.ts';
import type { Jit } from '../../engine/translation-cache.ts';
import { describeAddress } from '../../recorder/execution/describe.ts';
import { Timeline } from '../../recorder/timeline.ts';
import { jsonLine, printable } from '../../text.ts';
import { drive } from '../drive.ts';
import { printLine, say } from '../stdio.ts';

function describe(timeline: Timeline, { kind, message, site, related, count }: Finding, json: boolean): string[] {
  const place = ({ at, stack }: Site): { at: number; stack: string[] } => {
    const symbols = timeline.symbols(at);
    return { at, stack: stack.map((address) => describeAddress(symbols, address)) };
  };
  const others = Object.entries(related).flatMap(([what, other]) => (other ? [[what, place(other)] as const] : []));
  if (json) return [jsonLine({ kind, message, count, ...place(site), ...Object.fromEntries(others) })];
  const lines = [['', place(site)] as const, ...others].flatMap(([what, { at, stack }]) => [
    `  ${what && `${what} `}at moment ${at}`,
    ...stack.map((frame, n) => `    #${n} ${frame}`),
  ]);
  return [printable(`${kind}: ${message}${count > 1 ? ` (the first of ${count} from here)` : ''}`), ...lines, ''];
}

export async function audit(
  path: string,
  { json = false, jit = true }: { json?: boolean; jit?: Jit },
): Promise<number> {
  const timeline = Timeline.open(path, jit);
  try {
    const findings = await drive(findMisuse(timeline.trace, jit));
    for (const finding of findings) for (const line of describe(timeline, finding, json)) printLine(line);
    if (!json) printLine(`${findings.length || 'no'} finding${findings.length === 1 ? '' : 's'}`);
    if (!timeline.outcome) say('the trace is incomplete: only the part that was recorded is audited');
    return findings.length > 0 ? 1 : 0;
  } finally {
    timeline.close();
  }
}
