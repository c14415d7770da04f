/** Serves one GDB, on loopback only: whoever connects can do all that the debugger's commands can. */
import { on, once } from 'node:events';
import { type AddressInfo, createServer, type Socket } from 'node:net';
import { setImmediate } from 'node:timers/promises';
import type { Session } from '../debugger/session.ts';
import { ReskiError } from '../errors.ts';
import type { Keyboard } from '../host/keyboard.ts';
import type { Task } from '../recorder/execution/task.ts';
import { Connection } from './connection.ts';
import { responder } from './packets.ts';
import { inThread } from './threads.ts';

const LOOPBACK = '127.0.0.1';
const MOVES = /^(b[cs]|[cs]|[CS]..|vCont;.*)$/;
const LEAVES = /^(k|D.*|vKill.*)$/;
const STOPPED_BY_CTRL_C = 'T02';
const DROPPED = 'E04';
const REASONS: Record<string, string> = { EADDRINUSE: 'it is in use', EACCES: 'permission denied' };

export interface ServerOptions {
  /** 0 for any that is free. */
  readonly port: number;
  /** Ends the serving. */
  readonly signal: AbortSignal;
  /** The interactive keyboard that a live guest may block on. */
  readonly keyboard?: Keyboard;
  listening(address: string): void;
  warn(message: string): void;
}

/** Gives nothing if GDB interrupts the task. */
async function drive(
  task: Task<string>,
  packet: string,
  connection: Connection,
  keyboard?: Keyboard,
): Promise<string | undefined> {
  // GDB sends many packets for one `continue` with a condition. A Ctrl-C from before any other is kept for a movement.
  const kept = connection.interrupted && !MOVES.test(packet);
  const stopped = (): boolean => connection.closed || (connection.interrupted && !kept);
  while (!stopped()) {
    const next = task.next();
    if (next.done) return next.value;
    if (!next.value.blocked || !keyboard) await setImmediate();
    else await Promise.race([keyboard.ready(), connection.activity().then(() => keyboard.nudge())]);
  }
  connection.interrupted = false;
  return void task.return('');
}

/** Says whether the client spoke the protocol at all. */
async function serveClient(
  session: Session,
  socket: Socket,
  { signal, keyboard, warn }: ServerOptions,
): Promise<boolean> {
  const connection = new Connection(socket);
  const close = (): void => connection.close();
  signal.addEventListener('abort', close);
  try {
    const respond = responder(session, connection, warn);
    for (let spoke = false; ; spoke = true) {
      const packet = await connection.next();
      if (packet === undefined) return spoke;
      const reply = await drive(respond(packet), packet, connection, keyboard);
      if (packet !== 'k')
        connection.send(reply ?? (MOVES.test(packet) ? inThread(session, STOPPED_BY_CTRL_C) : DROPPED));
      if (LEAVES.test(packet)) return true;
    }
  } finally {
    signal.removeEventListener('abort', close);
    close();
  }
}

/** Returns when GDB has left. */
export async function serveGdb(session: Session, options: ServerOptions): Promise<void> {
  const { port, signal } = options;
  const server = createServer();
  server.maxConnections = 1;
  try {
    await once(server.listen(port, LOOPBACK), 'listening');
  } catch (error) {
    const { code = '', message } = error as NodeJS.ErrnoException;
    throw new ReskiError(`cannot listen on port ${port}: ${REASONS[code] ?? message}`);
  }
  try {
    const clients = on(server, 'connection', { signal });
    options.listening(`${LOOPBACK}:${(server.address() as AddressInfo).port}`);
    for await (const [socket] of clients) if (await serveClient(session, socket, options)) return;
  } catch (error) {
    if (!signal.aborted) throw error;
  } finally {
    server.close();
  }
}
