/** With few cores, the threads that compile or write a trace should wait for each other, and not hold up the guest. */
import { readdirSync } from 'node:fs';
import { getPriority, setPriority } from 'node:os';

/** On a busy host these still get a third and a tenth of the guest's share. The guest may have to wait for the first. */
const NICER = { own: 5, others: 10 };
const NICEST = 19;
const CALLER = 0;

/** Lowers that of the calling thread, or of all but the first. Only on Linux has each a priority of its own. */
export function lowerPriority(whose: 'own' | 'others'): void {
  if (process.platform !== 'linux') return;
  try {
    const priority = Math.min(getPriority(process.pid) + NICER[whose], NICEST);
    const threads = whose === 'own' ? [CALLER] : readdirSync('/proc/self/task').map(Number);
    for (const thread of threads) if (thread !== process.pid) setPriority(thread, priority);
  } catch {
    // That costs only time.
  }
}
