/** The PCI root bridge I/O protocol: the whole of the memory, port and configuration spaces behind the host bridge. */
import { method, protocol } from '../../abi/declare.ts';
import { buffer, optional, out } from '../../abi/parameters.ts';
import { EFI, refuse, type Status } from '../../abi/status.ts';
import { decode, encode, pointer, struct, u8, u32, u64, uintn } from '../../abi/types.ts';
import type { Core } from '../../core/core.ts';
import {
  copy,
  DMA_METHODS,
  dmaServices,
  encodeResources,
  POLL_PARAMETERS,
  poll,
  type Space,
  type Transfer,
  transfer,
  width,
} from './access.ts';
import type { PciHostBridge } from './bus.ts';

const POLL = method({ Width: width, Address: u64, ...POLL_PARAMETERS });
const TRANSFER = method({ Width: width, Address: u64, Count: uintn, Buffer: buffer });

export const ROOT_BRIDGE_IO = protocol('PciRootBridgeIo', {
  ParentHandle: pointer,
  PollMem: POLL,
  PollIo: POLL,
  'Mem.Read': TRANSFER,
  'Mem.Write': TRANSFER,
  'Io.Read': TRANSFER,
  'Io.Write': TRANSFER,
  'Pci.Read': TRANSFER,
  'Pci.Write': TRANSFER,
  CopyMem: method({ Width: width, DestAddress: u64, SrcAddress: u64, Count: uintn }),
  ...DMA_METHODS,
  GetAttributes: method({ Supports: optional(out(u64)), Attributes: optional(out(u64)) }),
  SetAttributes: method({ Attributes: u64, ResourceBase: pointer, ResourceLength: pointer }),
  Configuration: method({ Resources: out(pointer) }),
  SegmentNumber: u32,
});

const PCI_ADDRESS = struct({ Register: u8, Function: u8, Device: u8, Bus: u8, ExtendedRegister: u32 });
const [DEVICES, FUNCTIONS] = [32, 8];
/** Reads, writes and common buffers, each with 32-bit and with 64-bit addresses. */
const MAP_OPERATIONS = 6;

/** Where no card answers, every bit reads as one. */
const ABSENT: Space = { end: 0x100n, read: () => -1n, write() {} };

export function createRootBridgeIo(core: Core, { window, memory, ports, cards }: PciHostBridge): bigint {
  type Request = Transfer & { readonly Address: bigint };
  const moving = (direction: 'read' | 'write', space: Space) => (request: Request) =>
    transfer(core, direction, space, request.Address, request);
  const configuring =
    (direction: 'read' | 'write') =>
    (request: Request): Status => {
      const at = decode(PCI_ADDRESS, encode(u64, request.Address));
      if (at.Device >= DEVICES || at.Function >= FUNCTIONS) refuse(EFI.INVALID_PARAMETER, 'not a PCI address');
      const card = at.Bus === 0 && at.Function === 0 ? cards.find(({ slot }) => slot === at.Device) : undefined;
      const register = BigInt(at.ExtendedRegister || at.Register);
      return transfer(core, direction, card?.configuration ?? ABSENT, register, request);
    };
  const resources = core.pool.store(
    encodeResources([
      ['memory', window.start, window.size],
      ['ports', 0n, ports.end],
      ['buses', 0n, 1n],
    ]),
  );

  return core.calls.bind(ROOT_BRIDGE_IO, {
    ParentHandle: core.firmwareImage,
    PollMem: (request) => poll(core, memory, request.Address, request),
    PollIo: (request) => poll(core, ports, request.Address, request),
    'Mem.Read': moving('read', memory),
    'Mem.Write': moving('write', memory),
    'Io.Read': moving('read', ports),
    'Io.Write': moving('write', ports),
    'Pci.Read': configuring('read'),
    'Pci.Write': configuring('write'),
    CopyMem: ({ Width, DestAddress, SrcAddress, Count }) =>
      copy([memory, DestAddress], [memory, SrcAddress], Width, Count),
    ...dmaServices(core, MAP_OPERATIONS),
    GetAttributes({ Supports, Attributes }) {
      Supports?.set(0n);
      Attributes?.set(0n);
      return Supports || Attributes ? EFI.SUCCESS : EFI.INVALID_PARAMETER;
    },
    SetAttributes: ({ Attributes }) => (Attributes === 0n ? EFI.SUCCESS : EFI.UNSUPPORTED),
    Configuration({ Resources }) {
      Resources.set(resources);
      return EFI.SUCCESS;
    },
    SegmentNumber: 0,
  });
}
