/** Lowers the priority of compiler and trace-writer threads, so that with few cores the guest's thread runs first. */
import { readdirSync, readFileSync } from 'node:fs';
import { availableParallelism, getPriority, setPriority } from 'node:os';

const NICE_INCREMENT = 10;
const MAX_NICE = 19;
const CALLING_THREAD = 0;

/**
 * Only Linux gives each thread its own priority. On a busy host, lowered ones would fall so far behind that the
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

/** Lowers the priority of the calling thread, or of all but the main one. */
export function lowerPriority(whose: 'own' | 'others'): void {
  try {
    const priority = Math.min(getPriority(process.pid) + NICE_INCREMENT, MAX_NICE);
    const threads = whose === 'own' ? [CALLING_THREAD] : readdirSync('/proc/self/task').map(Number);
    for (const thread of threads) if (thread !== process.pid) setPriority(thread, priority);
  } catch {
    // A failure here only makes the run slower.
  }
}
