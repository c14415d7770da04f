/**
 * The address spaces of a program that has several processes. Each has a slice of one 64-bit linear space, and an alias
 * leads from there to pages that spaces share. Space 0 lies at its own addresses, so a lone process needs no translation.
 *
 *   space 0 | from SHARED_START: shared pages | from SLICES_START: spaces 1 and up
 */

/** No program can name an address from here on. */
export const SHARED_START = 0xb000_0000_0000_0000n;
export const SLICES_START = 0xc000_0000_0000_0000n;
export const SPACE_COUNT = 1 << 14;

/** A slice has the lowest and the highest this many bytes of each region, as a processor with unimplemented bits has. */
export const HALF_REGION_BYTES = 1n << 44n;
const OFFSET = HALF_REGION_BYTES - 1n;
const HIGH_HALF = (1n << 60n) - HALF_REGION_BYTES;
const SLICE_SHIFT = 48n;

/** Gives nothing for an address that the space cannot have. */
export function linearAddress(space: number, address: bigint): bigint | undefined {
  if (address >= SHARED_START) return undefined;
  if (space === 0) return address;
  const half = address >> 60n;
  if ((address & HIGH_HALF) !== (half & 1n ? HIGH_HALF : 0n)) return undefined;
  return SLICES_START | (BigInt(space) << SLICE_SHIFT) | (half * HALF_REGION_BYTES) | (address & OFFSET);
}

/** The inverse of `linearAddress`. An address outside all slices stays as it is. */
export function virtualAddress(linear: bigint): bigint {
  if (linear < SLICES_START) return linear;
  const half = (linear / HALF_REGION_BYTES) & 15n;
  return (half << 60n) | (half & 1n ? HIGH_HALF : 0n) | (linear & OFFSET);
}

/** The linear addresses of a space. */
export function sliceOf(space: number): { start: bigint; end: bigint } {
  if (space === 0) return { start: 0n, end: SHARED_START };
  const start = SLICES_START | (BigInt(space) << SLICE_SHIFT);
  return { start, end: start + (1n << SLICE_SHIFT) };
}
