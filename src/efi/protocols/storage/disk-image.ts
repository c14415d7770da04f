/** A host file as a disk or a CD. */
import { ReskiError } from '../../../errors.ts';
import { reasonFor } from '../../../host/explain.ts';
import { failed } from '../../../host/host.ts';
import { Refusal } from '../../abi/status.ts';
import { CD_BLOCK_SIZE, isCd } from '../../media/el-torito.ts';
import { isHostFile } from '../../media/folder.ts';
import { HostBytes, type HostStore } from '../../media/host-bytes.ts';
import { hasGptHeader } from '../../media/partitions.ts';
import type { Medium } from '../../media/volume.ts';
import type { BlockDevice } from './block-io.ts';

const SECTOR = { standard: 512, large: 4096 };
const ACCESS = { read: 4, write: 2 };

function shapeOf(medium: Medium): Pick<BlockDevice, 'kind' | 'blockSize'> {
  if (isCd(medium)) return { kind: 'cd', blockSize: CD_BLOCK_SIZE };
  const large = !hasGptHeader(medium, SECTOR.standard) && hasGptHeader(medium, SECTOR.large);
  return { kind: 'disk', blockSize: large ? SECTOR.large : SECTOR.standard };
}

export function openDiskImage(store: HostStore, image: string, mountable: boolean): BlockDevice {
  function reject(why: string | undefined): never {
    throw new ReskiError(`cannot use ${image} as a disk: ${why}`);
  }
  const { files } = store;
  const path = files.realpath(image);
  if (failed(path)) reject(reasonFor(path.error));
  const status = files.stat(path);
  if (failed(status) || !isHostFile(status)) reject('it is not a regular file');
  if (status.size < SECTOR.standard) reject('it is smaller than one block');
  if (failed(files.access(path, ACCESS.read))) reject('it is not readable');

  const contents = new HostBytes(store, () => path, status.size);
  const medium: Medium = {
    size: status.size,
    readOnly: false,
    read: (position, length) => contents.read(position, length),
    write: (position, bytes) => contents.write(position, bytes),
  };
  try {
    const { kind, blockSize } = shapeOf(medium);
    const readOnly = kind === 'cd';
    if (store.writeThrough && !readOnly && failed(files.access(path, ACCESS.write)))
      reject('--write needs it to be writable');
    return { ...medium, size: status.size - (status.size % blockSize), readOnly, kind, blockSize, mountable };
  } catch (error) {
    if (error instanceof Refusal) reject(error.reason);
    throw error;
  }
}
