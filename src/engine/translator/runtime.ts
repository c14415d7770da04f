import type { Instruction } from '../isa/instruction.ts';
import type { Cell } from '../layout.ts';
import type { PlainMeaning, Routine } from '../ops.ts';
import type { Signature } from './wasm.ts';

export interface CompiledRoutine {
  /** Gives the routine's results, then 0 if the interpreter must take over, else 1. */
  readonly run: unknown;
  readonly signature: Signature;
  readonly writes: ReadonlySet<Cell>;
  /** Whether it moves the values of stacked registers. */
  readonly movesStack: boolean;
  readonly bails: boolean;
}

/** What translated code can call. */
export interface Runtime {
  readonly tracking: boolean;
  /** `(entry, fuel, region) => fuel` */
  readonly enter: unknown;
  readonly miss: Record<'read' | 'write', (address: bigint, size: number, stack: number) => number>;
  /** Runs one of a region's plain calls. Gives 0 if the interpreter must take over. */
  plain(region: number, call: number): number;
  routine(routine: Routine, mode: number): CompiledRoutine;
}

export interface PlainCall {
  readonly meaning: PlainMeaning;
  readonly instruction: Instruction;
}
