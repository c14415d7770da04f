import { readFileSync } from 'node:fs';
import { debug } from '../debugger/support.ts';
import { inRepo } from '../support/guest.ts';

export const HEAP = inRepo('tests/queries/heap.elf');
export const LIBRARY = inRepo('tests/queries/library.so');

/** The number of the line of heap.c that has this text. */
export const lineOf = (text) =>
  readFileSync(inRepo('tests/queries/heap.c'), 'utf8')
    .split('\n')
    .findIndex((line) => line.includes(text)) + 1;

/** A session on one of heap.c's scenarios, at moment 0. */
export const started = (args, settings = {}) =>
  debug(HEAP, { args, spanLimits: { instructions: 20_000, events: 50 }, ...settings });

/** The same, at the end of its run. */
export async function finished(args, settings) {
  const debugging = await started(args, settings);
  debugging.run('cont');
  return debugging;
}
