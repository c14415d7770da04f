import { appendFileSync, writeFileSync } from 'node:fs';
import { restore } from '../../debugger/language/commands/control.ts';
import { Interpreter } from '../../debugger/language/interpreter.ts';
import { canRun } from '../../debugger/motion/travel.ts';
import { instructionCounts } from '../../debugger/queries/counts.ts';
import { Session } from '../../debugger/session.ts';
import { ReskiError } from '../../errors.ts';
import { explain } from '../../host/explain.ts';
import { hostFiles } from '../../host/files.ts';
import { describeCall } from '../../recorder/execution/describe.ts';
import type { Task } from '../../recorder/execution/task.ts';
import type { Console } from '../../recorder/recording/port.ts';
import type { Timeline } from '../../recorder/timeline.ts';
import { StandardConsole } from '../console.ts';
import { drive } from '../drive.ts';
import { elfKindOf, launchOf, type StartOptions } from '../options.ts';
import { reportEnding, reportSpeed } from '../start.ts';
import { printLine, STDERR, write } from '../stdio.ts';
import { StandardTerminal } from '../terminal.ts';

interface BatchFlags extends StartOptions {
  readonly init?: string;
  readonly commands?: string[];
  readonly output?: string;
  readonly force?: boolean;
  readonly forcesystem?: boolean;
  readonly forceuser?: boolean;
  readonly icnt?: string;
  readonly rest?: string;
  readonly strace?: boolean;
  readonly simroot?: string;
  readonly conslog?: string;
}

/** Gives a function that prints the calls made since it was last called. */
function callTracer(): (timeline: Timeline) => void {
  let traced: { timeline: Timeline; count: number } | undefined;
  return (timeline) => {
    const { trace } = timeline;
    // A fork has the calls of its past too, and those have been printed.
    if (traced?.timeline !== timeline) traced = { timeline, count: traced ? trace.count('calls') : 0 };
    for (let call = trace.call(traced.count + 1); call && call.at < timeline.moment; call = trace.call(call.id + 1)) {
      const open = call.ended === null && !timeline.outcome;
      write(STDERR, `${open ? describeCall(call).replace(/did not return$/, '…') : describeCall(call)}\n`);
      traced.count = call.id;
    }
  };
}

function logTo(path: string): (bytes: Uint8Array) => void {
  explain(`cannot write ${path}`, () => writeFileSync(path, ''));
  return (bytes) => explain(`cannot write ${path}`, () => appendFileSync(path, bytes));
}

/** Like `bski`, runs the program to its end if the command file did not quit. Returns whether it did so. */
function* script(interpreter: Interpreter, { init, commands, rest, icnt }: BatchFlags): Task<boolean> {
  const { session } = interpreter;
  if (rest) yield* restore(interpreter, rest);
  if (init) yield* interpreter.source(init);
  if (commands) yield* interpreter.execute(commands.join('\n'));
  const runsOn = !commands && interpreter.exitStatus === undefined && canRun(session.timeline);
  if (runsOn) yield* session.cont();
  if (icnt) yield* interpreter.list(yield* instructionCounts(session.timeline), icnt);
  return runsOn;
}

export async function batch(
  program: string | undefined,
  args: readonly string[],
  options: BatchFlags,
): Promise<number> {
  const {
    init,
    commands,
    rest,
    conslog,
    sysroot = options.simroot,
    system = options.forcesystem,
    user = options.forceuser,
  } = options;
  if (!(program || init || commands || rest)) throw new ReskiError('give a program, a trace, -i FILE or -c COMMANDS');
  if (program && rest) throw new ReskiError('-rest takes the place of a program; give only one');
  const screen = new StandardConsole();
  const log = conslog ? logTo(conslog) : undefined;
  const tracer = options.strace ? callTracer() : undefined;
  let session: Session | undefined;
  const traceCalls = (): void => session && tracer?.(session.timeline);
  const console: Console = {
    print(stream, bytes) {
      traceCalls();
      log?.(bytes);
      screen.print(stream, bytes);
    },
    warn: (message) => screen.warn(message),
  };
  const input = new StandardTerminal(screen);
  const { terminal, keyboard } = input;
  try {
    session = await Session.start({
      launch: launchOf(program ?? '', args, { ...options, sysroot }),
      elfKind: elfKindOf({ system, user }),
      host: { files: hostFiles, terminal },
      console,
      jit: options.jit,
      maxInstructions: options.maxInsts,
      path: options.output,
      overwrite: options.force,
    });
    const print = (line: string): void => {
      traceCalls();
      screen.clearProgress();
      printLine(line);
    };
    const interpreter = new Interpreter(session, { print });
    const ranOn = await drive(script(interpreter, options), keyboard, (progress) => {
      traceCalls();
      if (progress.blocked) screen.clearProgress();
      else screen.progress('working', progress.moment);
    });
    traceCalls();
    const { live, moment } = session.timeline;
    if (live && ranOn) await reportEnding(live, console);
    if (options.stats) reportSpeed(moment, console);
    return interpreter.exitStatus ?? (ranOn ? (live?.outcome?.status ?? 0) : 0);
  } finally {
    input.close();
    screen.close();
    session?.close();
  }
}
