/** The command line. Each command's code is loaded only when it runs. */
import { Command } from 'commander';
import manifest from '../../package.json' with { type: 'json' };
import { parseCount, withJitOption, withStartOptions } from './options.ts';

/** `finish` gets the exit status of the command that ran. */
export function buildProgram(finish: (status: number) => void): Command {
  const program = new Command('reski')
    .description('A time-travel simulator for Itanium (IA-64) EFI and Linux programs')
    .version(manifest.version)
    .enablePositionalOptions()
    .exitOverride()
    .configureOutput({ outputError() {} });

  const command = (usage: string, description: string, example: string): Command =>
    program.command(usage).description(description).addHelpText('after', `\nExample:\n  reski ${example}`);
  const withJson = (to: Command): Command => to.option('--json', 'print one JSON object a line');

  withStartOptions(
    command('run <program> [args...]', 'run a program without recording', 'run --fs boot/ loader.efi'),
  ).action(async (path, args, options) => finish(await (await import('./commands/run.ts')).run(path, args, options)));

  withStartOptions(
    command('record <program> [args...]', 'run a program and record it', 'record -o bug.trace loader.efi')
      .requiredOption('-o, --output <trace>', 'the trace to write')
      .option('--force', 'overwrite the trace if it exists'),
  ).action(async (path, args, options) =>
    finish(await (await import('./commands/record.ts')).record(path, args, options)),
  );

  withJitOption(command('replay <trace>', 'execute a recording again and check every hash', 'replay bug.trace')).action(
    async (path, options) => finish(await (await import('./commands/replay.ts')).replay(path, options)),
  );

  withJson(command('info <trace>', 'say what a trace holds', 'info bug.trace')).action(async (path, options) =>
    finish(await (await import('./commands/info.ts')).info(path, options)),
  );

  withJson(command('calls <trace> [pattern]', 'list the EFI and system calls', "calls --failed bug.trace 'File.*'"))
    .option('--failed', 'only the calls that failed')
    .option('--from <moment>', 'only the calls from this moment on', parseCount)
    .option('--to <moment>', 'only the calls up to this moment', parseCount)
    .action(async (path, pattern, options) =>
      finish(await (await import('./commands/calls.ts')).calls(path, pattern, options)),
    );

  withJson(
    withJitOption(command('audit <trace>', 'find misuse of EFI resources; exit 1 if any', 'audit bug.trace')),
  ).action(async (path, options) => finish(await (await import('./commands/audit.ts')).audit(path, options)));

  command('disasm <file>', 'disassemble an ELF or EFI program', 'disasm loader.efi').action(async (path) =>
    finish((await import('./commands/disasm.ts')).disasm(path)),
  );

  return program;
}
