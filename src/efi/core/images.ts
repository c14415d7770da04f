/** Images: loading, starting, exiting and unloading. */

import { PAGE_SIZE } from '../../engine/architecture.ts';
import type { Image } from '../../engine/guest.ts';
import { ReskiError } from '../../errors.ts';
import { layOutPe, type Pe, parsePe } from '../../loader/pe.ts';
import { BadRelocation } from '../../loader/pe-relocations.ts';
import { hex } from '../../numbers.ts';
import { has } from '../../revisions.ts';
import { method, Signature } from '../abi/declare.ts';
import { type DevicePath, encodePath, fileNameOf } from '../abi/device-path.ts';
import { GUID } from '../abi/guids.ts';
import { EFI, isError, Refusal, refuse, type Status } from '../abi/status.ts';
import type { Task } from '../abi/task.ts';
import { blank, encode, pointer, struct, u32, u64, type ValueOf } from '../abi/types.ts';
import type { Core } from './core.ts';
import type { Source } from './image-source.ts';
import { ALL_ACCESS, bytesOf, MEMORY, memoryType, pagesFor } from './pages.ts';

export const LOADED_IMAGE = struct({
  Revision: u32,
  ParentHandle: pointer,
  SystemTable: pointer,
  DeviceHandle: pointer,
  FilePath: pointer,
  Reserved: pointer,
  LoadOptionsSize: u32,
  LoadOptions: pointer,
  ImageBase: pointer,
  ImageSize: u64,
  ImageCodeType: memoryType,
  ImageDataType: memoryType,
  Unload: pointer,
});

const REVISION = 0x1000;
/** A lower base, such as the 0 that most linkers write, expresses no preference. */
const MIN_PREFERRED_BASE = 0x10_0000n;
const UNLOAD = new Signature('Image.Unload', method({ ImageHandle: pointer }));

const APPLICATION = { name: 'application', code: MEMORY.LoaderCode, data: MEMORY.LoaderData } as const;
const BOOT_DRIVER = { name: 'boot service driver', code: MEMORY.BootServicesCode, data: MEMORY.BootServicesData };
const RUNTIME_DRIVER = { name: 'runtime driver', code: MEMORY.RuntimeServicesCode, data: MEMORY.RuntimeServicesData };

interface Kind {
  readonly name: string;
  readonly code: number;
  readonly data: number;
}

const SUBSYSTEMS: Record<number, Kind> = { 10: APPLICATION, 11: BOOT_DRIVER, 12: RUNTIME_DRIVER, 13: RUNTIME_DRIVER };

export interface LoadedImage {
  readonly handle: bigint;
  readonly kind: Kind;
  readonly pe: Pe;
  readonly base: bigint;
  /** The address of its EFI_LOADED_IMAGE. */
  readonly info: bigint;
  readonly path: DevicePath;
  /** The image as the debugger knows it. */
  readonly debugInfo: Image;
  /** Pool blocks that are freed with it. */
  readonly owned: readonly bigint[];
  started: boolean;
  exitData?: Uint8Array;
}

export const isApplication = ({ kind }: LoadedImage): boolean => kind === APPLICATION;

export interface Ending {
  readonly status: Status;
  readonly exitData: Uint8Array | undefined;
}

interface Origin extends Source {
  /** The whole path, device and file. */
  readonly path: DevicePath;
  readonly parent: bigint;
  /** Gives a file with its symbols, linked where the image was. */
  readonly symbols?: { takeForProgram(pe: Pe): Uint8Array | undefined };
  readonly name?: string;
}

function parse(bytes: Uint8Array, strict: boolean): { pe: Pe; kind: Kind } {
  try {
    const pe = parsePe(bytes, strict);
    const kind = SUBSYSTEMS[pe.subsystem];
    return kind ? { pe, kind } : refuse(EFI.UNSUPPORTED, `not an EFI image: its subsystem is ${pe.subsystem}`);
  } catch (error) {
    if (!(error instanceof ReskiError)) throw error;
    return refuse(error instanceof BadRelocation ? EFI.LOAD_ERROR : EFI.UNSUPPORTED, error.message);
  }
}

export class Images {
  /** Finds the symbols of an image that the guest loads, given its file's name and contents. */
  findSymbols: (name: string, bytes: Uint8Array) => Uint8Array | undefined = () => undefined;
  private readonly images = new Map<bigint, LoadedImage>();
  /** Those whose entry point has not returned, innermost last. */
  private readonly running: LoadedImage[] = [];

  constructor(private readonly core: Core) {}

  get runtimeDrivers(): LoadedImage[] {
    return [...this.images.values()].filter(({ kind }) => kind === RUNTIME_DRIVER);
  }

  /** The handle of the image that an address lies in. */
  holding(address: bigint): bigint | undefined {
    return [...this.images.values()].find(({ base, pe }) => base <= address && address < base + BigInt(pe.size))
      ?.handle;
  }

  isLoaded(handle: bigint): boolean {
    return this.images.has(handle);
  }

  pathOf(handle: bigint): DevicePath | undefined {
    const path = this.images.get(handle)?.path;
    return path?.length ? path : undefined;
  }

  /** The firmware is an image too: the parent of the first program. */
  addFirmware(): bigint {
    const { handles, calls, pool } = this.core;
    const info = this.describe(BOOT_DRIVER, calls.stubs.base, calls.stubs.size, {
      FilePath: pool.store(encodePath([])),
    });
    return handles.install(undefined, GUID.LoadedImage, info);
  }

  load({ bytes, device, filePath, path, parent, ...given }: Origin): LoadedImage {
    const { guest, pool, handles } = this.core;
    const { pe, kind } = parse(bytes, !has(this.core.launch, 'tolerantImages'));
    if (pe.byteCode && !this.core.thunks) refuse(EFI.UNSUPPORTED, 'this machine revision runs no EFI byte code');
    const base = this.place(pe, kind);
    const [size, gap] = [BigInt(pe.size), BigInt(pe.headersAddress)];
    guest.map(base, bytesOf(pagesFor(pe.size)), ALL_ACCESS, layOutPe(pe, base));

    const [FilePath, wholePath] = [filePath, path].map((each) => (path.length > 0 ? pool.store(encodePath(each)) : 0n));
    const info = this.describe(kind, base + gap, size - gap, { ParentHandle: parent, DeviceHandle: device, FilePath });
    const handle = this.core.token();
    handles.put(handle, GUID.LoadedImage, info);
    handles.put(handle, GUID.LoadedImageDevicePath, wholePath);

    const name = given.name ?? (filePath.map(fileNameOf).at(-1)?.split('\\').at(-1) || `image-${hex(base)}`);
    const symbols = given.symbols?.takeForProgram(pe) ?? this.findSymbols(name, bytes);
    const debugInfo = { name, base, size, bias: base - pe.base, file: symbols ?? bytes };
    const image = { handle, kind, pe, base, info, path, debugInfo, owned: [info, FilePath, wholePath], started: false };
    this.images.set(handle, image);
    guest.addImage(debugInfo);
    guest.note('image', hex(handle), { name, base: hex(base), size: pe.size, kind: kind.name });
    return image;
  }

  *start(handle: bigint): Task<Ending> {
    const { events, handles, drivers, system, calls, thunks } = this.core;
    const image = this.get(handle);
    if (image.started) refuse(EFI.INVALID_PARAMETER, 'already started');
    image.started = true;
    if (!calls.frames.entered) calls.stubs.publishSymbols();
    const [level, serial] = [events.tpl, handles.serial];
    let status: Status;
    this.running.push(image);
    try {
      const entry = image.base + BigInt(image.pe.entry);
      const descriptor = image.pe.byteCode && thunks ? thunks.create(handle, entry) : entry;
      status = yield { kind: 'call', descriptor, args: [handle, system.address], mark: image };
    } finally {
      this.running.pop();
    }
    events.tpl = level;
    if (image.kind === APPLICATION || isError(status)) this.discard(image);
    if (image.kind !== APPLICATION) {
      // EFI 1.02 drivers know nothing of ConnectController, so it is done for the handles that they made or changed.
      const touched = new Set(handles.protocols.filter((each) => each.serial > serial).map((each) => each.handle));
      for (const each of touched) yield* drivers.connect(each, { recursive: true });
    }
    return { status, exitData: image.exitData };
  }

  /** Returns to the caller only if the image has not been started. */
  *exit(handle: bigint, status: Status, takeData: () => Uint8Array | undefined): Task<Status> {
    const image = this.get(handle);
    if (!image.started) return yield* this.unload(handle);
    if (image !== this.running.at(-1)) refuse(EFI.INVALID_PARAMETER, 'not the running image');
    image.exitData = takeData();
    return yield { kind: 'unwind', mark: image, value: status };
  }

  *unload(handle: bigint): Task<Status> {
    if (handle === this.core.firmwareImage) return EFI.UNSUPPORTED;
    const image = this.get(handle);
    let status: Status = EFI.SUCCESS;
    if (image.started) {
      const handler = LOADED_IMAGE.field(this.core.guest, image.info, 'Unload').get();
      status = handler === 0n ? EFI.UNSUPPORTED : yield* this.core.calls.call(UNLOAD, handler, handle);
    }
    if (!isError(status)) this.discard(image);
    return status;
  }

  private get(handle: bigint): LoadedImage {
    return this.images.get(handle) ?? refuse(EFI.INVALID_PARAMETER, `${hex(handle)} is not an image`);
  }

  private place(pe: Pe, kind: Kind): bigint {
    const alignment = Math.max(1, pe.alignment / PAGE_SIZE);
    const preferred = has(this.core.launch, 'preferredImageBase') && pe.base >= MIN_PREFERRED_BASE;
    const fits = preferred && this.core.pages.isFree(kind.code, pagesFor(pe.size), pe.base);
    const placement = pe.relocatable && !fits ? { alignment } : { at: pe.base };
    try {
      return this.core.pages.allocate(kind.code, pagesFor(pe.size), { ...placement, internal: true });
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      const where = pe.relocatable ? '' : ` at ${hex(pe.base)}, and it has no relocations`;
      return refuse(EFI.OUT_OF_RESOURCES, `there is no room for the image's ${pe.size} bytes${where}`);
    }
  }

  private describe(kind: Kind, base: bigint, size: bigint, more: Partial<ValueOf<typeof LOADED_IMAGE>>): bigint {
    const info = {
      ...blank(LOADED_IMAGE),
      Revision: REVISION,
      SystemTable: this.core.system.address,
      ImageBase: base,
      ImageSize: size,
      ImageCodeType: kind.code,
      ImageDataType: kind.data,
      ...more,
    };
    return this.core.pool.store(encode(LOADED_IMAGE, info));
  }

  private discard({ handle, base, pe, owned }: LoadedImage): void {
    const { guest, handles, openProtocols, pool, pages } = this.core;
    if (!this.images.delete(handle)) return;
    openProtocols.closeAll(handle);
    for (const entry of handles.has(handle) ? [...handles.protocolsOn(handle).values()] : []) {
      if (entry.guid === GUID.LoadedImage || entry.guid === GUID.LoadedImageDevicePath) handles.remove(entry);
    }
    this.core.thunks?.release(handle);
    for (const address of owned) pool.free(address);
    pages.free(base, pagesFor(pe.size));
    guest.note('image', hex(handle), null);
    guest.removeImage(base);
  }
}
