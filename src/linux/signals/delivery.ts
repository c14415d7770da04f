import { Fault } from '../../engine/architecture.ts';
import { SIGNALLED, type TrapResult } from '../../engine/guest.ts';
import { ReskiError } from '../../errors.ts';
import { Errno } from '../abi/errno.ts';
import { SA_NODEFER, SA_RESETHAND, SIG_DFL, SIGNALS, type SignalInfo, setOf, signalName } from '../abi/signals.ts';
import { RunEnd } from '../ending.ts';
import type { Process } from '../process.ts';
import { signalFor } from './faults.ts';
import { enterHandler, leaveHandler, withSlotNumber } from './frame.ts';

const killedBy = (signal: number, message: string): RunEnd =>
  new RunEnd({ kind: 'fault', status: SIGNALLED + signal, message });

/** A frame that cannot be written, or read back, or that holds impossible values, ends the program as on Linux. */
function orSegfault(why: string, attempt: () => void): void {
  try {
    attempt();
  } catch (error) {
    if (!(error instanceof Fault || error instanceof Errno || error instanceof ReskiError)) throw error;
    throw killedBy(SIGNALS.SIGSEGV, `killed by SIGSEGV: ${why}`);
  }
}

function deliver(process: Process, info: SignalInfo, inSyscall: boolean): void {
  const { signals, guest } = process;
  const { signal } = info;
  const action = signals.action(signal);
  if (action.handler === SIG_DFL) throw killedBy(signal, `killed by ${signalName(signal)}`);
  const record = guest.beginCall('signal', () => ({ signal: signalName(signal), code: info.code }));
  const during = signals.mask | action.mask | (action.flags & SA_NODEFER ? 0n : setOf(signal));
  orSegfault(`the handler of ${signalName(signal)} has no stack to run on, or no address`, () =>
    enterHandler(process, info, action, signals.resumeMask(), inSyscall),
  );
  signals.mask = during;
  if (action.flags & SA_RESETHAND) signals.setAction(signal, { ...action, handler: SIG_DFL });
  guest.endCall(record, () => ({ status: 'delivered', failed: false }));
}

/** Enters a handler for each signal that is due, one on top of another. */
export function deliverSignals(process: Process, inSyscall = false): void {
  const { signals } = process;
  if (!signals.due) signals.resumeMask();
  signals.dropIgnored();
  for (let info = signals.take(signals.deliverable); info; info = signals.take(signals.deliverable)) {
    deliver(process, info, inSyscall);
  }
}

/** A fault's signal cannot be blocked or ignored: either way it ends the program. */
export function raiseFault(process: Process, fault: Fault): TrapResult {
  const { guest, signals } = process;
  const { info, title } = signalFor(fault, withSlotNumber(guest.register('ip')));
  if (signals.action(info.signal).handler === SIG_DFL || !(signals.deliverable & setOf(info.signal))) {
    if (title) throw killedBy(info.signal, title);
    return 'unhandled';
  }
  if (fault.kind === 'floatingPointTrap') guest.skip();
  deliver(process, info, false);
  return 'handled';
}

export const returnFromSignal = (process: Process): void =>
  orSegfault('a signal handler returned to a context that cannot be resumed', () => leaveHandler(process));
