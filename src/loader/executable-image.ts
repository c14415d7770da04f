import type { Image } from '../engine/guest.ts';
import { regionOf } from '../engine/registers.ts';
import { ReskiError } from '../errors.ts';
import { parseElf } from './elf.ts';
import { compareAddresses } from './symbols.ts';

/** An ELF executable, at the addresses that it was linked for. Any other file gives nothing. */
export function executableImage(name: string, file: Uint8Array): Image | undefined {
  try {
    const { type, segments } = parseElf(file);
    const base = segments.find(({ executable }) => executable)?.address;
    if (type !== 'executable' || base === undefined) return undefined;
    // Only the code's region and the next count. With Linux's per-processor page, the image would span all memory.
    const near = segments.filter(({ address }) => regionOf(address) <= regionOf(base) + 1);
    const [{ address, size }] = near.sort((a, b) => compareAddresses(b, a));
    return { name, base, size: address + size - base, bias: 0n, file };
  } catch (error) {
    if (error instanceof ReskiError) return undefined;
    throw error;
  }
}
