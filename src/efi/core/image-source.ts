/** Fetching the file that a device path names, through whichever driver offers it. */

import { method, protocol } from '../abi/declare.ts';
import { type DevicePath, encodePath, fileNameOf } from '../abi/device-path.ts';
import { GUID } from '../abi/guids.ts';
import { devicePath, inout } from '../abi/parameters.ts';
import { EFI, passOn, Refusal, refuse } from '../abi/status.ts';
import { FILE, FILE_INFO, OPEN_MODE, SIMPLE_FILE_SYSTEM } from '../abi/storage-protocols.ts';
import { encodeString } from '../abi/strings.ts';
import type { Task } from '../abi/task.ts';
import { bool, encode, guid, pointer, uintn } from '../abi/types.ts';
import type { Core } from './core.ts';

const LOAD_FILE = protocol('LoadFile', {
  LoadFile: method({ FilePath: devicePath, BootPolicy: bool, BufferSize: inout(uintn), Buffer: pointer }),
});

const DIRECTORY = 0x10n;
/** Room for the information on a file with the longest name. */
const INFO_SIZE = FILE_INFO.size + 1024;

export interface Source {
  readonly bytes: Uint8Array;
  readonly device: bigint;
  /** What follows the device's own path. */
  readonly filePath: DevicePath;
}

function* readOpenFile({ calls, pool, guest }: Core, file: bigint): Task<Uint8Array> {
  using size = pool.variable(uintn, INFO_SIZE);
  using type = pool.scratch(encode(guid, GUID.FileInfo));
  using info = pool.scratch(INFO_SIZE);
  passOn(yield* calls.invoke(FILE, file, 'GetInfo', type.address, size.address, info.address));
  if (FILE_INFO.field(guest, info.address, 'Attribute').get() & DIRECTORY) refuse(EFI.NOT_FOUND, 'it is a directory');
  size.set(FILE_INFO.field(guest, info.address, 'FileSize').get());
  using contents = pool.scratch(size.get());
  passOn(yield* calls.invoke(FILE, file, 'Read', size.address, contents.address));
  return guest.read(contents.address, size.get());
}

function* openAndRead(core: Core, file: bigint, [name, ...rest]: readonly string[]): Task<Uint8Array> {
  if (name === undefined) return yield* readOpenFile(core, file);
  using opened = core.pool.variable(pointer, 0n);
  using text = core.pool.scratch(encodeString(name));
  passOn(yield* core.calls.invoke(FILE, file, 'Open', opened.address, text.address, OPEN_MODE.READ, 0n));
  return yield* readAndClose(core, opened.get(), rest);
}

/** Reads the file that `names` lead to from `file`. */
function* readAndClose(core: Core, file: bigint, names: readonly string[]): Task<Uint8Array> {
  let bytes: Uint8Array;
  try {
    bytes = yield* openAndRead(core, file, names);
  } catch (error) {
    // Not `finally`: a task that is abandoned may not call the guest.
    if (error instanceof Refusal) yield* core.calls.invoke(FILE, file, 'Close');
    throw error;
  }
  yield* core.calls.invoke(FILE, file, 'Close');
  return bytes;
}

function* fromVolume(core: Core, volume: bigint, filePath: DevicePath): Task<Uint8Array> {
  const names = filePath.map((node) => fileNameOf(node) ?? refuse(EFI.NOT_FOUND, 'the path is not of a file'));
  using root = core.pool.variable(pointer, 0n);
  passOn(yield* core.calls.invoke(SIMPLE_FILE_SYSTEM, volume, 'OpenVolume', root.address));
  return yield* readAndClose(core, root.get(), names);
}

function* fromLoader(
  { calls, pool, guest }: Core,
  loader: bigint,
  filePath: DevicePath,
  boot: boolean,
): Task<Uint8Array> {
  using path = pool.scratch(encodePath(filePath));
  using size = pool.variable(uintn, 0);
  const load = (buffer: bigint): Task<bigint> =>
    calls.invoke(LOAD_FILE, loader, 'LoadFile', path.address, BigInt(boot), size.address, buffer);
  const status = yield* load(0n);
  if (status !== EFI.BUFFER_TOO_SMALL) passOn(status);
  using contents = pool.scratch(size.get());
  passOn(yield* load(contents.address));
  return guest.read(contents.address, size.get());
}

export function* fetchImage(core: Core, path: DevicePath, bootPolicy: boolean): Task<Source> {
  for (const [protocolGuid, fetch] of [
    [GUID.SimpleFileSystem, fromVolume],
    [GUID.LoadFile, fromLoader],
  ] as const) {
    const found = core.handles.locate(protocolGuid, path);
    const address = found && core.handles.find(found.handle, protocolGuid);
    if (!found || !address) continue;
    const filePath = path.slice(found.nodes);
    return { bytes: yield* fetch(core, address, filePath, bootPolicy), device: found.handle, filePath };
  }
  return refuse(EFI.NOT_FOUND, 'no device on the path offers files');
}
