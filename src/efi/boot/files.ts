/** Loading the images that the launch names by their host paths: the program, and each `--driver`. */
import { ReskiError } from '../../errors.ts';
import { reasonFor } from '../../host/explain.ts';
import { failed } from '../../host/host.ts';
import { fileNameIn, hostPath } from '../../host/paths.ts';
import { has } from '../../revisions.ts';
import { EFI, Refusal, refuse, statusName } from '../abi/status.ts';
import { encodeString } from '../abi/strings.ts';
import type { Core } from '../core/core.ts';
import { isApplication, LOADED_IMAGE, type LoadedImage } from '../core/images.ts';
import type { GivenSymbols } from '../core/symbols.ts';
import { driversInRom, isOptionRom } from '../media/option-rom.ts';
import type { Origin, Storage } from '../protocols/storage/index.ts';

export const reasonOf = ({ reason, status }: Refusal): string => reason ?? statusName(status);

/** One image, or the drivers in an option ROM. `file` is its path as the user gave it. */
export function loadFile(
  core: Core,
  file: string,
  contents: Uint8Array,
  origin: Origin,
  symbols?: GivenSymbols,
): LoadedImage[] {
  const { launch, images, handles } = core;
  const common = {
    ...origin,
    path: [...(handles.pathOf(origin.device) ?? []), ...origin.filePath],
    parent: has(launch, 'nullParentImage') ? 0n : core.firmwareImage,
    name: fileNameIn(hostPath(launch, file)),
    symbols,
  };
  try {
    const found = isOptionRom(contents) ? driversInRom(contents) : [contents];
    if (found.length === 0) refuse(EFI.UNSUPPORTED, 'the option ROM has no driver for IA-64 or in byte code');
    return found.map((bytes) => images.load({ ...common, bytes }));
  } catch (error) {
    throw error instanceof Refusal ? new ReskiError(`${file}: ${reasonOf(error)}`) : error;
  }
}

export function readGivenFile({ launch, host }: Core, file: string): Uint8Array {
  const contents = host.files.readFile(hostPath(launch, file));
  if (failed(contents)) throw new ReskiError(`cannot read ${file}: ${reasonFor(contents.error)}`);
  return contents;
}

export function loadDrivers(core: Core, storage: Storage): LoadedImage[] {
  return (core.launch.drivers ?? []).flatMap((file) => {
    const drivers = loadFile(core, file, readGivenFile(core, file), storage.originOf(file));
    if (drivers.some(isApplication)) throw new ReskiError(`${file} is an application, not a driver`);
    return drivers;
  });
}

export function storeLoadOptions({ guest, pool }: Core, { info }: LoadedImage, options: Uint8Array): void {
  if (options.length === 0) return;
  LOADED_IMAGE.field(guest, info, 'LoadOptions').set(pool.store(options));
  LOADED_IMAGE.field(guest, info, 'LoadOptionsSize').set(options.length);
}

/** Gives the program the launch's arguments as its load options, or if there are none, those of its boot option. */
export function setLoadOptions(core: Core, image: LoadedImage, stored?: Uint8Array): void {
  const { args, shellArgs } = core.launch;
  const { name } = image.debugInfo;
  const words = shellArgs ? [name.includes(' ') ? `"${name}"` : name, ...args] : args;
  if (args.length === 0 && stored?.length) storeLoadOptions(core, image, stored);
  else if (words.length > 0) storeLoadOptions(core, image, encodeString(words.join(' ')));
}
