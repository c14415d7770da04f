import { PSR_FIELDS, psrMask } from '../../isa/fields.ts';
import type { Flag, Word } from '../../ops/ops.ts';
import type { Cell } from '../../state/layout.ts';
import { MODE } from '../../state/mode.ts';

/** The bits of `mask` have the values that they have in `value`. */
export interface Bits {
  readonly mask: bigint;
  readonly value: bigint;
}

export const NO_BITS: Bits = { mask: 0n, value: 0n };

export const withBits = (known: Bits, mask: bigint, value: bigint): Bits => ({
  mask: known.mask | mask,
  value: (known.value & ~mask) | value,
});

/** What a mode tells of psr. */
export const psrBitsOf = (mode: number): Bits => ({
  mask: psrMask('cpl'),
  value: BigInt((mode / MODE.cpl) & 3) << BigInt(PSR_FIELDS.cpl[0]),
});

const NOTHING_KNOWN: ReadonlyMap<Cell, Bits> = new Map();

/**
 * What translated code need not read from memory at some point in it. Memory has all these values too, so
 * forgetting is always safe.
 */
export class Knowledge {
  constructor(
    /** By place: a constant, or the local that holds the value. */
    readonly values = new Map<number, Word | Flag>(),
    /** Never changed in place. */
    public bits: ReadonlyMap<Cell, Bits> = NOTHING_KNOWN,
    /** The frame has at least this many registers. */
    public frameSize = 0,
  ) {}

  clone(): Knowledge {
    return new Knowledge(new Map(this.values), this.bits, this.frameSize);
  }

  /** What holds with no help from locals. */
  withoutValues(): Knowledge {
    return new Knowledge(new Map(), this.bits, this.frameSize);
  }

  learn(cell: Cell, bits: Bits): void {
    this.bits = new Map(this.bits).set(cell, bits);
  }

  /** Keeps what also holds on another path. A path that is never taken is `undefined`. */
  static meet(a: Knowledge | undefined, b: Knowledge | undefined): Knowledge | undefined {
    if (!a || !b) return a ?? b;
    a.values.forEach((value, place) => {
      if (b.values.get(place) !== value) a.values.delete(place);
    });
    if (a.bits !== b.bits) {
      a.bits.forEach((ours, cell) => {
        const theirs = b.bits.get(cell) ?? NO_BITS;
        const mask = ours.mask & theirs.mask & ~(ours.value ^ theirs.value);
        if (mask !== ours.mask) a.learn(cell, { mask, value: ours.value & mask });
      });
    }
    a.frameSize = Math.min(a.frameSize, b.frameSize);
    return a;
  }
}
