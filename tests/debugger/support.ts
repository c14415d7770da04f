import { onTestFinished } from 'vitest';
import { Interpreter } from '../../src/debugger/language/interpreter.ts';
import { Session } from '../../src/debugger/session.ts';
import { complete } from '../../src/recorder/execution/task.ts';
import { guestOptions, inRepo } from '../support/guest.ts';

export const WALK = inRepo('tests/debugger/walk.elf');
export const CRASH = inRepo('examples/crash/crash.efi');
export const CRASH_SYMBOLS = inRepo('examples/crash/crash.so');

/** A session on a program or a trace. `run` executes commands, and gives the lines that they print. */
export async function debug(program = WALK, settings = {}) {
  const defaults = { input: 'abcdefgh', spanLimits: { instructions: 300, events: 3 } };
  const { options, printed } = await guestOptions(WALK, { ...defaults, ...settings });
  const session = await Session.start({ ...options, launch: { ...options.launch, program } });
  onTestFinished(() => session.close());
  const lines = [];
  const interpreter = new Interpreter(session, { print: (line) => lines.push(line) });
  const run = (text) => {
    lines.length = 0;
    complete(interpreter.execute(text));
    return [...lines];
  };
  /** The moment that some commands end at. */
  const after = (text) => {
    run(text);
    return session.timeline.moment;
  };
  return { session, interpreter, run, after, value: (text) => session.evaluate(text), printed };
}
