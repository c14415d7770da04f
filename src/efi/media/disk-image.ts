/** A host file, raw or qcow2, as a disk or a CD. It is read on demand, so its size costs no memory. */
import { ReskiError } from '../../errors.ts';
import { foreignFormat, isQcow2, type Readable } from '../../host/disk-formats.ts';
import { reasonFor } from '../../host/explain.ts';
import { failed } from '../../host/host.ts';
import { folderOf, hostPath, namesBelow } from '../../host/paths.ts';
import { EFI, Refusal, refuse } from '../abi/status.ts';
import { CD_BLOCK_SIZE, isCd, readBootImages } from './el-torito.ts';
import { readGeometry } from './fat/geometry.ts';
import { isHostFile } from './folder.ts';
import { HostBytes, type HostStore } from './host-bytes.ts';
import { hasGptHeader, readPartitions } from './partitions.ts';
import { Qcow2 } from './qcow2.ts';
import { type Medium, SECTOR_BYTES, slice } from './volume.ts';

const LARGE_SECTOR_BYTES = 4096;
const ACCESS = { read: 4, write: 2 };
const MAX_BACKING_FILES = 64;

/** `size` is a whole number of blocks. A failure on the host, or damage in a container, throws a Refusal. */
export interface DiskImage extends Medium {
  readonly kind: 'disk' | 'cd';
  readonly blockSize: number;
  /** With `--write`, makes what has been written last through a crash of the host. */
  flush(): void;
}

const reject = (why: string): never => refuse(EFI.UNSUPPORTED, why);

/** An image that is both a CD and a disk counts as a disk if only its partition table leads to a FAT volume. */
function bootsOnlyAsDisk(medium: Medium): boolean {
  const hasFat = (unit: number, parts: readonly { start: number; blocks: number }[]): boolean =>
    parts.some(({ start, blocks }) => readGeometry(slice(medium, start * unit, blocks * unit)));
  return !hasFat(CD_BLOCK_SIZE, readBootImages(medium)) && hasFat(SECTOR_BYTES, readPartitions(medium, SECTOR_BYTES));
}

function shapeOf(medium: Medium): Pick<DiskImage, 'kind' | 'blockSize'> {
  if (isCd(medium) && (medium.strict || !bootsOnlyAsDisk(medium))) return { kind: 'cd', blockSize: CD_BLOCK_SIZE };
  const large = !hasGptHeader(medium, SECTOR_BYTES) && hasGptHeader(medium, LARGE_SECTOR_BYTES);
  return { kind: 'disk', blockSize: large ? LARGE_SECTOR_BYTES : SECTOR_BYTES };
}

/** `path` is a real path. */
function openFile(store: HostStore, path: string): HostBytes {
  const status = store.files.stat(path);
  if (failed(status) || !isHostFile(status)) return reject('it is not a regular file');
  if (failed(store.files.access(path, ACCESS.read))) reject('it is not readable');
  return new HostBytes(store, () => path, status.size);
}

/** The real path of the backing file that the last image of `chain` names. The image may come from anyone. */
function findBacking({ files }: HostStore, chain: readonly string[], name: string): string {
  const confined = (path: string): string =>
    namesBelow(folderOf(chain[0]), path)
      ? path
      : reject('it is outside the folder of the image; copy it there, and use "qemu-img rebase -u"');
  // The first check keeps the trace from telling what exists outside, and the second is for links.
  const path = files.realpath(confined(hostPath({ directory: folderOf(chain[chain.length - 1]) }, name)));
  if (failed(path)) return reject(reasonFor(path.error));
  if (chain.includes(path) || chain.length > MAX_BACKING_FILES) reject('the chain of backing files does not end');
  return confined(path);
}

/** What the last file of `chain` holds. Those before it are the images that it is the backing file of. */
function unwrap(store: HostStore, file: Readable, chain: readonly string[]): Readable {
  const foreign = foreignFormat(file);
  if (foreign) reject(`it is ${foreign}`);
  if (!isQcow2(file)) return file;
  return new Qcow2(file, (name, format) => {
    try {
      const path = findBacking(store, chain, name);
      const backing = openFile(store, path);
      return format === 'raw' ? backing : unwrap(store, backing, [...chain, path]);
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      return reject(`its backing file ${JSON.stringify(name)}: ${error.reason}`);
    }
  });
}

function open(store: HostStore, path: string, strict: boolean): DiskImage {
  const file = openFile(store, path);
  const held = strict ? file : unwrap(store, file, [path]);
  if (held.size < SECTOR_BYTES) reject('it is smaller than one block');
  const contents = held === file ? file : new HostBytes(store, () => path, held.size, held);
  const medium: Medium = {
    size: held.size,
    readOnly: false,
    strict,
    read: (position, length) => contents.read(position, length),
    write: (position, bytes) => contents.write(position, bytes),
  };
  const { kind, blockSize } = shapeOf(medium);
  const readOnly = kind === 'cd';
  if (store.writeThrough && !readOnly) {
    if (held !== file) reject('--write cannot write qcow2; leave it out, or use "qemu-img convert -O raw"');
    if (failed(store.files.access(path, ACCESS.write))) reject('--write needs it to be writable');
  }
  const size = held.size - (held.size % blockSize);
  return { ...medium, size, readOnly, kind, blockSize, flush: () => contents.flush() };
}

/** `image` is an absolute path. With `strict` (see Medium), every file counts as raw. */
export function openDiskImage(store: HostStore, image: string, strict = false): DiskImage {
  try {
    const path = store.files.realpath(image);
    return failed(path) ? reject(reasonFor(path.error)) : open(store, path, strict);
  } catch (error) {
    throw error instanceof Refusal ? new ReskiError(`cannot use ${image} as a disk: ${error.reason}`) : error;
  }
}
