import type { Routine } from '../../ops/ops.ts';
import type { Cell } from '../../state/layout.ts';
import type { Signature } from '../../wasm/module.ts';
import { I32, I64 } from '../../wasm/opcodes.ts';

/** The names under which generated code imports what the translator provides. */
export const IMPORT = {
  /** The way into any translation, and the table of them: see links.ts. */
  enter: 'enter',
  regions: 'regions',
  /** `(address, size, stack) => place`: see `Evaluator.miss`. */
  miss: { read: 'read miss', write: 'write miss' },
  /** `(region, site)`: interprets the instruction there. Gives 0 if translated code must stop before it. */
  plain: 'plain',
} as const;

export const MISS: Signature = { parameters: [I64, I32, I32], results: [I32] };
export const PLAIN: Signature = { parameters: [I32, I32], results: [I32] };

export interface CompiledRoutine {
  /** Its name as an import. It gives the routine's results, and if it `bails`, then 0 for a bail-out or else 1. */
  readonly name: string;
  readonly signature: Signature;
  readonly writes: ReadonlySet<Cell>;
  /** Whether it moves the values of stacked registers. */
  readonly movesStack: boolean;
  readonly bails: boolean;
}

/** What generated code depends on, beside the guest's code and the mode. */
export interface Runtime {
  readonly tracking: boolean;
  /** Whether the host has a fused multiply-add. */
  readonly hostFuses: boolean;
  routine(routine: Routine, mode: number): CompiledRoutine;
}
