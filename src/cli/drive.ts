import { setImmediate } from 'node:timers/promises';
import type { Keyboard } from '../host/keyboard.ts';
import type { Progress, Task } from '../recorder/execution/task.ts';

export const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;

/** The user has stopped the command. */
export class Interrupted extends Error {}

/** Runs a task to its end, letting keys and signals in between its slices. A signal drops it and throws Interrupted. */
export async function drive<T>(task: Task<T>, keyboard?: Keyboard, show?: (progress: Progress) => void): Promise<T> {
  let interrupted = false;
  const interrupt = (): void => {
    interrupted = true;
    keyboard?.nudge();
  };
  for (const signal of SIGNALS) process.on(signal, interrupt);
  try {
    for (let next = task.next(); ; next = interrupted ? task.throw(new Interrupted()) : task.next()) {
      if (next.done) return next.value;
      show?.(next.value);
      await (next.value.blocked && keyboard ? keyboard.ready() : setImmediate());
    }
  } finally {
    for (const signal of SIGNALS) process.off(signal, interrupt);
  }
}
