import type { Terminal } from '../host/host.ts';
import type { LiveRun, RunOptions } from '../recorder/recording/live.ts';
import type { Console } from '../recorder/recording/port.ts';
import { prepare } from '../recorder/recording/program.ts';
import { grouped } from '../text.ts';
import { elfKindOf, launchOf, type StartOptions } from './options.ts';

export async function runOptionsOf(
  program: string,
  args: readonly string[],
  options: StartOptions,
  terminal: Terminal,
  console: Console,
): Promise<RunOptions> {
  const { platform, launch, files } = await prepare(launchOf(program, args, options), elfKindOf(options));
  return {
    platform,
    launch,
    host: { files, terminal },
    console,
    jit: options.jit,
    maxInstructions: options.maxInsts,
  };
}

/** Says how a run ended, where the exit status does not say it all. */
export async function reportEnding({ outcome, view, images }: LiveRun, console: Console): Promise<void> {
  if (!outcome || (outcome.kind === 'exit' && !outcome.message)) return;
  const { describeCallStack, describeOutcome } = await import('../recorder/execution/describe.ts');
  const exact = outcome.kind === 'exit' || outcome.kind === 'input-ended';
  console.warn(exact && outcome.message ? outcome.message : `${describeOutcome(outcome)}, at moment ${view.moment}`);
  if (outcome.kind !== 'fault' && outcome.kind !== 'deadlock') return;
  const { SymbolTable } = await import('../loader/symbol-table.ts');
  const { threads } = view.machine;
  const waiting = threads.others.map(({ id }) => id);
  const shown = outcome.kind === 'deadlock' ? [view.thread, ...waiting].sort((a, b) => a - b) : [view.thread];
  let symbols = new SymbolTable([]);
  for (const thread of shown) {
    if (waiting.length > 0) console.warn(`thread ${thread}:`);
    threads.visit(thread, () => {
      symbols = new SymbolTable(
        images.filter(({ space = 0 }) => space === view.space),
        symbols,
      );
      for (const frame of describeCallStack(view, symbols)) console.warn(`  ${frame}`);
    });
  }
}

export function reportSpeed(instructions: number, console: Console): void {
  const seconds = performance.now() / 1000;
  console.warn(`${instructions} insts, ${seconds.toFixed(2)} sec, ${grouped(Math.round(instructions / seconds))} i/s`);
}
