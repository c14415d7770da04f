/** Attaches the folders and disk images of a launch, and installs the protocols that go with storage. */

import { failed } from '../../../host/host.ts';
import { fileNameIn, folderOf, hostPath, namesBelow } from '../../../host/paths.ts';
import { has } from '../../../revisions.ts';
import { type DevicePath, fileNode, NODE } from '../../abi/device-path.ts';
import { GUID } from '../../abi/guids.ts';
import { Refusal } from '../../abi/status.ts';
import type { Task } from '../../abi/task.ts';
import type { Core } from '../../core/core.ts';
import { type DiskImage, openDiskImage } from '../../media/disk-image.ts';
import { FolderVolume } from '../../media/folder.ts';
import { HostStore } from '../../media/host-bytes.ts';
import { BLANK_DEVICE, type BlockDevice, BlockDevices, folderDevice } from './block-io.ts';
import { installCollation } from './collation.ts';
import { installDecompress } from './decompress.ts';
import { diskIoDriver } from './disk-io.ts';
import { installDriver } from './driver.ts';
import { fatDriver } from './fat-driver.ts';
import { FileSystem } from './file-system.ts';
import { partitionDriver } from './partition-driver.ts';

const NO_FILE_SYSTEM = ',nofs';
const ROOT = NODE.vendorHardware.make({ Guid: GUID.Reski });

/** Shows the board each disk that the firmware has opened. It may give the disk's device path. */
export type AttachDisk = (core: Core, disk: DiskImage, index: number) => DevicePath | undefined;

/** Where a host file is for the guest. The device is 0 if it is on no volume. */
export interface Origin {
  readonly device: bigint;
  readonly filePath: DevicePath;
}

interface Attached {
  readonly handle: bigint;
  readonly device: BlockDevice;
}

/** The guest gets only a status when a read fails, so the user is told the first cause. */
function warningOfFailure({ guest, calls }: Core, disk: DiskImage, name: string): DiskImage {
  let warned = false;
  function read(position: number, length: number): Uint8Array {
    try {
      return disk.read(position, length);
    } catch (error) {
      // Before the guest runs, the boot manager reports it.
      if (!(error instanceof Refusal) || warned || !calls.frames.entered) throw error;
      warned = true;
      guest.warn(`cannot read ${name}: ${error.reason}`);
      throw error;
    }
  }
  return { ...disk, read };
}

export class Storage {
  private readonly devices: BlockDevices;
  private readonly stores = new Map<HostStore, string>();
  private readonly folders: (Attached & { readonly path: string })[] = [];
  private readonly disks: Attached[] = [];

  constructor(private readonly core: Core) {
    this.devices = new BlockDevices(core);
    core.onClose(() => {
      const changed = [...this.stores].flatMap(([{ dirty }, name]) => (dirty ? [name] : []));
      if (changed.length > 0)
        core.guest.warn(`writes to ${changed.join(', ')} stayed in this session; --write lets them reach the host`);
    });
  }

  /** The medium that is the program, if one is. It comes before the others of its kind. */
  get programMedium(): Attached {
    return this.core.launch.programType === 'folder' ? this.folders[0] : this.disks[0];
  }

  *attach(attachDisk?: AttachDisk): Task<void> {
    const { core, devices } = this;
    const { launch } = core;
    const { program, programType, volumes, disks } = launch;
    installCollation(core);
    installDecompress(core);
    if (programType === 'folder') this.attachFolder(program);
    const ownFolder = programType === undefined ? [folderOf(hostPath(launch, program))] : [];
    for (const folder of volumes.length > 0 ? volumes : ownFolder) this.attachFolder(folder);

    for (const driver of [diskIoDriver(core), partitionDriver(core, devices), fatDriver(core, devices)])
      installDriver(core, driver);
    if (programType === 'disk') this.attachImage(program, true, attachDisk);
    for (const option of disks) {
      const mountable = !option.endsWith(NO_FILE_SYSTEM);
      const handle = this.attachImage(
        mountable ? option : option.slice(0, -NO_FILE_SYSTEM.length),
        mountable,
        attachDisk,
      );
      if (!has(launch, 'connectAfterDrivers')) yield* core.drivers.connect(handle, { recursive: true });
    }
  }

  originOf(file: string): Origin {
    const path = hostPath(this.core.launch, file);
    const [home, name] = [this.core.host.files.realpath(folderOf(path)), fileNameIn(path)];
    for (const folder of this.folders) {
      const names = failed(home) ? undefined : namesBelow(folder.path, home);
      if (names) return { device: folder.handle, filePath: [fileNode(['', ...names, name].join('\\'))] };
    }
    return { device: 0n, filePath: [fileNode(`\\${name}`)] };
  }

  private storeFor(path: string): HostStore {
    const store = new HostStore(this.core.host.files, this.core.launch.write);
    this.stores.set(store, path);
    return store;
  }

  private attachFolder(folder: string): void {
    const { handles, launch } = this.core;
    const path = hostPath(launch, folder);
    const volume = new FolderVolume(this.storeFor(path), path);
    const device = has(launch, 'folderBlocks') ? folderDevice(volume) : BLANK_DEVICE;
    const handle = handles.installPath([ROOT, NODE.controller.make({ Controller: this.folders.length })]);
    handles.install(handle, GUID.SimpleFileSystem, new FileSystem(this.core, volume).address);
    handles.install(handle, GUID.BlockIo, this.devices.create(device));
    this.folders.push({ handle, device, path: volume.path });
  }

  private attachImage(image: string, mountable: boolean, attachDisk?: AttachDisk): bigint {
    const { handles, launch } = this.core;
    const [path, index] = [hostPath(launch, image), this.disks.length];
    const opened = openDiskImage(this.storeFor(path), path, !has(launch, 'tolerantMedia'));
    const disk = warningOfFailure(this.core, opened, image);
    const device = { ...disk, mountable, removable: disk.kind === 'cd', depth: 0 };
    const place = attachDisk?.(this.core, disk, index) ?? [ROOT, NODE.scsi.make({ Pun: index, Lun: 0 })];
    const handle = handles.installPath(place);
    handles.install(handle, GUID.BlockIo, this.devices.create(device));
    this.disks.push({ handle, device });
    return handle;
  }
}
