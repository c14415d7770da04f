/** Runs the trials of a stress test on several threads. */
import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import { ReskiError } from '../../../errors.ts';
import type { Problem, Setup, Trial } from './trial.ts';

export type Answer = { readonly problems: Problem[] } | { readonly error: string };

/** V8 frees a machine's memory late, as it does not count it. Replacing a worker frees that of all its runs. */
const TRIALS_PER_WORKER = 100;

/** Gives the problems of each trial, in order. `finished` is called after each. */
export async function runTrials(
  setup: Setup,
  trials: readonly Trial[],
  jobs: number,
  finished: (problems: readonly Problem[]) => void = () => {},
): Promise<Problem[][]> {
  const results: Problem[][] = [];
  let next = 0;

  async function runSome(): Promise<void> {
    // The build puts the thread's code beside the bundles.
    const worker = new Worker(new URL('./stress-worker.cjs', import.meta.url), { workerData: setup, execArgv: [] });
    try {
      for (let done = 0; done < TRIALS_PER_WORKER && next < trials.length; done++) {
        const index = next++;
        worker.postMessage(trials[index]);
        const [answer] = (await once(worker, 'message')) as Answer[];
        if ('error' in answer) throw new ReskiError(`with --fail ${trials[index].failure}: ${answer.error}`);
        results[index] = answer.problems;
        finished(answer.problems);
      }
    } catch (error) {
      next = trials.length;
      throw error;
    } finally {
      await worker.terminate();
    }
  }

  const lanes = Array.from({ length: Math.min(jobs, trials.length) }, async () => {
    while (next < trials.length) await runSome();
  });
  await Promise.all(lanes);
  return results;
}
