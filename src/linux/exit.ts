/** The end of threads and processes. */
import { Fault } from '../engine/architecture.ts';
import { SIGNALLED, THREAD_TOPICS } from '../engine/guest.ts';
import { u64 } from '../numbers.ts';
import { i32, u32 } from '../struct.ts';
import { Errno } from './abi/errno.ts';
import { long, struct, word } from './abi/layout.ts';
import { CLD, SA_NOCLDWAIT, SIG_IGN, SIGNALS, signalName } from './abi/signals.ts';
import type { Exit, Termination } from './ending.ts';
import { OWNER } from './futexes.ts';
import type { Process } from './process.ts';
import type { Thread } from './thread.ts';

const robustHead = struct({ first: word, futexOffset: long, pending: word });
/** Linux's own bound, against a list that is a loop. */
const ROBUST_LIST_LIMIT = 2048;
/** The low bit of a link marks a priority-inheriting mutex. */
const LINK = ~1n;

/** Tells the waiters for each robust mutex of a thread that its owner has died. */
function abandonMutexes({ memory, robustList, tid, kernel }: Thread): void {
  const { first, futexOffset, pending } = memory.load(robustHead, robustList);
  const abandon = (entry: bigint): void => {
    const futex = u64(entry + BigInt(futexOffset));
    const value = memory.load(u32, futex);
    if ((value & OWNER.tid) !== tid) return;
    memory.store(u32, futex, (value & OWNER.waiters) | OWNER.died);
    kernel.futexes.wake(memory.physical(futex), 1);
  };
  if (pending) abandon(pending & LINK);
  for (let entry = first & LINK, count = 0; entry !== robustList && count < ROBUST_LIST_LIMIT; count++) {
    abandon(entry);
    entry = memory.load(word, entry) & LINK;
  }
}

/** Nobody is left to hear of a bad pointer. */
function ignoringFaults(action: () => void): void {
  try {
    action();
  } catch (error) {
    if (!(error instanceof Fault || error instanceof Errno)) throw error;
  }
}

/** A thread leaves its address space, at its end or in `execve`. */
export function leaveMemory(thread: Thread): void {
  const { memory, kernel, clearedTid } = thread;
  if (thread.robustList) ignoringFaults(() => abandonMutexes(thread));
  if (clearedTid && memory.users > 1) {
    ignoringFaults(() => {
      memory.store(i32, clearedTid, 0);
      kernel.futexes.wake(memory.physical(clearedTid), 1);
    });
  }
  thread.robustList = 0n;
  thread.clearedTid = 0n;
  memory.release();
}

function endThread(thread: Thread): void {
  const { kernel, process, guest } = thread;
  ignoringFaults(() => thread.suspended?.work?.return(undefined));
  thread.suspended = undefined;
  thread.ended = true;
  leaveMemory(thread);
  thread.descriptors.release();
  process.endedTime += thread.cpuTime;
  process.threads.delete(thread);
  process.pending.forget(thread);
  kernel.threads.delete(thread.tid);
  kernel.scheduler.remove(thread);
  guest.note(THREAD_TOPICS.threads, `${thread.id}`, null);
}

export function endOtherThreads(survivor: Thread): void {
  for (const thread of survivor.process.threads) if (thread !== survivor) endThread(thread);
}

/** Forgets a process that has ended. */
export function reap(process: Process): void {
  process.parent?.children.delete(process);
  process.kernel.processes.delete(process.pid);
}

function endProcess(process: Process, termination: Termination): void {
  process.termination = termination;
  process.stopped = false;
  for (const child of process.children) {
    child.parent = undefined;
    if (child.termination) reap(child);
  }
  process.children.clear();
  const change =
    'signal' in termination
      ? { code: CLD.killed, status: termination.signal }
      : { code: CLD.exited, status: termination.status };
  process.report(change, process.exitSignal);
  const action = process.parent?.actions.get(SIGNALS.SIGCHLD);
  const unwanted = action && (action.handler === SIG_IGN || action.flags & SA_NOCLDWAIT);
  if (!action || (unwanted && process.exitSignal === SIGNALS.SIGCHLD)) reap(process);
}

/** Ends the running thread. With the first process the run ends, and all stays as it is for the debugger to see. */
export function exit(thread: Thread, { of, termination }: Exit): 'run ended' | undefined {
  const { process, kernel, guest } = thread;
  const whole = of === 'process' || process.threads.size === 1;
  if (whole && process === kernel.first) {
    guest.end(
      'signal' in termination
        ? { kind: 'fault', status: SIGNALLED + termination.signal, message: termination.message }
        : { kind: 'exit', status: termination.status },
    );
    return 'run ended';
  }
  if ('signal' in termination) {
    const record = guest.beginCall('signal', () => ({ signal: signalName(termination.signal) }));
    guest.endCall(record, () => ({ status: 'killed', failed: true, results: { cause: termination.message } }));
  }
  if (whole) endOtherThreads(thread);
  endThread(thread);
  if (whole) endProcess(process, termination);
  return undefined;
}
