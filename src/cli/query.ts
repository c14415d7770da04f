import type { Task } from '../recorder/execution/task.ts';
import { StandardConsole } from './console.ts';
import { drive } from './drive.ts';
import { printLine } from './stdio.ts';

/** Runs a task that prints its answer line by line, with a line of progress while it is quiet. */
export async function query<T>(
  activity: string,
  total: number,
  start: (print: (line: string) => void) => Task<T>,
): Promise<T> {
  const console = new StandardConsole();
  const print = (line: string): void => {
    console.clearProgress();
    printLine(line);
  };
  try {
    return await drive(start(print), undefined, ({ moment }) => console.progress(activity, moment, total));
  } finally {
    console.close();
  }
}
