import { has } from '../../revisions.ts';
import type { DevicePath } from '../abi/device-path.ts';
import { GUID } from '../abi/guids.ts';
import { EFI, refuse } from '../abi/status.ts';
import type { Task } from '../abi/task.ts';
import type { Core } from '../core/core.ts';
import { fetchImage, type Source } from '../core/image-source.ts';
import type { BootServices } from './boot-table.ts';

function inMemory({ handles }: Core, bytes: Uint8Array, path: DevicePath): Source {
  const found = handles.locate(GUID.DevicePath, path);
  return { bytes, device: found?.handle ?? 0n, filePath: path.slice(found?.nodes) };
}

export function* exitBootServices(core: Core): Task<void> {
  const { pages, timers, events, system } = core;
  timers.stop();
  events.signalGroup(GUID.ExitBootServicesGroup);
  yield* events.dispatch();
  core.phase = 'runtime';
  if (has(core.launch, 'privilegedArchitecture')) pages.dropGuards();
  system.update({
    ConsoleInHandle: 0n,
    ConIn: 0n,
    ConsoleOutHandle: 0n,
    ConOut: 0n,
    StandardErrorHandle: 0n,
    StdErr: 0n,
    BootServices: 0n,
  });
}

export function imageServices(
  core: Core,
): BootServices<`${'Load' | 'Start' | 'Unload'}Image` | 'Exit' | 'ExitBootServices'> {
  const { images, handles, guest, pool, pages } = core;
  return {
    *LoadImage({ BootPolicy, ParentImageHandle: parent, FilePath, SourceBuffer, SourceSize, ImageHandle }) {
      if (!handles.find(parent, GUID.LoadedImage)) refuse(EFI.INVALID_PARAMETER, 'the parent is not an image');
      if (SourceBuffer === 0n && !FilePath) return EFI.INVALID_PARAMETER;
      if (SourceBuffer !== 0n && SourceSize === 0) return EFI.LOAD_ERROR;
      const path = FilePath ?? [];
      const source =
        SourceBuffer === 0n
          ? yield* fetchImage(core, path, BootPolicy)
          : inMemory(core, guest.read(SourceBuffer, SourceSize), path);
      ImageHandle.set(images.load({ ...source, path, parent }).handle);
      return EFI.SUCCESS;
    },
    *StartImage({ ImageHandle, ExitDataSize, ExitData }) {
      const { status, exitData } = yield* images.start(ImageHandle);
      if (ExitDataSize && ExitData) {
        ExitDataSize.set(exitData?.length ?? 0);
        ExitData.set(exitData ? pool.allocateForGuest(exitData) : 0n);
      }
      return status;
    },
    Exit: ({ ImageHandle, ExitStatus, ExitDataSize, ExitData }) =>
      images.exit(ImageHandle, ExitStatus, () => {
        if (ExitData === 0n || (ExitStatus === EFI.SUCCESS && has(core.launch, 'noExitDataOnSuccess')))
          return undefined;
        // The caller of StartImage gets a copy, so data that was never in the pool does no harm.
        const data = guest.read(ExitData, ExitDataSize);
        pool.release(ExitData);
        return data;
      }),
    UnloadImage: ({ ImageHandle }) => images.unload(ImageHandle),
    *ExitBootServices({ MapKey }) {
      if (MapKey !== pages.key) refuse(EFI.INVALID_PARAMETER, 'the memory map has changed');
      if (core.phase === 'boot') yield* exitBootServices(core);
      return EFI.SUCCESS;
    },
  };
}
