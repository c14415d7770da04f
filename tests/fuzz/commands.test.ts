import { onTestFinished } from 'vitest';
import { COMMANDS } from '../../src/debugger/language/commands/index.ts';
import { complete } from '../../src/recorder/execution/task.ts';
import { debug, WALK } from '../debugger/support.ts';
import { scratch } from '../support/guest.ts';
import { accepted, briefly, fuzz } from './fuzz.ts';

const ATOMS =
  `0 1 2 10 ip sp gp r8 r32 r127 r8.nat f2 f2.m p6 b0 cfm psr.be ar.bsp ar.bspstore ar.pfs $insts$ $cycles$ $heap$
  start end 50% until rw failed main __proto__ constructor x é " ' : label: # 0x 0b2 1e9 \0`.split(/\s+/);
const OPERATORS = '+ - * / % << >> == && || , .'.split(' ');

/** No word starts with a slash or a tilde, so the files that commands write stay in the scratch folder. */
function word(random, depth = 2) {
  const kind = random.below(depth > 0 ? 10 : 6);
  if (kind < 4) return random.pick(ATOMS);
  if (kind < 6) return random.edge().toString(random.pick([10, 16]));
  if (kind < 7) return random.pick(['-', '*', '!', '(']) + word(random, depth - 1);
  if (kind < 8) return `(${word(random, depth - 1)})`;
  return word(random, depth - 1) + random.pick(OPERATORS) + word(random, depth - 1);
}

fuzz('debugger commands', 400, async () => {
  const home = process.cwd();
  process.chdir(scratch());
  onTestFinished(() => process.chdir(home));
  const { session, interpreter } = await debug(WALK, { maxInstructions: 3000 });
  const commands = COMMANDS.filter(({ name }) => name !== 'quit');
  return (random) => {
    if (random.below(25) === 0 || session.timelines.all.length === 0) {
      session.timelines.load(WALK, []);
      complete(session.seek(random.below(1000)));
    }
    const { name, parameters } = random.pick(commands);
    const count = random.below(2) ? parameters.length : random.below(4);
    const line = [name, ...Array.from({ length: count }, () => word(random))].join(' ');
    try {
      return accepted(() => briefly(interpreter.execute(line), 5));
    } catch (cause) {
      throw Object.assign(cause, { message: `${line}: ${cause.message}` });
    }
  };
});
