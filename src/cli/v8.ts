import { setFlagsFromString } from 'node:v8';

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
  // With more, optimising reski itself takes the time that optimising the guest's code needs.
  '--max-inlined-bytecode-size-cumulative=100',
  '--max-inlined-bytecode-size-absolute=300',
  // Optimising a region takes about as long as running it some million times, so it is worth doing later.
  '--wasm-tiering-budget=20000000',
];

/** Tunes V8 for translated code. Flags hold for the whole process, so the library leaves them to its host. */
export function tuneV8(): void {
  // Later versions take the hints anyway, and complain of flags that they have dropped.
  if (Number.parseInt(process.versions.v8, 10) <= 12) for (const flag of FLAGS) setFlagsFromString(flag);
}
