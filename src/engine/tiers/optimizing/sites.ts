/** The places at which a region can stop. A region has many and needs few, so they are kept packed. */
import type { Size } from '../../isa/instruction.ts';

/** `entry`: the fuel has run out, or the frame is not the one expected. `watch`: the instruction was left out. */
const KINDS = ['instruction', 'entry', 'watch'] as const;

export interface Site {
  /** The index of the bundle in the region. */
  readonly bundle: number;
  readonly slot: number;
  /** Instructions executed and not yet taken from the fuel. */
  readonly unpaid: number;
  kind: (typeof KINDS)[number];
  /** If it stops for a TLB miss at the address in r3: the size of the read, and of the write. */
  read: Size | 0;
  write: Size | 0;
  /** Whether it stops when a fast path gives up. */
  fast: boolean;
}

const FIELDS = 3;

export const newSite = (bundle: number, slot: number, unpaid: number, kind: Site['kind']): Site => ({
  bundle,
  slot,
  unpaid,
  kind,
  read: 0,
  write: 0,
  fast: false,
});

export function packSites(sites: readonly Site[]): Uint16Array {
  const packed = new Uint16Array(FIELDS * sites.length);
  sites.forEach(({ bundle, slot, unpaid, kind, read, write, fast }, n) => {
    packed[FIELDS * n] = bundle;
    packed[FIELDS * n + 1] = unpaid;
    packed[FIELDS * n + 2] = slot | (KINDS.indexOf(kind) << 2) | (read << 4) | (write << 8) | (Number(fast) << 12);
  });
  return packed;
}

/** Whether the code leaves out an instruction for the sake of a watch. */
export const hasWatchSite = (packed: Uint16Array): boolean =>
  packed.some((rest, at) => at % FIELDS === 2 && KINDS[(rest >> 2) & 3] === 'watch');

export function siteAt(packed: Uint16Array, n: number): Site {
  const rest = packed[FIELDS * n + 2];
  return {
    bundle: packed[FIELDS * n],
    slot: rest & 3,
    unpaid: packed[FIELDS * n + 1],
    kind: KINDS[(rest >> 2) & 3],
    read: ((rest >> 4) & 15) as Size | 0,
    write: ((rest >> 8) & 15) as Size | 0,
    fast: rest >> 12 !== 0,
  };
}
