/** The entry point of a stress test's worker threads. Each answers one Trial after another. */
import { parentPort, workerData } from 'node:worker_threads';
import { TranslationCache } from '../../../engine/translation-cache.ts';
import { ReskiError } from '../../../errors.ts';
import type { Answer } from './pool.ts';
import { runTrial, type Trial } from './trial.ts';

const jit = workerData.jit && new TranslationCache(() => ({}));

parentPort?.on('message', async (trial: Trial) => {
  let answer: Answer;
  try {
    answer = { problems: await runTrial(workerData, jit, trial) };
  } catch (error) {
    if (!(error instanceof ReskiError)) throw error;
    answer = { error: error.message };
  }
  parentPort?.postMessage(answer);
});
