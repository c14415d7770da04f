/** The block I/O protocol on a disk image, or on a part of one. */

import { EFI, refuse } from '../../abi/status.ts';
import { BLOCK_IO, BLOCK_MEDIA, REVISION_1 } from '../../abi/storage-protocols.ts';
import { encode } from '../../abi/types.ts';
import type { Core } from '../../core/core.ts';
import { VirtualFatDisk } from '../../media/fat/virtual-disk.ts';
import { copyToGuest } from '../../media/transfer.ts';
import { type Medium, SECTOR_BYTES, type Volume } from '../../media/volume.ts';

const MEDIA_ID = 1;

export interface BlockDevice extends Medium {
  readonly blockSize: number;
  readonly kind: 'disk' | 'cd' | 'partition' | 'boot image';
  readonly removable: boolean;
  /** How many partition tables lead to it. */
  readonly depth: number;
  /** Whether the built-in FAT may take it. */
  readonly mountable: boolean;
}

/** A folder's blocks count as a partition, since FreeBSD's loader looks at no other block device. */
export function folderDevice(volume: Volume): BlockDevice {
  const disk = new VirtualFatDisk(volume);
  return {
    ...BLANK_DEVICE,
    kind: 'partition',
    size: disk.size,
    read: (position, length) => disk.read(position, length),
    write: (position, bytes) => disk.write(position, bytes),
  };
}

/** A folder's blocks in early machine revisions. Intel's shell gives the name `fs0` only to a volume that has some. */
export const BLANK_DEVICE: BlockDevice = {
  kind: 'disk',
  removable: false,
  depth: 0,
  blockSize: SECTOR_BYTES,
  size: 1 << 20,
  readOnly: false,
  mountable: false,
  read: (_, length) => new Uint8Array(length),
  write: () => refuse(EFI.WRITE_PROTECTED, 'a folder has no blocks to write'),
};

/** The block devices that the firmware itself provides, by the address of their protocol. */
export class BlockDevices {
  private readonly devices = new Map<bigint, { readonly device: BlockDevice; readonly media: bigint }>();

  constructor(private readonly core: Core) {}

  at(address: bigint | undefined): BlockDevice | undefined {
    return address === undefined ? undefined : this.devices.get(address)?.device;
  }

  create(device: BlockDevice): bigint {
    const { calls, guest, pool } = this.core;
    const { blockSize, size, kind, readOnly } = device;
    const media = pool.store(
      encode(BLOCK_MEDIA, {
        MediaId: MEDIA_ID,
        RemovableMedia: device.removable,
        MediaPresent: true,
        LogicalPartition: kind === 'partition' || kind === 'boot image',
        ReadOnly: readOnly,
        WriteCaching: false,
        BlockSize: blockSize,
        IoAlign: 0,
        LastBlock: size / blockSize - 1,
      }),
    );
    function position(request: { MediaId: number; Lba: number; BufferSize: number; Buffer: bigint }): number {
      if (request.MediaId !== MEDIA_ID) refuse(EFI.MEDIA_CHANGED);
      if (request.Buffer === 0n) refuse(EFI.INVALID_PARAMETER);
      if (request.BufferSize % blockSize !== 0) refuse(EFI.BAD_BUFFER_SIZE);
      if (request.Lba * blockSize + request.BufferSize > size) refuse(EFI.INVALID_PARAMETER, 'beyond the last block');
      return request.Lba * blockSize;
    }
    const address = calls.create(BLOCK_IO, {
      Revision: REVISION_1,
      Media: media,
      Reset: () => EFI.SUCCESS,
      ReadBlocks(request) {
        copyToGuest(guest, request.Buffer, device, position(request), request.BufferSize);
        return EFI.SUCCESS;
      },
      WriteBlocks(request) {
        if (readOnly) return EFI.WRITE_PROTECTED;
        device.write(position(request), guest.read(request.Buffer, request.BufferSize));
        return EFI.SUCCESS;
      },
      FlushBlocks: () => EFI.SUCCESS,
    });
    this.devices.set(address, { device, media });
    return address;
  }

  destroy(address: bigint): void {
    const entry = this.devices.get(address);
    if (entry) this.core.pool.free(entry.media);
    this.devices.delete(address);
    this.core.calls.destroy(address);
  }
}
