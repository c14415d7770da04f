/** Moving the runtime services to the addresses that an operating system gives them. */
import { layOutPe } from '../../loader/pe.ts';
import { relocate, relocatedBytes } from '../../loader/pe-relocations.ts';
import { u64 as wrap } from '../../numbers.ts';
import { GUID } from '../abi/guids.ts';
import { EFI, refuse } from '../abi/status.ts';
import { pointer, Ref, type ValueOf } from '../abi/types.ts';
import type { Core } from '../core/core.ts';
import type { LoadedImage } from '../core/images.ts';
import { bytesOf, isRuntime } from '../core/pages.ts';
import { DESCRIPTOR_VERSION, MEMORY_DESCRIPTOR, MEMORY_RUNTIME } from './memory.ts';
import { RUNTIME_SERVICES, type RuntimeServices } from './runtime-table.ts';

type Range = ValueOf<typeof MEMORY_DESCRIPTOR>;

const OPTIONAL_POINTER = 1;

function virtualOf(ranges: readonly Range[], address: bigint): bigint | undefined {
  const range = ranges.find(
    ({ PhysicalStart: start, NumberOfPages }) => address >= start && address < start + bytesOf(NumberOfPages),
  );
  return range && wrap(address - range.PhysicalStart + range.VirtualStart);
}

/** Relocates again, except where the driver has stored something else since it was loaded. */
function moveImage({ guest }: Core, { pe, base, debugInfo }: LoadedImage, delta: bigint): void {
  const loaded = layOutPe(pe, base);
  for (const relocation of pe.relocations) {
    const [bytes, address] = [relocatedBytes(loaded, relocation), base + BigInt(relocation.address)];
    if (Buffer.compare(bytes, guest.read(address, bytes.length)) !== 0) continue;
    relocate(bytes, relocation.kind, delta);
    guest.write(address, bytes);
  }
  guest.removeImage(base);
  guest.addImage({ ...debugInfo, base: base + delta, bias: debugInfo.bias + delta });
}

function moveFirmware(core: Core, convert: (address: bigint) => bigint): void {
  const { guest, system, calls, images } = core;
  for (const image of images.runtimeDrivers) moveImage(core, image, convert(image.base) - image.base);
  calls.stubs.move(convert(calls.stubs.base) - calls.stubs.base);
  const { FirmwareVendor, ConfigurationTable, RuntimeServices: services } = system.contents;
  for (const [name, offset] of Object.entries(RUNTIME_SERVICES.offsets)) {
    const slot = new Ref(guest, pointer, services + BigInt(offset));
    if (name in RUNTIME_SERVICES.signatures) slot.set(convert(slot.get()));
  }
  system.updateCrc(services);
  system.update({
    FirmwareVendor: convert(FirmwareVendor),
    ConfigurationTable: convert(ConfigurationTable),
    RuntimeServices: convert(services),
  });
}

export function virtualServices(core: Core): RuntimeServices<'SetVirtualAddressMap' | 'ConvertPointer'> {
  const { caller, events, pages } = core;
  /** The new map, while it is being applied. */
  let ranges: Range[] = [];
  return {
    *SetVirtualAddressMap({ MemoryMapSize, DescriptorSize, DescriptorVersion, VirtualMap }) {
      if (core.phase !== 'runtime') return EFI.UNSUPPORTED;
      if (DescriptorVersion !== DESCRIPTOR_VERSION || DescriptorSize < MEMORY_DESCRIPTOR.size)
        return EFI.INVALID_PARAMETER;
      const wanted: Range[] = [];
      for (let offset = 0; offset + DescriptorSize <= MemoryMapSize; offset += DescriptorSize) {
        const range = new Ref(caller, MEMORY_DESCRIPTOR, VirtualMap + BigInt(offset)).get();
        if (range.Attribute & MEMORY_RUNTIME) wanted.push(range);
      }
      if (pages.map.some(({ start, type }) => isRuntime(type) && virtualOf(wanted, start) === undefined)) {
        return EFI.NO_MAPPING;
      }
      ranges = wanted;
      core.phase = 'virtual';
      events.signalGroup(GUID.VirtualAddressChangeGroup);
      yield* events.dispatch();
      moveFirmware(core, (address) => virtualOf(ranges, address) ?? address);
      ranges = [];
      return EFI.SUCCESS;
    },
    ConvertPointer({ DebugDisposition, Address }) {
      const address = Address.get();
      if (address === 0n) return DebugDisposition & OPTIONAL_POINTER ? EFI.SUCCESS : EFI.INVALID_PARAMETER;
      Address.set(virtualOf(ranges, address) ?? refuse(EFI.NOT_FOUND));
      return EFI.SUCCESS;
    },
  };
}
