/** Looks at a medium that did not boot, to tell the user why. */
import { Refusal } from '../abi/status.ts';
import { readGeometry } from '../media/fat/geometry.ts';
import { FatVolume } from '../media/fat/volume.ts';
import type { Entry } from '../media/volume.ts';
import type { BlockDevice } from '../protocols/storage/block-io.ts';
import { partsOf } from '../protocols/storage/partition-driver.ts';
import { reasonOf } from './files.ts';

/** Loaders are in the root, or at most this many directories below \EFI. */
const VENDOR_DEPTH = 2;
const MAX_DIRECTORIES = 16;
const MAX_LISTED = 6;

function loadersIn(directory: Entry, path: string, depth: number): string[] {
  const entries = [...directory.list()];
  const below = entries.filter(({ isDirectory, name }) => isDirectory && depth >= 0 && (path || /^efi$/i.test(name)));
  return [
    ...entries
      .filter(({ isDirectory, name }) => !isDirectory && /\.efi$/i.test(name))
      .map(({ name }) => `${path}\\${name}`),
    ...below.slice(0, MAX_DIRECTORIES).flatMap((entry) => loadersIn(entry, `${path}\\${entry.name}`, depth - 1)),
  ];
}

/** Each result is a clause. With `suggest`, the last names the EFI programs that are there. */
export function diagnose(medium: BlockDevice, suggest: boolean): string[] {
  const problems: string[] = [];
  const loaders: string[] = [];
  let volumes = 0;
  function visit(device: BlockDevice): void {
    try {
      const parts = partsOf(device, (problem) => problems.push(problem));
      for (const part of parts) visit(part.device);
      const geometry = parts.length === 0 ? readGeometry(device) : undefined;
      if (!geometry) return;
      volumes++;
      if (geometry.dataPosition + geometry.clusters * geometry.clusterSize > device.size)
        problems.push('a FAT volume is larger than what holds it, so the image may be cut short');
      loaders.push(...loadersIn(new FatVolume(device, geometry).root, '', VENDOR_DEPTH));
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      problems.push(error.reason ?? `a FAT volume is damaged (${reasonOf(error)})`);
    }
  }
  visit(medium);
  if (volumes === 0 && problems.length === 0)
    problems.push(medium.kind === 'cd' ? 'no boot image of the CD is a FAT volume' : 'the disk has no FAT volume');
  const listed = loaders.slice(0, MAX_LISTED).join(', ') + (loaders.length > MAX_LISTED ? ' and more' : '');
  return suggest && listed ? [...problems, `it has ${listed} (choose one with --loader)`] : problems;
}
