/** The driver that makes a child handle for each partition of a disk, and each boot image of a CD. */

import { NODE, type PathNode } from '../../abi/device-path.ts';
import { GUID, type Guid } from '../../abi/guids.ts';
import { isError, passOn } from '../../abi/status.ts';
import type { Task } from '../../abi/task.ts';
import type { Core } from '../../core/core.ts';
import { OPEN } from '../../core/handles.ts';
import { CD_BLOCK_SIZE, readBootImages } from '../../media/el-torito.ts';
import { readGeometry } from '../../media/fat/geometry.ts';
import { readPartitions } from '../../media/partitions.ts';
import { type Report, slice } from '../../media/volume.ts';
import type { BlockDevice, BlockDevices } from './block-io.ts';
import type { Binding, Driver } from './driver.ts';

/** The value of both MbrType and SignatureType in a hard drive node. */
const SCHEME = { mbr: 1, gpt: 2 };

interface Part {
  readonly node: PathNode;
  readonly device: BlockDevice;
  readonly isSystem: boolean;
}

/** A partition may hold a table of its own, but a part of that may not. */
const MAX_DEPTH = 2;

const section = (
  whole: BlockDevice,
  start: number,
  own: Pick<BlockDevice, 'size' | 'kind' | 'blockSize'>,
): BlockDevice => ({
  ...slice(whole, start, own.size),
  ...own,
  removable: whole.removable && !whole.strict,
  depth: whole.depth + 1,
});

export function partsOf(whole: BlockDevice, report?: Report): Part[] {
  if (whole.kind === 'partition' && (whole.strict || whole.depth >= MAX_DEPTH || readGeometry(whole))) return [];
  if (whole.kind === 'cd')
    return readBootImages(whole, report).map(({ number, start, blocks, blockSize }) => ({
      node: NODE.cdrom.make({ BootEntry: number, Start: BigInt(start), Size: BigInt(blocks) }),
      device: section(whole, start * CD_BLOCK_SIZE, { size: blocks * CD_BLOCK_SIZE, kind: 'boot image', blockSize }),
      isSystem: false,
    }));
  const { blockSize } = whole;
  return readPartitions(whole, blockSize, report).map(({ scheme, number, start, blocks, signature, isSystem }) => ({
    node: NODE.hardDrive.make({
      PartitionNumber: number,
      Start: BigInt(start),
      Size: BigInt(blocks),
      Signature: signature,
      MbrType: SCHEME[scheme],
      SignatureType: SCHEME[scheme],
    }),
    device: section(whole, start * blockSize, { size: blocks * blockSize, kind: 'partition', blockSize }),
    isSystem,
  }));
}

function binding(core: Core, devices: BlockDevices, controller: bigint, agent: bigint, parts: Part[]): Binding {
  const { handles, openProtocols } = core;
  const children = new Map<bigint, Part>();
  const adopt = (child: bigint): Task<bigint> =>
    openProtocols.open(controller, GUID.DiskIo, agent, child, OPEN.BY_CHILD_CONTROLLER);

  function* uninstall(child: bigint, guid: Guid): Task<bigint | undefined> {
    const address = handles.find(child, guid);
    if (address === undefined) return undefined;
    const status = yield* openProtocols.uninstall(child, guid, address);
    if (isError(status)) yield* adopt(child);
    passOn(status);
    return address;
  }

  return {
    *start() {
      const present = new Set(children.values());
      for (const part of parts.filter((each) => !present.has(each))) {
        const child = handles.installPath([...(handles.pathOf(controller) ?? []), part.node]);
        handles.install(child, GUID.BlockIo, devices.create(part.device));
        if (part.isSystem) handles.install(child, GUID.SystemPartition, 0n);
        children.set(child, part);
        yield* adopt(child);
      }
    },
    *stopChild(child) {
      if (!children.has(child)) return;
      openProtocols.close(controller, GUID.DiskIo, agent, child);
      const blockIo = yield* uninstall(child, GUID.BlockIo);
      if (blockIo && devices.at(blockIo)) devices.destroy(blockIo);
      yield* uninstall(child, GUID.SystemPartition);
      yield* uninstall(child, GUID.DevicePath);
      children.delete(child);
    },
  };
}

export const partitionDriver = (core: Core, devices: BlockDevices): Driver => ({
  name: 'Partitions (MBR, GPT, El Torito)',
  consumes: GUID.DiskIo,
  bind(controller, agent) {
    const whole = devices.at(core.handles.find(controller, GUID.BlockIo));
    const parts = whole ? partsOf(whole) : [];
    return parts.length > 0 ? binding(core, devices, controller, agent, parts) : undefined;
  },
});
