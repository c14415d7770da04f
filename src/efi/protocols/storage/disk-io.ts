/** The driver that gives byte access to any block device, the guest's own too. */

import { GUID } from '../../abi/guids.ts';
import { EFI, passOn, refuse, type Status } from '../../abi/status.ts';
import { BLOCK_IO, BLOCK_MEDIA, DISK_IO, REVISION_1 } from '../../abi/storage-protocols.ts';
import type { Task } from '../../abi/task.ts';
import { Ref } from '../../abi/types.ts';
import type { Core } from '../../core/core.ts';
import type { Driver } from './driver.ts';

interface Request {
  readonly MediaId: number;
  readonly Offset: number;
  readonly BufferSize: number;
  readonly Buffer: bigint;
}

type Direction = 'ReadBlocks' | 'WriteBlocks';

function* transfer(core: Core, blockIo: bigint, direction: Direction, request: Request): Task<Status> {
  const { guest } = core;
  const media = new Ref(guest, BLOCK_MEDIA, BLOCK_IO.field(guest, blockIo, 'Media').get()).get();
  const { BlockSize, IoAlign } = media;
  const { MediaId, Offset, BufferSize } = request;
  if (!media.MediaPresent || BlockSize === 0) refuse(EFI.NO_MEDIA);
  if (direction === 'WriteBlocks' && media.ReadOnly) refuse(EFI.WRITE_PROTECTED);
  if (MediaId !== media.MediaId) refuse(EFI.MEDIA_CHANGED);
  if (Offset + BufferSize > (media.LastBlock + 1) * BlockSize) refuse(EFI.INVALID_PARAMETER, 'beyond the last block');
  if (BufferSize > 0 && request.Buffer === 0n) refuse(EFI.INVALID_PARAMETER);
  const alignment = BigInt(Math.max(IoAlign, 1));

  function* blocks(name: Direction, position: number, length: number, address: bigint): Task<void> {
    const lba = BigInt(Math.floor(position / BlockSize));
    passOn(yield* core.calls.invoke(BLOCK_IO, blockIo, name, BigInt(MediaId), lba, BigInt(length), address));
  }

  for (let done = 0; done < BufferSize; ) {
    const [position, address, left] = [Offset + done, request.Buffer + BigInt(done), BufferSize - done];
    const within = position % BlockSize;
    const direct = within === 0 && left >= BlockSize && address % alignment === 0n;
    const count = direct ? left - (left % BlockSize) : Math.min(left, BlockSize - within);
    done += count;
    if (direct) {
      yield* blocks(direction, position, count, address);
      continue;
    }
    using scratch = core.pool.scratch(BlockSize + Number(alignment));
    const block = scratch.address + alignment - (scratch.address % alignment);
    yield* blocks('ReadBlocks', position, BlockSize, block);
    if (direction === 'ReadBlocks') guest.write(address, guest.read(block + BigInt(within), count));
    else {
      guest.write(block + BigInt(within), guest.read(address, count));
      yield* blocks(direction, position, BlockSize, block);
    }
  }
  return EFI.SUCCESS;
}

export const diskIoDriver = (core: Core): Driver => ({
  name: 'Disk I/O',
  consumes: GUID.BlockIo,
  bind(controller) {
    const blockIo = core.handles.find(controller, GUID.BlockIo);
    // A folder gets none: a FAT driver would bind to it, and take the folder's file system for its own.
    const served = [GUID.DiskIo, GUID.SimpleFileSystem].some((guid) => core.handles.find(controller, guid));
    if (!blockIo || served) return undefined;
    let address = 0n;
    return {
      start() {
        address = core.calls.create(DISK_IO, {
          Revision: REVISION_1,
          ReadDisk: (request) => transfer(core, blockIo, 'ReadBlocks', request),
          WriteDisk: (request) => transfer(core, blockIo, 'WriteBlocks', request),
        });
        core.handles.install(controller, GUID.DiskIo, address);
      },
      *stop() {
        passOn(yield* core.openProtocols.uninstall(controller, GUID.DiskIo, address));
        core.calls.destroy(address);
      },
    };
  },
});
