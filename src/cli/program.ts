/** The command line. Each command's code is set up only when it runs. */
import { Command } from 'commander';
import manifest from '../../package.json' with { type: 'json' };
import type { TranslationCache } from '../engine/translation-cache.ts';
import { hostTranslationCache } from '../host/translation-cache.ts';
import type { StartedWorker } from '../recorder/trace/thread/start-worker.ts';
import { collect, parseCount, withJitOption, withStartOptions, withVerboseOption } from './options.ts';
import { withSkiFlags } from './ski-flags.ts';
import { tuneV8 } from './v8.ts';

/**
 * Cached bytecode, Node's own and ours, is refused under other flags. So what a command needs is loaded first. `run`
 * knows that only when it has seen the program, and so sets the flags itself.
 */
async function load<T>(command: Promise<T>): Promise<T> {
  const loaded = await command;
  tuneV8();
  return loaded;
}

/** Turns the options `--no-jit` and `--no-cache` into one value of `jit`. Gives the cache, if there is one. */
export function prepareJit(command: Command): TranslationCache | undefined {
  const { jit, cache } = command.opts();
  if (!jit) return undefined;
  const translations = hostTranslationCache({ files: cache, machineCode: cache });
  command.setOptionValue('jit', translations);
  return translations;
}

/** `finish` gets the exit status of the command that ran. `run` is often short, so if that is `named` it is alone. */
export function buildProgram(finish: (status: number) => void, thread?: StartedWorker, named?: string): Command {
  const program = new Command('reski')
    .description('A time-travel simulator for Itanium (IA-64) EFI and Linux programs')
    .version(manifest.version)
    .enablePositionalOptions()
    .exitOverride()
    .configureOutput({ outputError() {} });

  const command = (usage: string, description: string, example: string): Command =>
    program.command(usage).description(description).addHelpText('after', `\nExample:\n  reski ${example}`);
  const withJson = (to: Command): Command => to.option('--json', 'print one JSON object a line');
  const withSymbols = (to: Command): Command =>
    to.option('--symbols <file>', 'an ELF file with symbols that the trace lacks; repeatable', collect);
  const withRange = (to: Command): Command =>
    to
      .option('--from <moment>', 'only from this moment on', parseCount)
      .option('--to <moment>', 'only up to this moment', parseCount);

  withStartOptions(
    withVerboseOption(
      command('run <program> [args...]', 'run a program without recording', 'run --fs boot/ loader.efi'),
    ),
  ).action(async (path, args, options) => finish(await (await import('./commands/run.ts')).run(path, args, options)));
  if (named === 'run') return program;

  withStartOptions(
    withVerboseOption(
      command('record <program> [args...]', 'run a program and record it', 'record -o bug.trace loader.efi'),
    )
      .requiredOption('-o, --output <trace>', 'the trace to write')
      .option('--full', 'also store the writes of each instruction, as "expand" does')
      .option('--force', 'overwrite the trace if it exists'),
  ).action(async (path, args, options) =>
    finish(await (await import('./commands/record.ts')).record(path, args, options, thread)),
  );

  withJitOption(command('replay <trace>', 'execute a recording again and check every hash', 'replay bug.trace')).action(
    async (path, options) => finish(await (await load(import('./commands/replay.ts'))).replay(path, options)),
  );

  withStartOptions(
    command('debug <program-or-trace> [args...]', 'debug forward and backward on a full screen', 'debug bug.trace')
      .option('-o, --output <trace>', "keep a live session's trace")
      .option('--force', 'overwrite the trace if it exists')
      .option('--source <dir>', 'look for source files here; a trace leads to no others')
      .option('-c, --commands <commands>', 'execute these commands at the start'),
  ).action(async (path, args, options) =>
    finish(await (await load(import('./commands/debug.ts'))).debug(path, args, options)),
  );

  withStartOptions(
    command(
      'gdbserver <program-or-trace> [args...]',
      'serve GDB on loopback, with reverse execution',
      'gdbserver --port 1234 bug.trace',
    )
      .requiredOption('--port <n>', 'the TCP port, or 0 for any that is free', parseCount)
      .option('-o, --output <trace>', "keep a live session's trace")
      .option('--force', 'overwrite the trace if it exists'),
  ).action(async (path, args, options) =>
    finish(await (await load(import('./commands/gdbserver.ts'))).gdbserver(path, args, options)),
  );

  withJson(command('info <trace>', 'say what a trace holds', 'info bug.trace')).action(async (path, options) =>
    finish(await (await load(import('./commands/info.ts'))).info(path, options)),
  );

  withRange(
    withJson(
      withSymbols(
        withJitOption(
          command(
            'calls <trace> [pattern]',
            'list the EFI and system calls, or those of a function',
            "calls --failed bug.trace 'File.*'",
          ),
        ),
      ),
    ),
  )
    .option('--failed', 'only the calls that failed')
    .option('--function <name>', "list the calls of one of the program's own functions, by name or address")
    .option('--where <condition>', 'only the calls whose arguments make this C expression true')
    .action(async (path, pattern, options) =>
      finish(await (await load(import('./commands/calls.ts'))).calls(path, pattern, options)),
    );

  withJson(
    withJitOption(
      withSymbols(
        command('audit <trace>', 'find misuse of EFI resources or of the heap; exit 1 if any', 'audit bug.trace'),
      ),
    ),
  ).action(async (path, options) => finish(await (await load(import('./commands/audit.ts'))).audit(path, options)));

  withRange(
    withJson(
      withJitOption(
        withSymbols(command('coverage <trace>', 'say which functions and lines ran', 'coverage --lcov bug.trace')),
      ),
    ),
  )
    .option('--lcov', "print lcov's format")
    .action(async (path, options) =>
      finish(await (await load(import('./commands/coverage.ts'))).coverage(path, options)),
    );

  withRange(
    withJson(
      withJitOption(
        withSymbols(
          command('profile <trace>', 'count the instructions of each function', 'profile --folded bug.trace'),
        ),
      ),
    ),
  )
    .option('--folded', 'print each call stack with its count, for flame graphs')
    .action(async (path, options) =>
      finish(await (await load(import('./commands/profile.ts'))).profile(path, options)),
    );

  withSkiFlags(
    withStartOptions(
      command(
        'batch [program] [args...]',
        'run debugger commands on a program or a trace',
        "batch -c 'seek end; bt' bug.trace",
      )
        .option('-i, --init <file>', 'execute a command file; unless -c follows, then run and quit')
        .option('-c, --commands <commands>', 'execute these commands; repeatable', collect)
        .option('-o, --output <trace>', 'keep the recording')
        .option('--force', 'overwrite the trace if it exists'),
    ),
  ).action(async (path, args, options) =>
    finish(await (await load(import('./commands/batch.ts'))).batch(path, args, options)),
  );

  withJitOption(
    withRange(
      withJson(
        withSymbols(
          command(
            'changes <trace> <location>',
            'list the changes of a register or of memory',
            'changes bug.trace table+10,8',
          ),
        ),
      ),
    ),
  )
    .option('--limit <n>', 'at most this many', parseCount)
    .action(async (path, location, options) =>
      finish(await (await load(import('./commands/changes.ts'))).changes(path, location, options)),
    );

  withJson(command('diff <a> <b>', 'say where two traces first differ', 'diff good.trace bad.trace')).action(
    async (a, b, options) => finish(await (await load(import('./commands/diff.ts'))).diff(a, b, options)),
  );

  withRange(command('expand <trace>', 'store the writes of each instruction in a trace', 'expand bug.trace')).action(
    async (path, options) => finish(await (await load(import('./commands/expand.ts'))).expand(path, options)),
  );

  withRange(
    withSymbols(command('export <trace>', 'write Chrome trace JSON, for Perfetto', 'export -o bug.json bug.trace')),
  )
    .option('-o, --output <file>', 'the file to write (default: standard output)')
    .option('--force', 'overwrite the file if it exists')
    .option('--functions', "include the guest's own function calls")
    .action(async (path, options) =>
      finish(await (await load(import('./commands/export.ts'))).exportTrace(path, options)),
    );

  command('disasm <file>', 'disassemble an ELF or EFI program', 'disasm loader.efi').action(async (path) =>
    finish((await load(import('./commands/disasm.ts'))).disasm(path)),
  );

  withStartOptions(
    withJson(
      command(
        'stress <program> [args...]',
        'make each call of an EFI program or driver fail in turn; exit 1 if that finds a fault, hang or misuse',
        'stress -o findings --disk fat.img,nofs Fat.efi',
      ),
    )
      .option('-o, --output <dir>', 'keep a trace of each finding in this folder')
      .option('--calls <pattern>', 'only the calls whose names match')
      .option('--image <name>', 'only the calls made while code of this image is on the stack')
      .option('--jobs <n>', 'how many runs at a time (default: one for each core)', parseCount),
  ).action(async (path, args, options) =>
    finish(await (await load(import('./commands/stress.ts'))).stress(path, args, options)),
  );

  return program;
}
