import { debug } from '../debugger/support.ts';
import { inRepo } from '../support/guest.ts';

export const guest = (name) => inRepo(`tests/source/guests/${name}.elf`);

/** A session on a guest. `print` gives the text of a value, and `line` the number of the selected frame's line. */
export async function debugGuest(name, commands = '') {
  const session = await debug(guest(name));
  session.run(commands);
  const print = (text) => session.run(`print ${text}`)[0].slice(`${text} = `.length);
  const line = () => JSON.parse(session.run('frame --json')[0]).line;
  return { ...session, print, line };
}
