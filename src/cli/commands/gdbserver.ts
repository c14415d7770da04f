import { Session } from '../../debugger/session.ts';
import { ReskiError } from '../../errors.ts';
import { serveGdb } from '../../gdb/server.ts';
import { kindOfFile } from '../../host/file-kind.ts';
import { hostFiles } from '../../host/files.ts';
import { StandardConsole } from '../console.ts';
import { Interrupted, SIGNALS } from '../drive.ts';
import { elfKindOf, launchOf, type StartOptions } from '../options.ts';
import { reportSpeed } from '../start.ts';
import { StandardTerminal } from '../terminal.ts';

const MAX_PORT = 0xffff;

export interface GdbserverFlags extends StartOptions {
  readonly port: number;
  readonly output?: string;
  readonly force?: boolean;
}

export async function gdbserver(program: string, args: readonly string[], options: GdbserverFlags): Promise<number> {
  const { port, jit, output: path, force: overwrite, maxInsts: maxInstructions } = options;
  if (port > MAX_PORT) throw new ReskiError(`there is no port ${port}; the last is ${MAX_PORT}`);
  if (kindOfFile(program) === 'trace' && path)
    throw new ReskiError(`${program} is a trace already; -o is for a program`);
  const console = new StandardConsole();
  const input = new StandardTerminal(console);
  const { terminal, keyboard } = input;
  const stopping = new AbortController();
  for (const signal of SIGNALS) process.on(signal, () => stopping.abort());
  let session: Session | undefined;
  try {
    const [launch, host] = [launchOf(program, args, options), { files: hostFiles, terminal }];
    session = await Session.start({
      launch,
      elfKind: elfKindOf(options),
      host,
      console,
      jit,
      maxInstructions,
      path,
      overwrite,
    });
    await serveGdb(session, {
      port,
      keyboard,
      signal: stopping.signal,
      listening: (address) => console.warn(`waiting for GDB: target remote ${address}`),
      warn: (message) => console.warn(message),
    });
    if (stopping.signal.aborted) throw new Interrupted();
    if (options.stats) reportSpeed(session.timeline.end, console);
    return 0;
  } finally {
    input.close();
    console.close();
    session?.close();
  }
}
