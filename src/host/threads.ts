/** With few cores, the threads that compile or write a trace should wait for each other, and not hold up the guest. */
import { readdirSync } from 'node:fs';
import { availableParallelism, getPriority, loadavg, setPriority } from 'node:os';

const NICER = 10;
const NICEST = 19;
const CALLER = 0;

/** Lowers that of the calling thread, or of all but the first. Only on Linux has each a priority of its own. */
export function lowerPriority(whose: 'own' | 'others'): void {
  // On a busy host they would fall so far behind that the guest lost more than it gained.
  if (process.platform !== 'linux' || loadavg()[0] > availableParallelism()) return;
  try {
    const priority = Math.min(getPriority(process.pid) + NICER, NICEST);
    const threads = whose === 'own' ? [CALLER] : readdirSync('/proc/self/task').map(Number);
    for (const thread of threads) if (thread !== process.pid) setPriority(thread, priority);
  } catch {
    // That costs only time.
  }
}
