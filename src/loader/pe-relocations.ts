/** The base relocations of a PE image. */
import { ReskiError } from '../errors.ts';
import { hex, ones, viewOf } from '../numbers.ts';
import { decode, decodeAll, struct, u16, u32 } from '../struct.ts';

/** EFI has a status of its own for this kind of damage. */
export class BadRelocation extends ReskiError {}

const SIZES = { HIGH: 2, LOW: 2, HIGHLOW: 4, IA64_IMM64: 16, DIR64: 8 } as const;
type Kind = keyof typeof SIZES;
const KINDS: Record<number, Kind> = { 1: 'HIGH', 2: 'LOW', 3: 'HIGHLOW', 9: 'IA64_IMM64', 10: 'DIR64' };

export interface Relocation {
  readonly kind: Kind;
  /** Relative to the image's base. */
  readonly address: number;
}

const BLOCK = struct({ page: u32, size: u32 });

/** The pieces of `movl`'s immediate: position in the value, position in the bundle, length. */
const MOVL_PIECES = [
  [0n, 100n, 7],
  [7n, 114n, 9],
  [16n, 109n, 5],
  [21n, 108n, 1],
  [22n, 46n, 41],
  [63n, 123n, 1],
] as const;

/**
 * The table is the first `length` of `bytes`, which lie at `start` in the image. Intel's EDK lets the last block reach
 * beyond that length. With `strict` it may not, and there are no 16-bit relocations.
 */
export function readRelocations(
  bytes: Uint8Array,
  { address: start, length }: { readonly address: number; readonly length: number },
  imageSize: number,
  strict: boolean,
): Relocation[] {
  const relocations: Relocation[] = [];
  for (let block = 0; block + BLOCK.size <= Math.min(length, bytes.length); ) {
    const { page, size } = decode(BLOCK, bytes, block);
    if (size < BLOCK.size || block + size > (strict ? length : bytes.length)) {
      throw new BadRelocation(`damaged PE image: the relocation block at ${hex(start + block)} has size ${size}`);
    }
    for (const entry of decodeAll(u16, bytes.subarray(block + BLOCK.size, block + size))) {
      const type = entry >> 12;
      if (type === 0) continue;
      const kind = KINDS[type];
      let address = page + (entry & 0xfff);
      if (!kind || (strict && SIZES[kind] === u16.size))
        throw new ReskiError(`unknown PE relocation type ${type} at ${hex(address)}`);
      if (kind === 'IA64_IMM64') address -= address % SIZES[kind];
      if (address + SIZES[kind] > imageSize) {
        throw new BadRelocation(`damaged PE image: the relocation at ${hex(address)} lies outside the image`);
      }
      relocations.push({ kind, address });
    }
    block += size;
  }
  return relocations;
}

/** The bytes that a relocation covers in `image`. */
export const relocatedBytes = (image: Uint8Array, { kind, address }: Relocation): Uint8Array =>
  image.subarray(address, address + SIZES[kind]);

/** Adds `delta` to the address that `bytes` hold. */
export function relocate(bytes: Uint8Array, kind: Kind, delta: bigint): void {
  const view = viewOf(bytes);
  const low = Number(BigInt.asUintN(32, delta));
  if (kind === 'HIGH' || kind === 'LOW') {
    view.setUint16(0, view.getUint16(0, true) + (kind === 'HIGH' ? low >>> 16 : low), true);
  } else if (kind === 'HIGHLOW') {
    view.setUint32(0, view.getUint32(0, true) + low, true);
  } else if (kind === 'DIR64') {
    view.setBigUint64(0, view.getBigUint64(0, true) + delta, true);
  } else {
    let bundle = view.getBigUint64(0, true) | (view.getBigUint64(8, true) << 64n);
    let value = delta;
    for (const [to, from, length] of MOVL_PIECES) value += ((bundle >> from) & ones(length)) << to;
    for (const [from, to, length] of MOVL_PIECES) {
      bundle = (bundle & ~(ones(length) << to)) | (((value >> from) & ones(length)) << to);
    }
    view.setBigUint64(0, bundle, true);
    view.setBigUint64(8, bundle >> 64n, true);
  }
}
