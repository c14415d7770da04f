/** How a processor with the privileged architecture takes faults and interrupts. */

export { hasVector, interruption } from './semantics/interruptions.ts';
export { untilInterrupt, waitingVector } from './semantics/interrupts.ts';
export { SystemEvaluator } from './tiers/interpreter/system-evaluator.ts';
