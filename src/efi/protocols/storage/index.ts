/** Attaches the folders and disk images of a launch, and installs the protocols that go with storage. */

import { failed } from '../../../host/host.ts';
import { fileNameIn, folderOf, hostPath, namesBelow } from '../../../host/paths.ts';
import { type DevicePath, fileNode, NODE } from '../../abi/device-path.ts';
import { GUID } from '../../abi/guids.ts';
import type { Task } from '../../abi/task.ts';
import type { Core } from '../../core/core.ts';
import { FolderVolume } from '../../media/folder.ts';
import { HostStore } from '../../media/host-bytes.ts';
import { BLANK_DEVICE, BlockDevices } from './block-io.ts';
import { installCollation } from './collation.ts';
import { installDecompress } from './decompress.ts';
import { openDiskImage } from './disk-image.ts';
import { diskIoDriver } from './disk-io.ts';
import { installDriver } from './driver.ts';
import { fatDriver } from './fat-driver.ts';
import { FileSystem } from './file-system.ts';
import { partitionDriver } from './partition-driver.ts';

const NO_FILE_SYSTEM = ',nofs';

/** The device is 0 if the program is on no volume. */
interface Origin {
  readonly device: bigint;
  readonly filePath: DevicePath;
}

export function* attachStorage(core: Core): Task<Origin> {
  const { handles, host, launch } = core;
  const absolute = (path: string): string => hostPath(launch, path);
  const root = NODE.vendorHardware.make({ Guid: GUID.Reski });
  const stores = new Map<HostStore, string>();
  function storeFor(name: string): HostStore {
    const made = new HostStore(host.files, launch.write);
    stores.set(made, name);
    return made;
  }
  core.onClose(() => {
    const changed = [...stores].flatMap(([{ dirty }, name]) => (dirty ? [name] : []));
    if (changed.length > 0)
      core.guest.warn(`writes to ${changed.join(', ')} stayed in this session; --write lets them reach the host`);
  });

  installCollation(core);
  installDecompress(core);

  const devices = new BlockDevices(core);
  const [dir, base] = [folderOf(absolute(launch.program)), fileNameIn(absolute(launch.program))];
  const folders = (launch.volumes.length > 0 ? launch.volumes.map(absolute) : [dir]).map((folder, index) => {
    const volume = new FolderVolume(storeFor(folder), folder);
    const handle = handles.installPath([root, NODE.controller.make({ Controller: index })]);
    handles.install(handle, GUID.SimpleFileSystem, new FileSystem(core, volume).address);
    handles.install(handle, GUID.BlockIo, devices.create(BLANK_DEVICE));
    return { handle, path: volume.path };
  });

  for (const driver of [diskIoDriver(core), partitionDriver(core, devices), fatDriver(core, devices)])
    installDriver(core, driver);
  for (const [index, option] of launch.disks.entries()) {
    const mountable = !option.endsWith(NO_FILE_SYSTEM);
    const image = absolute(mountable ? option : option.slice(0, -NO_FILE_SYSTEM.length));
    const device = openDiskImage(storeFor(image), image, mountable);
    const handle = handles.installPath([root, NODE.scsi.make({ Pun: index, Lun: 0 })]);
    handles.install(handle, GUID.BlockIo, devices.create(device));
    yield* core.drivers.connect(handle, { recursive: true });
  }

  const home = host.files.realpath(dir);
  for (const { handle, path } of folders) {
    const within = failed(home) ? undefined : namesBelow(path, home);
    if (within !== undefined) return { device: handle, filePath: [fileNode(['', ...within, base].join('\\'))] };
  }
  return { device: 0n, filePath: [fileNode(`\\${base}`)] };
}
