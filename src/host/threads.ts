/** Lowers the priority of compiler and trace-writer threads, so that with few cores the guest's thread runs first. */
import { readdirSync, readFileSync } from 'node:fs';
import { availableParallelism, getPriority, setPriority } from 'node:os';

const NICE_INCREMENT = 10;
const MAX_NICE = 19;
const CALLING_THREAD = 0;

/** Nothing if the host does not say. The load average alone would take runs that have just ended for a busy host. */
function isBusy(): boolean | undefined {
  try {
    const [average, , , runnable] = readFileSync('/proc/loadavg', 'latin1').split(' ').map(Number.parseFloat);
    return Math.min(average, runnable) > availableParallelism();
  } catch {
    return undefined;
  }
}

/**
 * Only on Linux has each thread a priority of its own. On a busy host, lowered ones would fall so far behind that the
 * guest lost more than it gained.
 */
export const mayLowerPriority = (): boolean => process.platform === 'linux' && isBusy() === false;

/** Whether work that another thread takes over is likely to be done beside the guest's, and not in its place. */
export const hasSpareCore = (): boolean => availableParallelism() > 1 && !isBusy();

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
