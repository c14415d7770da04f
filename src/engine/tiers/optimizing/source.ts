/** A region's bundles as plain data, which can go to another thread or into a file. */
import { decodeBundle } from '../../isa/decoder.ts';
import { BUNDLE_SIZE, type Instruction } from '../../isa/instruction.ts';
import type { Semantics } from '../../semantics/family.ts';
import { PAGE_SIZE } from '../../state/layout.ts';
import type { Code, CodeCache, CodeWindow } from '../code/code.ts';
import type { Profiled } from './plan.ts';

export interface RegionSource {
  readonly addresses: BigUint64Array;
  readonly bytes: Uint8Array;
  /** What had been seen of each bundle: its frame's sizes, above the flags below. */
  readonly seen: Int32Array;
  /** The targets of indirect branches, by the index of the bundle. */
  readonly targets: ReadonlyMap<number, ReadonlySet<bigint>>;
}

const [ROTATED, MISSES_OFTEN, GIVES_UP, SIZES_SHIFT] = [1, 2, 4, 3];
const PAGE = BigInt(PAGE_SIZE);

const seenOf = ({ frameSizes = -1, rotated, missesOften, givesUp }: Code): number =>
  (frameSizes << SIZES_SHIFT) | (rotated ? ROTATED : 0) | (missesOften ? MISSES_OFTEN : 0) | (givesUp ? GIVES_UP : 0);

/** A copy, which stays as it is whatever happens to the bundle. */
export function profileOf(code: Code): Profiled {
  const { address, instructions, semantics, targets, frameSizes, rotated, missesOften, givesUp } = code;
  return {
    address,
    instructions,
    semantics,
    targets: targets && new Set(targets),
    frameSizes,
    rotated,
    missesOften,
    givesUp,
  };
}

export function sourceOf(bundles: readonly Code[], memory: Uint8Array): RegionSource {
  const bytes = new Uint8Array(BUNDLE_SIZE * bundles.length);
  const targets = new Map<number, Set<bigint>>();
  bundles.forEach((code, n) => {
    bytes.set(memory.subarray(code.place, code.place + BUNDLE_SIZE), BUNDLE_SIZE * n);
    if (code.targets) targets.set(n, new Set(code.targets));
  });
  const addresses = BigUint64Array.from(bundles, (code) => code.address);
  return { addresses, bytes, seen: Int32Array.from(bundles, seenOf), targets };
}

export function decodeSource(source: RegionSource, semanticsOf: (i: Instruction) => Semantics): Profiled[] {
  return Array.from(source.addresses, (address, n) => {
    const { instructions } = decodeBundle(source.bytes, address, BUNDLE_SIZE * n);
    const seen = source.seen[n];
    return {
      address,
      instructions,
      semantics: instructions.map(semanticsOf),
      targets: source.targets.get(n),
      frameSizes: seen >> SIZES_SHIFT,
      rotated: (seen & ROTATED) !== 0,
      missesOften: (seen & MISSES_OFTEN) !== 0,
      givesUp: (seen & GIVES_UP) !== 0,
    };
  });
}

function isInMemory({ addresses, bytes }: RegionSource, cache: CodeCache, offset: bigint, memory: DataView): boolean {
  const stored = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  let [page, frame]: [bigint, number | undefined] = [0n, undefined];
  for (let n = 0; n < addresses.length; n++) {
    if (frame === undefined || addresses[n] - page >= PAGE) {
      page = addresses[n] & -PAGE;
      frame = cache.frameOf(page - offset);
      if (frame === undefined) return false;
    }
    const place = frame + Number(addresses[n] - page);
    for (let at = 0; at < BUNDLE_SIZE; at += 4) {
      if (stored.getInt32(BUNDLE_SIZE * n + at, true) !== memory.getInt32(place + at, true)) return false;
    }
  }
  return true;
}

/** The bundles, if the window has them all with the same bytes. They learn what had been seen of them. */
export function bundlesMatching(
  source: RegionSource,
  cache: CodeCache,
  { start, end, offset }: CodeWindow,
  memory: DataView,
): Code[] | undefined {
  const { addresses, seen, targets } = source;
  if (addresses[0] < start || addresses[addresses.length - 1] >= end) return undefined;
  if (!isInMemory(source, cache, offset, memory)) return undefined;
  const bundles: Code[] = [];
  for (let n = 0; n < addresses.length; n++) {
    const code = cache.at(addresses[n], offset);
    code.noteFrames(seen[n] >> SIZES_SHIFT, (seen[n] & ROTATED) !== 0);
    code.missesOften ||= (seen[n] & MISSES_OFTEN) !== 0;
    code.givesUp ||= (seen[n] & GIVES_UP) !== 0;
    bundles.push(code);
  }
  for (const [n, seenTargets] of targets) bundles[n].targets ??= new Set(seenTargets);
  return bundles;
}
