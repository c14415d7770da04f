import { setFlagsFromString } from 'node:v8';
import { lowerPriority, mayLowerPriority } from '../host/threads.ts';

const FIXED_NURSERY = '--semi-space-growth-factor=1';
const FLAGS = [
  // Keeps the cold paths of translated code out of line.
  '--experimental-wasm-branch-hinting',
  // These passes make optimising slower, and the guest's compiler has done them already.
  '--no-wasm-loop-unrolling',
  '--no-wasm-loop-peeling',
  // Translated code limits its own depth and time.
  '--no-wasm-stack-checks',
  // Compiling a region, at its first call, validates it anyway.
  '--wasm-lazy-validation',
  // Nearly all garbage is short-lived. A small nursery stays in the cache, and is too small to share among threads.
  FIXED_NURSERY,
  '--no-parallel-scavenge',
  // Optimising a region takes about as long as running it some million times, so it is worth doing later.
  '--wasm-tiering-budget=5000000',
];

/** Later versions of V8 have dropped these. */
const NODE_20_FLAGS = [
  // For its fused multiply-add, which later versions have by default.
  '--experimental-wasm-relaxed-simd',
  // Optimises reski's own JavaScript later, which also leaves more time for the guest's code.
  '--interrupt-budget=200000',
];

/** V8 prints an error for a flag that it does not know, so each version gets only those that it is known to have. */
function flagsFor(nodeMajor: number): string[] {
  if (nodeMajor === 20) return [...FLAGS, ...NODE_20_FLAGS];
  return nodeMajor <= 23 ? FLAGS : [];
}

/** Tunes V8 for translated code. Flags hold for the whole process, so the library leaves them to its host. */
export function tuneV8(): void {
  if (mayLowerPriority()) {
    lowerPriority('others');
    process.on('worker', () => lowerPriority('others'));
  }
  const flags = flagsFor(Number.parseInt(process.versions.node, 10));
  for (const flag of flags) setFlagsFromString(flag);
  // Setting up a worker's heap resets this flag.
  if (flags.includes(FIXED_NURSERY))
    process.on('worker', (worker) => worker.once('online', () => setFlagsFromString(FIXED_NURSERY)));
}
