import type { Cell } from './layout.ts';

export interface WatchedRange {
  readonly start: bigint;
  readonly end: bigint;
  readonly read: boolean;
  readonly write: boolean;
  /** Whether these are addresses as instructions give them. Otherwise they are physical. */
  readonly virtual?: boolean;
}

/** What makes a run stop early. */
export interface Watch {
  /** Stop before the instructions here: each is a bundle's address plus 4 times the slot. */
  readonly addresses?: ReadonlySet<bigint>;
  /** Stop after an instruction that accesses these, writes these, or writes the stacked register at this position. */
  readonly ranges?: readonly WatchedRange[];
  readonly cells?: ReadonlySet<Cell>;
  readonly position?: bigint;
  /** Stop after a read or write for which this is true: for more ranges than can be listed. */
  readonly covers?: (address: bigint, size: number) => boolean;
  /** Stop after every instruction that accesses memory or writes a register. */
  readonly everything?: boolean;
}

/** A watched access. A write need not have changed the value. `address` is physical. */
export type Touch =
  | { readonly kind: 'read'; readonly address: bigint; readonly virtual: bigint; readonly size: number }
  | { readonly kind: 'write'; readonly address: bigint; readonly virtual: bigint; readonly size: number }
  | { readonly kind: 'cell'; readonly cell: Cell }
  /** `r` is its name at the time. The values have the NaT bit as bit 64. */
  | {
      readonly kind: 'stacked';
      readonly r: number;
      readonly position: bigint;
      readonly old: bigint;
      readonly new: bigint;
    };

export function watchesAccess(
  watch: Watch,
  address: bigint,
  size: number,
  access: 'read' | 'write',
  virtual: bigint,
): boolean {
  if (watch.everything || watch.covers?.(address, size)) return true;
  if (watch.ranges === undefined) return false;
  return watch.ranges.some((range) => {
    const start = range.virtual ? virtual : address;
    return range[access] && start < range.end && range.start < start + BigInt(size);
  });
}

export const withNat = (value: bigint, nat: boolean): bigint => (nat ? value | (1n << 64n) : value);
