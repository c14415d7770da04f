/** Where the debugger's symbols come from: files beside an image, and those that the user names. */
import { basename, dirname, resolve } from 'node:path';
import type { Image } from '../../engine/guest.ts';
import { regionOf } from '../../engine/registers.ts';
import { ReskiError } from '../../errors.ts';
import { failed } from '../../host/host.ts';
import { isElf, parseElf } from '../../loader/elf.ts';
import type { Pe } from '../../loader/pe.ts';
import { compareAddresses } from '../../loader/symbols.ts';
import type { Core } from './core.ts';

const [S_IFMT, S_IFREG] = [0o170000, 0o100000];

/** Looks beside the program, and in the root of each volume, for an image of these bytes with symbols beside it. */
export function findSymbols({ host, launch }: Core, name: string, bytes: Uint8Array): Uint8Array | undefined {
  const stem = basename(name).replace(/\.efi$/i, '');
  for (const folder of new Set([dirname(launch.program), ...launch.volumes])) {
    const read = (file: string): Uint8Array | undefined => {
      const path = resolve(launch.directory, folder, file);
      // The guest chose the name, so no link is followed out of the folder.
      const status = host.files.lstat(path);
      const contents = !failed(status) && (status.mode & S_IFMT) === S_IFREG ? host.files.readFile(path) : undefined;
      return failed(contents) ? undefined : contents;
    };
    const symbols = read(`${stem}.so`) ?? read(`${stem}.debug`);
    if (!symbols || !isElf(symbols)) continue;
    const image = read(basename(name));
    if (image && Buffer.compare(image, bytes) === 0) return symbols;
  }
  return undefined;
}

/** An ELF executable, at the addresses that it was linked for. */
function asImage(path: string, file: Uint8Array): Image | undefined {
  try {
    const { type, segments } = parseElf(file);
    const base = segments.find(({ executable }) => executable)?.address;
    if (type !== 'executable' || base === undefined) return undefined;
    // A program's data is in the region after its code. Linux's per-processor page, further on, would span all memory.
    const near = segments.filter(({ address }) => regionOf(address) <= regionOf(base) + 1);
    const [{ address, size }] = near.sort((a, b) => compareAddresses(b, a));
    return { name: basename(path), base, size: address + size - base, bias: 0n, file };
  } catch (error) {
    if (error instanceof ReskiError) return undefined;
    throw error;
  }
}

/** The files given with `--symbols`. One may be the program's; the others are of what it boots, such as a kernel. */
export class GivenSymbols {
  private readonly files: { readonly path: string; readonly bytes: Uint8Array; readonly image?: Image }[];

  constructor(private readonly core: Core) {
    const { host, launch } = core;
    const paths = launch.symbols === undefined ? [] : [launch.symbols, ...(launch.moreSymbols ?? [])];
    this.files = paths.map((path) => {
      const bytes = host.files.readFile(resolve(launch.directory, path));
      if (failed(bytes)) throw new ReskiError(`cannot read ${path}: ${bytes.error}`);
      return { path, bytes, image: launch.system ? asImage(path, bytes) : undefined };
    });
  }

  /** Takes the first file that is not linked for somewhere else. */
  claim({ base, size }: Pe): Uint8Array | undefined {
    const index = this.files.findIndex(({ image }) => !image || image.base < base + BigInt(size));
    return index < 0 ? undefined : this.files.splice(index, 1)[0].bytes;
  }

  announceRest(): void {
    for (const { path, image } of this.files) {
      if (!image)
        throw new ReskiError(`cannot place the symbols of ${path}: it is not an ELF executable with fixed addresses`);
      this.core.guest.addImage(image);
    }
  }
}
