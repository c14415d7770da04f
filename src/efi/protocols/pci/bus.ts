/** What the firmware needs of the board's PCI bus. */
import type { Space } from './access.ts';

export interface Range {
  readonly start: bigint;
  readonly size: bigint;
}

/** Function 0 of a device on bus 0. */
export interface PciCard {
  readonly slot: number;
  readonly configuration: Space;
  /** Its range of memory under a base address register, as that is programmed now. */
  bar(index: number): Range | undefined;
  /** The contents of its option ROM. */
  readonly rom?: Uint8Array;
}

export interface PciHostBridge {
  /** Where the cards' memory is. */
  readonly window: Range;
  readonly memory: Space;
  readonly ports: Space;
  readonly cards: readonly PciCard[];
}
