import { describeFault, Fault } from '../../engine/architecture.ts';
import type { TrapResult } from '../../engine/guest.ts';
import { ReskiError } from '../../errors.ts';
import { Errno } from '../abi/errno.ts';
import { SA_NODEFER, SA_RESETHAND, SIG_DFL, SIGNALS, type SignalInfo, setOf, signalName } from '../abi/signals.ts';
import { Exit } from '../ending.ts';
import type { Thread } from '../thread.ts';
import { signalBeyondFile, signalFor } from './faults.ts';
import { enterHandler, leaveHandler, withSlotNumber } from './frame.ts';

const killedBy = (signal: number, message: string): Exit => new Exit('process', { signal, message });

/** A frame that cannot be written, or read back, or that holds impossible values, ends the program as on Linux. */
function orSegfault(why: string, attempt: () => void): void {
  try {
    attempt();
  } catch (error) {
    if (!(error instanceof Fault || error instanceof Errno || error instanceof ReskiError)) throw error;
    throw killedBy(SIGNALS.SIGSEGV, `killed by SIGSEGV: ${why}`);
  }
}

function deliver(thread: Thread, info: SignalInfo, inSyscall: boolean): void {
  const { signals, guest } = thread;
  const { signal } = info;
  const action = signals.action(signal);
  if (action.handler === SIG_DFL) throw killedBy(signal, `killed by ${signalName(signal)}`);
  const record = guest.beginCall('signal', () => ({ signal: signalName(signal), code: info.code }));
  const during = signals.mask | action.mask | (action.flags & SA_NODEFER ? 0n : setOf(signal));
  orSegfault(`the handler of ${signalName(signal)} has no stack to run on, or no address`, () =>
    enterHandler(thread, info, action, signals.resumeMask(), inSyscall),
  );
  signals.mask = during;
  if (action.flags & SA_RESETHAND) signals.setAction(signal, { ...action, handler: SIG_DFL });
  guest.endCall(record, () => ({ status: 'delivered', failed: false }));
}

/** Enters a handler for each signal that is due, one on top of another. */
export function deliverSignals(thread: Thread, inSyscall = false): void {
  const { signals } = thread;
  if (!signals.due) signals.resumeMask();
  if (signals.isEmpty) return;
  signals.dropIgnored();
  for (let info = signals.take(signals.deliverable); info; info = signals.take(signals.deliverable)) {
    deliver(thread, info, inSyscall);
  }
}

function pagedIn({ memory }: Thread, address: bigint): boolean {
  try {
    return memory.pageIn(address, address + 1n);
  } catch (error) {
    if (!(error instanceof Errno)) throw error;
    return false;
  }
}

/** A fault's signal cannot be blocked or ignored: either way it ends the process. */
export function raiseFault(thread: Thread, fault: Fault): TrapResult {
  const { guest, signals, memory, kernel, process } = thread;
  const { address } = fault.details;
  // A page of a file is missing either because nobody has touched it yet, or because the file ends before it.
  const ofFile = fault.kind === 'unmapped' && address !== undefined && !!memory.areas.at(address)?.backing;
  if (ofFile && pagedIn(thread, address)) return 'handled';
  const ip = withSlotNumber(guest.register('ip'));
  const { info, title } = ofFile ? signalBeyondFile(fault, ip) : signalFor(fault, ip, kernel.revised);
  if (signals.action(info.signal).handler === SIG_DFL || !(signals.deliverable & setOf(info.signal))) {
    if (title || process !== kernel.first) throw killedBy(info.signal, title ?? describeFault(fault));
    return 'unhandled';
  }
  if (fault.kind === 'floatingPointTrap') guest.skip();
  deliver(thread, info, false);
  return 'handled';
}

export const returnFromSignal = (thread: Thread): void =>
  orSegfault('a signal handler returned to a context that cannot be resumed', () => leaveHandler(thread));
