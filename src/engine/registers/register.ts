/** What a register's declaration says. */

import type { Concrete } from '../ops/ops.ts';
import type { Cell } from '../state/layout.ts';

export type RegisterGroup =
  | 'general'
  | 'floating'
  | 'predicate'
  | 'branch'
  | 'application'
  | 'system'
  | 'control'
  | 'region'
  | 'key'
  | 'debug'
  | 'performance'
  | 'hidden';

export interface Register {
  readonly name: string;
  readonly group: RegisterGroup;
  /** Its number in its file, if it has one. */
  readonly number?: number;
  readonly bits: number;
  /** For a field or a NaT bit: the register that it is part of. */
  readonly parent?: Register;
  /** The cells that are written when it changes. None means that it changes with every instruction. */
  readonly cells: readonly Cell[];
  read(o: Concrete): bigint;
  /** Missing if it is hardwired or read-only. */
  write?(o: Concrete, value: bigint): void;
}

export const range = (first: number, end: number): number[] => Array.from({ length: end - first }, (_, n) => first + n);

export const inCell = (cell: Cell): Pick<Register, 'bits' | 'cells' | 'read' | 'write'> => ({
  bits: 64,
  cells: [cell],
  read: (o) => o.get(cell),
  write: (o, value) => o.set(cell, value),
});
