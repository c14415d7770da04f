import type { Instruction } from '../../isa/instruction.ts';
import type { PlainMeaning, Routine } from '../../ops/ops.ts';
import type { Cell } from '../../state/layout.ts';
import { I32, I64, type Signature } from '../../wasm/writer.ts';

export interface CompiledRoutine {
  /** Gives the routine's results. One that `bails` then gives 0 if the interpreter must take over, else 1. */
  readonly run: unknown;
  readonly signature: Signature;
  readonly writes: ReadonlySet<Cell>;
  /** Whether it moves the values of stacked registers. */
  readonly movesStack: boolean;
  readonly bails: boolean;
}

export const MISS: Signature = { parameters: [I64, I32, I32], results: [I32] };
export const PLAIN: Signature = { parameters: [I32, I32], results: [I32] };

/** What translated code can call. */
export interface Runtime {
  readonly tracking: boolean;
  readonly enter: unknown;
  /** `(address, size, stack) => place`: see `Evaluator.miss`. */
  miss(access: 'read' | 'write'): unknown;
  /** `(region, call)`: runs one of a region's plain calls. Gives 0 if the interpreter must take over. */
  plain(): unknown;
  hostFuses(): boolean;
  routine(routine: Routine, mode: number): CompiledRoutine;
}

export interface PlainCall {
  readonly meaning: PlainMeaning;
  readonly instruction: Instruction;
}
