/** With few cores, the threads that compile or write a trace should wait for each other, and not hold up the guest. */
import { readdirSync, readFileSync } from 'node:fs';
import { availableParallelism, getPriority, setPriority } from 'node:os';

const NICER = 10;
const NICEST = 19;
const CALLER = 0;

/**
 * Only on Linux has each thread a priority of its own. On a busy host, lowered ones would fall so far behind that the
 * guest lost more than it gained. The load average alone would take runs that have just ended for a busy host.
 */
export function mayLowerPriority(): boolean {
  try {
    const [average, , , runnable] = readFileSync('/proc/loadavg', 'latin1').split(' ').map(Number.parseFloat);
    return process.platform === 'linux' && Math.min(average, runnable) <= availableParallelism();
  } catch {
    return false;
  }
}

/** Lowers that of the calling thread, or of all but the first. */
export function lowerPriority(whose: 'own' | 'others'): void {
  try {
    const priority = Math.min(getPriority(process.pid) + NICER, NICEST);
    const threads = whose === 'own' ? [CALLER] : readdirSync('/proc/self/task').map(Number);
    for (const thread of threads) if (thread !== process.pid) setPriority(thread, priority);
  } catch {
    // That costs only time.
  }
}
