/** Looks a medium over, to tell the user why it does not boot. Each result is a clause of a message. */
import { Refusal } from '../abi/status.ts';
import { type Geometry, readGeometry } from '../media/fat/geometry.ts';
import { FatVolume } from '../media/fat/volume.ts';
import type { Entry, Report } from '../media/volume.ts';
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

function forEachVolume(device: BlockDevice, report: Report, visit: (device: BlockDevice, fat: Geometry) => void): void {
  try {
    const parts = partsOf(device, report);
    for (const part of parts) forEachVolume(part.device, report, visit);
    const geometry = parts.length === 0 ? readGeometry(device) : undefined;
    if (geometry) visit(device, geometry);
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    report(error.reason ?? `a FAT volume is damaged (${reasonOf(error)})`);
  }
}

/** What is wrong with its container, its tables and the sizes of its volumes. */
export function findDamage(medium: BlockDevice): string[] {
  const problems = new Set<string>();
  const report: Report = (problem) => problems.add(problem);
  forEachVolume(medium, report, ({ size }, { dataPosition, clusters, clusterSize }) => {
    if (dataPosition + clusters * clusterSize > size)
      report('a FAT volume is larger than what holds it, so the image may be cut short');
  });
  return [...problems];
}

/** The EFI programs that it has, or why it has no place for any. */
export function findLoaders(medium: BlockDevice): string[] {
  const problems: string[] = [];
  const volumes: string[][] = [];
  forEachVolume(
    medium,
    (problem) => problems.push(problem),
    (device, geometry) => volumes.push(loadersIn(new FatVolume(device, geometry).root, '', VENDOR_DEPTH)),
  );
  if (volumes.length === 0 && problems.length === 0) {
    if (medium.kind !== 'cd') return ['the disk has no FAT volume'];
    return [
      partsOf(medium).length > 0 ? 'no boot image of the CD is a FAT volume' : 'the CD has no El Torito boot image',
    ];
  }
  const loaders = volumes.flat();
  const listed = loaders.slice(0, MAX_LISTED).join(', ') + (loaders.length > MAX_LISTED ? ' and more' : '');
  return listed ? [...problems, `it has ${listed} (choose one with --loader)`] : problems;
}
