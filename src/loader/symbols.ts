import { isElf } from './elf.ts';
import { readMapFile } from './map-file.ts';
import { type FileSymbol, readObjectFile } from './object-file.ts';
import { isPe } from './pe.ts';
import { readPltSymbols } from './plt.ts';

export interface ImageSymbol {
  readonly name: string;
  readonly address: bigint;
  /** Zero where the file does not say. */
  readonly size: bigint;
  readonly kind: 'code' | 'data';
  /** Whether other files can refer to it. */
  readonly global: boolean;
  /** The first address that it does not cover: its own end, or its section's if it has no size. */
  readonly limit: bigint;
  readonly source?: FileSymbol['source'];
}

export const compareAddresses = (a: { address: bigint }, b: { address: bigint }): number =>
  Number(a.address > b.address) - Number(a.address < b.address);

/** The index of the last of `sorted` that is at or below `address`, or -1. */
export function indexAtOrBelow(sorted: readonly { address: bigint }[], address: bigint): number {
  let [low, high] = [0, sorted.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (sorted[middle].address <= address) low = middle + 1;
    else high = middle;
  }
  return low - 1;
}

const underscores = (name: string): number => name.search(/[^_.]|$/);

/** Among the names of one address, the one that a programmer would know: `printf` and not `_IO_printf`. */
const bestLast = (a: ImageSymbol, b: ImageSymbol): number =>
  Number(a.size > 0n) - Number(b.size > 0n) ||
  underscores(b.name) - underscores(a.name) ||
  Number(a.global) - Number(b.global) ||
  b.name.length - a.name.length;

function imageSymbol({ name, address, size, section, type, binding, source }: FileSymbol): ImageSymbol {
  return {
    name: name.replace(/(?<=.)@.*/, ''),
    address,
    size,
    kind: type !== 'object' && section.executable ? 'code' : 'data',
    global: binding !== 'local',
    limit: size > 0n ? address + size : section.address + section.size,
    source,
  };
}

/** In order of address, and of those at one address the best name last. Throws a ReskiError for a damaged file. */
export function readSymbols(file: Uint8Array): ImageSymbol[] {
  const mapped = isElf(file) || isPe(file) ? [] : readMapFile(file);
  if (mapped.length > 0) return mapped.sort(compareAddresses);
  return readObjectFile(file)
    .symbols()
    .filter(({ section }) => section.loaded)
    .map(imageSymbol)
    .concat(isElf(file) ? readPltSymbols(file) : [])
    .sort((a, b) => compareAddresses(a, b) || bestLast(a, b));
}
