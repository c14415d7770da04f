/** How a processor with the privileged architecture takes faults and interrupts. */

export { untilInterrupt, waitingVector } from './semantics/interrupts.ts';
export { hasVector, interruption } from './tiers/interpreter/interruptions.ts';
export { SystemEvaluator } from './tiers/interpreter/system-evaluator.ts';
