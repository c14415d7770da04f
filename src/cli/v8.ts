import { setFlagsFromString } from 'node:v8';
import { lowerPriority, mayLowerPriority } from '../host/threads.ts';

const FIXED_NURSERY = '--semi-space-growth-factor=1';
const FLAGS = [
  // Keeps the cold paths of translated code out of line.
  '--experimental-wasm-branch-hinting',
  // Has a fused multiply-add.
  '--experimental-wasm-relaxed-simd',
  // These make optimising slower, and guest code has been optimised already.
  '--no-wasm-loop-unrolling',
  '--no-wasm-loop-peeling',
  // Translated code limits its own depth and time.
  '--no-wasm-stack-checks',
  // Done sooner or more thoroughly, optimising reski itself takes the time that optimising the guest's code needs.
  '--interrupt-budget=200000',
  '--max-inlined-bytecode-size-cumulative=100',
  '--max-inlined-bytecode-size-absolute=300',
  // Compiling a region, at its first call, validates it anyway.
  '--wasm-lazy-validation',
  // Nearly all garbage is short-lived. A small nursery stays in the cache, and is too small to share among threads.
  FIXED_NURSERY,
  '--no-parallel-scavenge',
  // Optimising a region takes about as long as running it some million times, so it is worth doing later.
  '--wasm-tiering-budget=20000000',
];

/** Tunes V8 for translated code. Flags hold for the whole process, so the library leaves them to its host. */
export function tuneV8(): void {
  if (mayLowerPriority()) {
    lowerPriority('others');
    process.on('worker', () => lowerPriority('others'));
  }
  // Later versions take the hints anyway, and complain of flags that they have dropped.
  if (Number.parseInt(process.versions.v8, 10) > 12) return;
  for (const flag of FLAGS) setFlagsFromString(flag);
  // Setting up a thread's heap resets this one.
  process.on('worker', (worker) => worker.once('online', () => setFlagsFromString(FIXED_NURSERY)));
}
