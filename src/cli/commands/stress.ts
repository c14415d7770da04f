import { isatty } from 'node:tty';
import { stress as runStress, type StressFinding } from '../../debugger/queries/stress/stress.ts';
import { ReskiError } from '../../errors.ts';
import { grouped, jsonLine, printable } from '../../text.ts';
import { StandardConsole } from '../console.ts';
import { launchOf, type StartOptions } from '../options.ts';
import { printLine, readInput, STDIN, say } from '../stdio.ts';

export interface StressFlags extends StartOptions {
  readonly output?: string;
  readonly calls?: string;
  readonly image?: string;
  readonly jobs?: number;
  readonly json?: boolean;
}

const LISTED_FAILURES = 8;

const counted = (count: number, noun: string): string =>
  `${count ? grouped(count) : 'no'} ${noun}${count === 1 ? '' : 's'}`;

function describe({ failures, kind, message, stack, trace }: StressFinding): string[] {
  const more = failures.length > LISTED_FAILURES ? ` and ${failures.length - LISTED_FAILURES} more` : '';
  return [
    failures.slice(0, LISTED_FAILURES).join(' ') + more,
    `  ${kind}: ${message}`,
    ...stack.map((frame, n) => `    #${n} ${frame}`),
    ...(trace ? [`  recorded in ${printable(trace)}`] : []),
    '',
  ];
}

export async function stress(program: string, args: readonly string[], flags: StressFlags): Promise<number> {
  if (flags.write) throw new ReskiError('stress runs a program many times, so its writes cannot reach the host');
  const console = new StandardConsole();
  const { points, plainFindings, findings } = await runStress({
    ...flags,
    jit: flags.jit !== false,
    launch: launchOf(program, args, flags),
    input: isatty(STDIN) ? () => new Uint8Array(0) : readInput,
    maxInstructions: flags.maxInsts,
    progress: (done, total, found) =>
      console.showProgress(`${grouped(done)} of ${counted(total, 'failure point')}, ${counted(found, 'finding')}`),
  }).finally(() => console.close());
  for (const line of findings.flatMap(flags.json ? jsonLine : describe)) printLine(line);
  if (!flags.json) printLine(`${counted(points, 'failure point')}, ${counted(findings.length, 'finding')}`);
  if (plainFindings > 0) say(`left out: ${counted(plainFindings, 'finding')} of the run in which nothing fails`);
  return findings.length > 0 ? 1 : 0;
}
