import { GUID } from '../../abi/guids.ts';
import { passOn } from '../../abi/status.ts';
import type { Core } from '../../core/core.ts';
import { readGeometry } from '../../media/fat/geometry.ts';
import { FatVolume } from '../../media/fat/volume.ts';
import type { BlockDevices } from './block-io.ts';
import type { Driver } from './driver.ts';
import { FileSystem } from './file-system.ts';

export const fatDriver = (core: Core, devices: BlockDevices): Driver => ({
  name: 'FAT file system (built in)',
  consumes: GUID.DiskIo,
  bind(controller) {
    const device = devices.at(core.handles.find(controller, GUID.BlockIo));
    if (!device?.mountable || core.handles.find(controller, GUID.SimpleFileSystem) !== undefined) return undefined;
    const geometry = readGeometry(device);
    if (!geometry) return undefined;
    let system: FileSystem;
    return {
      start() {
        system = new FileSystem(core, new FatVolume(device, geometry));
        core.handles.install(controller, GUID.SimpleFileSystem, system.address);
      },
      *stop() {
        passOn(yield* core.openProtocols.uninstall(controller, GUID.SimpleFileSystem, system.address));
        system.unmount();
      },
    };
  },
});
