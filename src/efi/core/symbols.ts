/** Where the debugger's symbols come from: files beside an image, and those that the user names. */

import type { Image } from '../../engine/guest.ts';
import { ReskiError } from '../../errors.ts';
import { reasonFor } from '../../host/explain.ts';
import { failed } from '../../host/host.ts';
import { childPath, fileNameIn, hostPath, syntaxOf } from '../../host/paths.ts';
import { isElf } from '../../loader/elf.ts';
import { executableImage } from '../../loader/executable-image.ts';
import type { Pe } from '../../loader/pe.ts';
import { has } from '../../revisions.ts';
import type { Core } from './core.ts';

const [S_IFMT, S_IFREG] = [0o170000, 0o100000];

/** Looks beside the program and the drivers, and in the root of each folder, for this image with symbols beside it. */
export function findSymbols({ host, launch }: Core, name: string, bytes: Uint8Array): Uint8Array | undefined {
  // The guest chose the name, which must not lead out of the folder on any host.
  const own = name.replace(/.*[/\\:]/s, '');
  const stem = own.replace(/\.efi$/i, '');
  const { program, programType, volumes, drivers = [] } = launch;
  const { dirname } = syntaxOf(launch.directory);
  const home = programType === 'folder' ? program : dirname(program);
  for (const folder of new Set([home, ...volumes, ...drivers.map(dirname)])) {
    const read = (file: string): Uint8Array | undefined => {
      const path = childPath(hostPath(launch, folder), file);
      // Nor may a link.
      const status = host.files.lstat(path);
      const contents = !failed(status) && (status.mode & S_IFMT) === S_IFREG ? host.files.readFile(path) : undefined;
      return failed(contents) ? undefined : contents;
    };
    const symbols = read(`${stem}.so`) ?? read(`${stem}.debug`);
    if (!symbols || !isElf(symbols)) continue;
    const image = read(own);
    if (image && Buffer.compare(image, bytes) === 0) return symbols;
  }
  return undefined;
}

/** The files given with `--symbols`. One may be the program's; the others are of what it boots, such as a kernel. */
export class GivenSymbols {
  private readonly files: { readonly path: string; readonly bytes: Uint8Array; readonly image?: Image }[];

  constructor(private readonly core: Core) {
    const { host, launch } = core;
    const paths = launch.symbols === undefined ? [] : [launch.symbols, ...(launch.moreSymbols ?? [])];
    this.files = paths.map((path) => {
      const bytes = host.files.readFile(hostPath(launch, path));
      if (failed(bytes)) throw new ReskiError(`cannot read ${path}: ${reasonFor(bytes.error)}`);
      return {
        path,
        bytes,
        image: has(launch, 'privilegedArchitecture')
          ? executableImage(fileNameIn(hostPath(launch, path)), bytes)
          : undefined,
      };
    });
  }

  /** Takes the first file that is not linked for somewhere else. */
  takeForProgram({ base, size }: Pe): Uint8Array | undefined {
    const index = this.files.findIndex(({ image }) => !image || image.base < base + BigInt(size));
    return index < 0 ? undefined : this.files.splice(index, 1)[0].bytes;
  }

  addRemaining(): void {
    for (const { path, image } of this.files.splice(0)) {
      if (!image)
        throw new ReskiError(`cannot place the symbols of ${path}: it is not an ELF executable with fixed addresses`);
      this.core.guest.addImage(image);
    }
  }
}
