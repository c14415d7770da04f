/** What the root bridge's protocol and each device's share: transfers of registers, polling, and memory for DMA. */
import { alignUp } from '../../../numbers.ts';
import { failing, type Implementation, method, type protocol } from '../../abi/declare.ts';
import { buffer, inout, out } from '../../abi/parameters.ts';
import { EFI, refuse, type Status } from '../../abi/status.ts';
import type { Task } from '../../abi/task.ts';
import {
  byteArray,
  decode,
  encode,
  named,
  pointer,
  type Ref,
  struct,
  u8,
  u16,
  u32,
  u64,
  uintn,
} from '../../abi/types.ts';
import type { Core } from '../../core/core.ts';
import { MEMORY, memoryType } from '../../core/pages.ts';

/** Registers or memory, as the processor reaches them. `size` is 1, 2, 4 or 8 bytes. */
export interface Space {
  /** The addresses from here on are out of range. */
  readonly end: bigint;
  read(address: bigint, size: number): bigint;
  write(address: bigint, size: number, value: bigint): void;
}

const SIZES = [1, 2, 4, 8];
/** `Fifo` stays at one register, and `Fill` at one place in the buffer. */
const STRIDES = ['', 'Fifo', 'Fill'] as const;
const WIDTHS = STRIDES.flatMap((stride) => SIZES.map((size) => ({ name: `${stride}Uint${8 * size}`, size, stride })));

export const width = named(u32, Object.fromEntries(WIDTHS.map(({ name }, value) => [name, value])));

/** No transfer has more units than this, so that a wild count on one register cannot run for ever. */
const MAX_UNITS = 1 << 24;
const TICKS_PER_DELAY_UNIT = 100n;
/** A poll looks again after this many nanoseconds, and then ever less often. */
const FIRST_POLL_TICKS = 10_000n;

export interface Transfer {
  readonly Width: number;
  readonly Count: number;
  readonly Buffer: bigint;
}

/** Checks a transfer, and gives the size of its units and how far each side moves from one to the next. */
function layOut(
  space: Space,
  address: bigint,
  Width: number,
  Count: number,
): [size: number, step: bigint, bufferStep: bigint] {
  const { size, stride } = WIDTHS[Width] ?? refuse(EFI.INVALID_PARAMETER, 'there is no such width');
  const [step, bufferStep] = ['Fifo', 'Fill'].map((still) => (stride === still ? 0n : BigInt(size)));
  if (alignUp(address, BigInt(size)) !== address) refuse(EFI.UNSUPPORTED, 'the address is not aligned');
  if (Count > MAX_UNITS || address + step * BigInt(Math.max(0, Count - 1)) + BigInt(size) > space.end) {
    refuse(EFI.UNSUPPORTED, 'the addresses are out of range');
  }
  return [size, step, bufferStep];
}

function plainWidth(Width: number): number {
  return Width < SIZES.length ? Width : refuse(EFI.INVALID_PARAMETER, 'not a plain width');
}

/** Memory of the guest's, a unit at a time. */
export const memoryOf = ({ guest }: Core): Pick<Space, 'read' | 'write'> => ({
  read: (address, size) => decode(u64, encode(byteArray(u64.size), guest.read(address, size))),
  write: (address, size, value) => guest.write(address, encode(u64, value).subarray(0, size)),
});

export function transfer(
  core: Core,
  direction: 'read' | 'write',
  space: Space,
  address: bigint,
  request: Transfer,
): Status {
  const [size, step, bufferStep] = layOut(space, address, request.Width, request.Count);
  const memory = memoryOf(core);
  for (let n = 0n; n < request.Count; n++) {
    const [register, place] = [address + n * step, request.Buffer + n * bufferStep];
    if (direction === 'read') memory.write(place, size, space.read(register, size));
    else space.write(register, size, memory.read(place, size));
  }
  return EFI.SUCCESS;
}

export function copy(to: [Space, bigint], from: [Space, bigint], Width: number, Count: number): Status {
  const [size, step] = layOut(...to, plainWidth(Width), Count);
  layOut(...from, Width, Count);
  const values = Array.from({ length: Count }, (_, n) => from[0].read(from[1] + BigInt(n) * step, size));
  for (const [n, value] of values.entries()) to[0].write(to[1] + BigInt(n) * step, size, value);
  return EFI.SUCCESS;
}

export const POLL_PARAMETERS = { Mask: u64, Value: u64, Delay: u64, Result: inout(u64) };

interface Poll {
  readonly Width: number;
  readonly Mask: bigint;
  readonly Value: bigint;
  readonly Delay: bigint;
  readonly Result: Ref<bigint>;
}

export function* poll({ guest, timers }: Core, space: Space, address: bigint, request: Poll): Task<Status> {
  const { Width, Mask, Value, Delay, Result } = request;
  const [size] = layOut(space, address, plainWidth(Width), 1);
  const end = guest.ticks + Delay * TICKS_PER_DELAY_UNIT;
  for (let pause = FIRST_POLL_TICKS; ; pause *= 2n) {
    const value = space.read(address, size);
    Result.set(value);
    if (Delay === 0n || (value & Mask) === Value) return EFI.SUCCESS;
    if (guest.ticks >= end) return EFI.TIMEOUT;
    yield* timers.stall(pause < end - guest.ticks ? pause : end - guest.ticks);
  }
}

export const ATTRIBUTE = {
  MEMORY_WRITE_COMBINE: 0x80n,
  IO: 0x100n,
  MEMORY: 0x200n,
  BUS_MASTER: 0x400n,
  MEMORY_CACHED: 0x800n,
  DUAL_ADDRESS_CYCLE: 0x8000n,
} as const;

const BUFFER_ATTRIBUTES = ATTRIBUTE.MEMORY_WRITE_COMBINE | ATTRIBUTE.MEMORY_CACHED | ATTRIBUTE.DUAL_ADDRESS_CYCLE;
const BUFFER_TYPES: readonly number[] = [MEMORY.BootServicesData, MEMORY.RuntimeServicesData];
const HIGHEST_32_BIT = 0xffff_ffffn;

export const DMA_METHODS = {
  Map: failing(
    method({
      Operation: u32,
      HostAddress: buffer,
      NumberOfBytes: inout(uintn),
      DeviceAddress: out(u64),
      Mapping: out(pointer),
    }),
    EFI.OUT_OF_RESOURCES,
  ),
  Unmap: method({ Mapping: pointer }),
  AllocateBuffer: failing(
    method({ Type: u32, MemoryType: memoryType, Pages: uintn, HostAddress: out(pointer), Attributes: u64 }),
    EFI.OUT_OF_RESOURCES,
  ),
  FreeBuffer: method({ Pages: uintn, HostAddress: pointer }),
  Flush: method({}),
};

/** Devices reach all memory at its own address, so mapping copies nothing. `operations` is how many `Map` knows. */
export function dmaServices(
  core: Core,
  operations: number,
): Implementation<ReturnType<typeof protocol<typeof DMA_METHODS>>> {
  const mappings = new Set<bigint>();
  return {
    Map({ Operation, HostAddress, DeviceAddress, Mapping }) {
      if (Operation >= operations) refuse(EFI.INVALID_PARAMETER, 'there is no such operation');
      const mapping = core.token();
      mappings.add(mapping);
      DeviceAddress.set(HostAddress);
      Mapping.set(mapping);
      return EFI.SUCCESS;
    },
    Unmap: ({ Mapping }) => (mappings.delete(Mapping) ? EFI.SUCCESS : refuse(EFI.INVALID_PARAMETER, 'not a mapping')),
    AllocateBuffer({ MemoryType, Pages, HostAddress, Attributes }) {
      if (Attributes & ~BUFFER_ATTRIBUTES) refuse(EFI.UNSUPPORTED, 'not attributes for a buffer');
      if (!BUFFER_TYPES.includes(MemoryType)) refuse(EFI.INVALID_PARAMETER, 'not a type for a buffer');
      const highest = Attributes & ATTRIBUTE.DUAL_ADDRESS_CYCLE ? undefined : HIGHEST_32_BIT;
      HostAddress.set(core.givenPages.allocate(MemoryType, Pages, { highest }));
      return EFI.SUCCESS;
    },
    FreeBuffer({ Pages, HostAddress }) {
      core.givenPages.free(HostAddress, Pages);
      return EFI.SUCCESS;
    },
    Flush: () => EFI.SUCCESS,
  };
}

/** ACPI's descriptor of a 64-bit address range. */
const RANGE = struct(
  {
    Tag: u8,
    Length: u16,
    ResourceType: u8,
    GeneralFlags: u8,
    SpecificFlags: u8,
    Granularity: u64,
    Minimum: u64,
    Maximum: u64,
    Translation: u64,
    Size: u64,
  },
  'packed',
);
const [RANGE_TAG, END_TAG] = [0x8a, 0x79];
const RESOURCE_TYPES = { memory: 0, ports: 1, buses: 2 } as const;

export type Resource = readonly [type: keyof typeof RESOURCE_TYPES, start: bigint, size: bigint];

export function encodeResources(resources: readonly Resource[]): Uint8Array {
  const ranges = resources.map(([type, Minimum, Size]) =>
    encode(RANGE, {
      Tag: RANGE_TAG,
      Length: RANGE.size - RANGE.offsets.ResourceType,
      ResourceType: RESOURCE_TYPES[type],
      Granularity: type === 'memory' ? 32n : 0n,
      Minimum,
      Maximum: Minimum + Size - 1n,
      Size,
    }),
  );
  return Buffer.concat([...ranges, Uint8Array.of(END_TAG, 0)]);
}
