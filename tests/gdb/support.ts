import { once } from 'node:events';
import { connect } from 'node:net';
import { onTestFinished } from 'vitest';
import { Session } from '../../src/debugger/session.ts';
import { serveGdb } from '../../src/gdb/server.ts';
import { guestOptions } from '../support/guest.ts';

export const framed = (data) =>
  `$${data}#${([...data].reduce((sum, c) => sum + c.charCodeAt(0), 0) & 255).toString(16).padStart(2, '0')}`;

/** A server in this process, on a free port. */
export async function serve(program, settings) {
  const session = await Session.start((await guestOptions(program, settings)).options);
  const stopping = new AbortController();
  const warnings = [];
  let served: Promise<void>;
  const address = await new Promise((listening) => {
    served = serveGdb(session, { port: 0, signal: stopping.signal, listening, warn: (line) => warnings.push(line) });
  });
  onTestFinished(async () => {
    stopping.abort();
    await served;
    session.close();
  });
  return { session, address, served, warnings };
}

/** `ask` gives the reply, and adds what is printed before it to `printed`. */
export async function client(address) {
  const [host, port] = address.split(':');
  const socket = connect({ port: Number(port), host, noDelay: true }).setEncoding('latin1');
  onTestFinished(() => socket.destroy());
  const state = { socket, input: '', printed: '', reply, ask, closed: once(socket, 'close') };
  socket.on('data', (text) => {
    state.input += text;
  });
  async function reply() {
    for (;;) {
      const [whole, data] = /^[+-]*\$([^#]*)#../.exec(state.input) ?? [];
      if (!whole) await once(socket, 'data');
      else {
        state.input = state.input.slice(whole.length);
        if (!/^O[^K]/.test(data)) return data.replace(/}(.)/gs, (_, c) => String.fromCharCode(c.charCodeAt(0) ^ 32));
        state.printed += Buffer.from(data.slice(1), 'hex');
      }
    }
  }
  function ask(packet) {
    socket.write(framed(packet), 'latin1');
    return reply();
  }
  await once(socket, 'connect');
  return state;
}
