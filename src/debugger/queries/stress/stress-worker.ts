/** The entry point of a stress test's worker threads. Each answers one Trial after another. */
import { parentPort, workerData } from 'node:worker_threads';
import { ReskiError } from '../../../errors.ts';
import type { Answer } from './pool.ts';
import { runTrial, type Trial } from './trial.ts';

parentPort?.on('message', async (trial: Trial) => {
  let answer: Answer;
  try {
    answer = { problems: await runTrial(workerData, trial) };
  } catch (error) {
    if (!(error instanceof ReskiError)) throw error;
    answer = { error: error.message };
  }
  parentPort?.postMessage(answer);
});
