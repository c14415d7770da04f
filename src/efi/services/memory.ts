import { crc32 } from 'node:zlib';
import { has } from '../../revisions.ts';
import { fill } from '../abi/parameters.ts';
import { EFI, Refusal, refuse } from '../abi/status.ts';
import { encodeAll, struct, u64, uintn } from '../abi/types.ts';
import type { Core } from '../core/core.ts';
import { isDevice, isRuntime, MEMORY, memoryType } from '../core/pages.ts';
import { ALLOCATE, type BootServices } from './boot-table.ts';

export const MEMORY_DESCRIPTOR = struct({
  Type: memoryType,
  PhysicalStart: u64,
  VirtualStart: u64,
  NumberOfPages: uintn,
  Attribute: u64,
});

export const DESCRIPTOR_VERSION = 1;
export const MEMORY_RUNTIME = 1n << 63n;
const [UNCACHEABLE, WRITE_BACK] = [1n, 8n];
/** As in real firmware, entries are longer than the structure, so a program that ignores DescriptorSize fails here too. */
export const MAP_ENTRY = { ...MEMORY_DESCRIPTOR, size: MEMORY_DESCRIPTOR.size + 8 };
/** From here on, types belong to makers of hardware and of operating systems. */
const FIRST_VENDOR_TYPE = 0x7000_0000;

function checkType(type: number): void {
  const known = type <= MEMORY.PalCode || type >= FIRST_VENDOR_TYPE;
  if (!known || type === MEMORY.ConventionalMemory) refuse(EFI.INVALID_PARAMETER, 'not a type to allocate');
}

export function encodeMemoryMap(core: Core): Uint8Array {
  const entries = core.pages.map.map(({ start, pages: count, type }) => ({
    Type: type,
    PhysicalStart: start,
    VirtualStart: 0n,
    NumberOfPages: count,
    Attribute:
      (has(core.launch, 'privilegedArchitecture') && isDevice(type) ? UNCACHEABLE : WRITE_BACK) |
      (isRuntime(type) ? MEMORY_RUNTIME : 0n),
  }));
  return encodeAll(MAP_ENTRY, entries);
}

type Names =
  | 'AllocatePages'
  | 'FreePages'
  | 'GetMemoryMap'
  | 'AllocatePool'
  | 'FreePool'
  | 'CalculateCrc32'
  | 'CopyMem'
  | 'SetMem';

export function memoryServices(core: Core): BootServices<Names> {
  const { guest, pages, givenPages, pool } = core;
  return {
    AllocatePages({ Type, MemoryType, Pages, Memory }) {
      checkType(MemoryType);
      if (Type > ALLOCATE.AllocateAddress) return EFI.INVALID_PARAMETER;
      const at = Type === ALLOCATE.AllocateAddress ? Memory.get() : undefined;
      const highest = Type === ALLOCATE.AllocateMaxAddress ? Memory.get() : undefined;
      Memory.set(givenPages.allocate(MemoryType, Pages, { at, highest }));
      return EFI.SUCCESS;
    },
    FreePages({ Memory, Pages }) {
      givenPages.free(Memory, Pages);
      return EFI.SUCCESS;
    },
    GetMemoryMap({ MemoryMapSize, MemoryMap, MapKey, DescriptorSize, DescriptorVersion }) {
      DescriptorSize?.set(MAP_ENTRY.size);
      DescriptorVersion?.set(DESCRIPTOR_VERSION);
      MapKey?.set(pages.key);
      return fill(MemoryMapSize, MemoryMap, encodeMemoryMap(core));
    },
    AllocatePool({ PoolType, Size, Buffer: result }) {
      checkType(PoolType);
      try {
        result.set(pool.allocateForGuest(Size, PoolType));
      } catch (error) {
        if (error instanceof Refusal) result.set(0n);
        throw error;
      }
      return EFI.SUCCESS;
    },
    FreePool: ({ Buffer: address }) => (pool.release(address) ? EFI.SUCCESS : EFI.INVALID_PARAMETER),
    CalculateCrc32({ Data, DataSize, Crc32 }) {
      if (DataSize === 0) return EFI.INVALID_PARAMETER;
      Crc32.set(crc32(guest.read(Data, DataSize)));
      return EFI.SUCCESS;
    },
    CopyMem({ Destination, Source, Length }) {
      if (Destination !== Source) guest.write(Destination, guest.read(Source, Length));
      return Destination;
    },
    SetMem({ Buffer: address, Size, Value }) {
      // Reading first makes a wild size fault before anything of that size is allocated here.
      guest.write(address, guest.read(address, Size).fill(Value));
      return address;
    },
  };
}
