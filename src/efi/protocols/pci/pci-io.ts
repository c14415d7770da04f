/** The PCI I/O protocol: one card's configuration space and ranges. */
import { method, protocol } from '../../abi/declare.ts';
import { buffer, inout, optional, out } from '../../abi/parameters.ts';
import { EFI, refuse } from '../../abi/status.ts';
import { flags, named, pointer, u8, u32, u64, uintn } from '../../abi/types.ts';
import type { Core } from '../../core/core.ts';
import {
  ATTRIBUTE,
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
import type { PciCard, PciHostBridge, Range } from './bus.ts';

const OPERATION = { Get: 0, Set: 1, Enable: 2, Disable: 3, Supported: 4 } as const;

const attributes = flags(u64, ATTRIBUTE);
const POLL = method({ Width: width, BarIndex: u8, Offset: u64, ...POLL_PARAMETERS });
const TRANSFER = method({ Width: width, BarIndex: u8, Offset: u64, Count: uintn, Buffer: buffer });
const CONFIGURE = method({ Width: width, Offset: u32, Count: uintn, Buffer: buffer });

export const PCI_IO = protocol('PciIo', {
  PollMem: POLL,
  PollIo: POLL,
  'Mem.Read': TRANSFER,
  'Mem.Write': TRANSFER,
  'Io.Read': TRANSFER,
  'Io.Write': TRANSFER,
  'Pci.Read': CONFIGURE,
  'Pci.Write': CONFIGURE,
  CopyMem: method({ Width: width, DestBarIndex: u8, DestOffset: u64, SrcBarIndex: u8, SrcOffset: u64, Count: uintn }),
  ...DMA_METHODS,
  GetLocation: method({
    SegmentNumber: out(uintn),
    BusNumber: out(uintn),
    DeviceNumber: out(uintn),
    FunctionNumber: out(uintn),
  }),
  Attributes: method({ Operation: named(u32, OPERATION), Attributes: attributes, Result: optional(out(attributes)) }),
  GetBarAttributes: method({ BarIndex: u8, Supports: optional(out(attributes)), Resources: optional(out(pointer)) }),
  SetBarAttributes: method({ Attributes: attributes, BarIndex: u8, Offset: inout(u64), Length: inout(u64) }),
  RomSize: uintn,
  RomImage: pointer,
});

/** In place of the index of a base address register, this says that the offset is an address. */
const PASS_THROUGH = 0xff;
/** Reads, writes and common buffers. */
const MAP_OPERATIONS = 3;
/** These attributes are the lowest bits of the command register, moved up. */
const COMMAND = { offset: 4n, size: 2, shift: 8n, attributes: ATTRIBUTE.IO | ATTRIBUTE.MEMORY | ATTRIBUTE.BUS_MASTER };
const SUPPORTED = COMMAND.attributes | ATTRIBUTE.DUAL_ADDRESS_CYCLE;

export function createPciIo(core: Core, bridge: PciHostBridge, card: PciCard): bigint {
  const { configuration, rom } = card;
  const rangeOf = (index: number): Range => card.bar(index) ?? refuse(EFI.UNSUPPORTED, 'the card has no such range');

  function memory(index: number): Space {
    if (index === PASS_THROUGH) return bridge.memory;
    const { start, size } = rangeOf(index);
    return {
      end: size,
      read: (offset, unit) => bridge.memory.read(start + offset, unit),
      write: (offset, unit, value) => bridge.memory.write(start + offset, unit, value),
    };
  }
  const ports = (index: number): Space =>
    index === PASS_THROUGH ? bridge.ports : refuse(EFI.UNSUPPORTED, 'the card has no range of ports');
  const moving =
    (direction: 'read' | 'write', spaceOf: (index: number) => Space) =>
    (request: Transfer & { readonly BarIndex: number; readonly Offset: bigint }) =>
      transfer(core, direction, spaceOf(request.BarIndex), request.Offset, request);

  // The card keeps only some of the attributes.
  let remembered = 0n;
  const command = (): bigint => configuration.read(COMMAND.offset, COMMAND.size);
  const current = (): bigint => ((command() << COMMAND.shift) & COMMAND.attributes) | remembered;
  function setAttributes(wanted: bigint): void {
    const others = command() & ~(COMMAND.attributes >> COMMAND.shift);
    configuration.write(COMMAND.offset, COMMAND.size, others | ((wanted & COMMAND.attributes) >> COMMAND.shift));
    remembered = wanted & ~COMMAND.attributes;
  }

  return core.calls.create(PCI_IO, {
    PollMem: (request) => poll(core, memory(request.BarIndex), request.Offset, request),
    PollIo: (request) => poll(core, ports(request.BarIndex), request.Offset, request),
    'Mem.Read': moving('read', memory),
    'Mem.Write': moving('write', memory),
    'Io.Read': moving('read', ports),
    'Io.Write': moving('write', ports),
    'Pci.Read': (request) => transfer(core, 'read', configuration, BigInt(request.Offset), request),
    'Pci.Write': (request) => transfer(core, 'write', configuration, BigInt(request.Offset), request),
    CopyMem: ({ Width, DestBarIndex, DestOffset, SrcBarIndex, SrcOffset, Count }) =>
      copy([memory(DestBarIndex), DestOffset], [memory(SrcBarIndex), SrcOffset], Width, Count),
    ...dmaServices(core, MAP_OPERATIONS),
    GetLocation({ SegmentNumber, BusNumber, DeviceNumber, FunctionNumber }) {
      for (const zero of [SegmentNumber, BusNumber, FunctionNumber]) zero.set(0);
      DeviceNumber.set(card.slot);
      return EFI.SUCCESS;
    },
    Attributes({ Operation, Attributes, Result }) {
      if (Operation > OPERATION.Supported) refuse(EFI.INVALID_PARAMETER, 'there is no such operation');
      if (Operation === OPERATION.Get || Operation === OPERATION.Supported) {
        (Result ?? refuse(EFI.INVALID_PARAMETER)).set(Operation === OPERATION.Get ? current() : SUPPORTED);
      } else if (Attributes & ~SUPPORTED) refuse(EFI.UNSUPPORTED, 'the card lacks such an attribute');
      else if (Operation === OPERATION.Disable) setAttributes(current() & ~Attributes);
      else setAttributes(Operation === OPERATION.Enable ? current() | Attributes : Attributes);
      return EFI.SUCCESS;
    },
    GetBarAttributes({ BarIndex, Supports, Resources }) {
      if (!Supports && !Resources) return EFI.INVALID_PARAMETER;
      const { start, size } = rangeOf(BarIndex);
      Supports?.set(0n);
      Resources?.set(core.pool.allocateForGuest(encodeResources([['memory', start, size]])));
      return EFI.SUCCESS;
    },
    SetBarAttributes({ Attributes, BarIndex, Offset, Length }) {
      const inside = Offset.get() + Length.get() <= rangeOf(BarIndex).size;
      return inside && Attributes === 0n ? EFI.SUCCESS : EFI.UNSUPPORTED;
    },
    RomSize: rom?.length ?? 0,
    RomImage: rom ? core.pool.store(rom) : 0n,
  });
}
