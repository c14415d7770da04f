/** The boot services, in the order of their table. The last is from UEFI 2. */
import { failing, type Implementation, method, table } from '../abi/declare.ts';
import { buffer, devicePath, inout, inPlace, input, optional, out, type Parameter } from '../abi/parameters.ts';
import { EFI } from '../abi/status.ts';
import { bool, flags, guid, named, pointer, Ref, status, u8, u32, u64, uintn } from '../abi/types.ts';
import { EVT, TPL } from '../core/events.ts';
import { OPEN } from '../core/handles.ts';
import { memoryType } from '../core/pages.ts';
import { TABLE_HEADER } from '../core/system-table.ts';

export const ALLOCATE = { AllocateAnyPages: 0, AllocateMaxAddress: 1, AllocateAddress: 2 } as const;
export const TIMER = { TimerCancel: 0, TimerPeriodic: 1, TimerRelative: 2 } as const;
export const SEARCH = { AllHandles: 0, ByRegisterNotify: 1, ByProtocol: 2 } as const;

const tpl = named(uintn, TPL);
const Protocol = input(guid);
const EVENT = { Type: flags(u32, EVT), NotifyTpl: tpl, NotifyFunction: pointer, NotifyContext: pointer };
const QUERY = { SearchType: named(u32, SEARCH), Protocol: optional(Protocol), SearchKey: pointer };

/** The remaining arguments: a GUID and an interface at a time, up to a null. */
const pairs: Parameter<{ guid: string; address: bigint }[]> = {
  take({ guest, neighbour }) {
    const list = [];
    for (let at = 0; neighbour(at) !== 0n; at += 2) {
      list.push({ guid: new Ref(guest, guid, neighbour(at)).get(), address: neighbour(at + 1) });
    }
    return list;
  },
  before(argument) {
    const { guest } = argument;
    const shown = pairs
      .take(argument)
      .map((pair) => `${guid.show(pair.guid, guest)}=${pointer.show(pair.address, guest)}`);
    return shown.join(' ');
  },
};

/** A pointer to a device path, moved along it by the service. */
const pathPointer = {
  ...pointer,
  show: (raw, guest) => devicePath.before({ guest, raw, neighbour: () => 0n }) ?? null,
} satisfies typeof pointer;

export const BOOT_SERVICES = table({
  Hdr: TABLE_HEADER,
  RaiseTPL: method({ NewTpl: tpl }, tpl),
  RestoreTPL: method({ OldTpl: tpl }, 'nothing'),

  AllocatePages: failing(
    method({ Type: named(u32, ALLOCATE), MemoryType: memoryType, Pages: uintn, Memory: inout(u64) }),
    EFI.OUT_OF_RESOURCES,
  ),
  FreePages: method({ Memory: u64, Pages: uintn }),
  GetMemoryMap: method({
    MemoryMapSize: inout(uintn),
    MemoryMap: pointer,
    MapKey: optional(out(uintn)),
    DescriptorSize: optional(out(uintn)),
    DescriptorVersion: optional(out(u32)),
  }),
  AllocatePool: failing(method({ PoolType: memoryType, Size: uintn, Buffer: out(pointer) }), EFI.OUT_OF_RESOURCES),
  FreePool: method({ Buffer: pointer }),

  CreateEvent: failing(method({ ...EVENT, Event: out(pointer) }), EFI.OUT_OF_RESOURCES),
  SetTimer: method({ Event: pointer, Type: named(u32, TIMER), TriggerTime: u64 }),
  WaitForEvent: method({ NumberOfEvents: uintn, Event: inPlace(pointer), Index: optional(out(uintn)) }),
  SignalEvent: method({ Event: pointer }),
  CloseEvent: method({ Event: pointer }),
  CheckEvent: method({ Event: pointer }),

  InstallProtocolInterface: failing(
    method({ Handle: inout(pointer), Protocol, InterfaceType: u32, Interface: pointer }),
    EFI.OUT_OF_RESOURCES,
  ),
  ReinstallProtocolInterface: method({ Handle: pointer, Protocol, OldInterface: pointer, NewInterface: pointer }),
  UninstallProtocolInterface: method({ Handle: pointer, Protocol, Interface: pointer }),
  HandleProtocol: method({ Handle: pointer, Protocol, Interface: out(pointer) }),
  PCHandleProtocol: method({}),
  RegisterProtocolNotify: failing(
    method({ Protocol, Event: pointer, Registration: out(pointer) }),
    EFI.OUT_OF_RESOURCES,
  ),
  LocateHandle: method({ ...QUERY, BufferSize: inout(uintn), Buffer: pointer }),
  LocateDevicePath: method({ Protocol, DevicePath: inout(pathPointer), Device: optional(out(pointer)) }),
  InstallConfigurationTable: failing(method({ Guid: input(guid), Table: pointer }), EFI.OUT_OF_RESOURCES),

  LoadImage: failing(
    method({
      BootPolicy: bool,
      ParentImageHandle: pointer,
      FilePath: optional(devicePath),
      SourceBuffer: pointer,
      SourceSize: uintn,
      ImageHandle: out(pointer),
    }),
    EFI.OUT_OF_RESOURCES,
    EFI.DEVICE_ERROR,
  ),
  StartImage: failing(
    method({ ImageHandle: pointer, ExitDataSize: optional(out(uintn)), ExitData: optional(out(pointer)) }),
    EFI.OUT_OF_RESOURCES,
  ),
  Exit: method({ ImageHandle: pointer, ExitStatus: status, ExitDataSize: uintn, ExitData: pointer }),
  UnloadImage: method({ ImageHandle: pointer }),
  ExitBootServices: method({ ImageHandle: pointer, MapKey: uintn }),

  GetNextMonotonicCount: method({ Count: out(u64) }),
  Stall: method({ Microseconds: uintn }),
  SetWatchdogTimer: method({ Timeout: uintn, WatchdogCode: u64, DataSize: uintn, WatchdogData: pointer }),

  ConnectController: method({
    ControllerHandle: pointer,
    DriverImageHandle: pointer,
    RemainingDevicePath: pathPointer,
    Recursive: bool,
  }),
  DisconnectController: method({ ControllerHandle: pointer, DriverImageHandle: pointer, ChildHandle: pointer }),
  OpenProtocol: method({
    Handle: pointer,
    Protocol,
    Interface: optional(out(pointer)),
    AgentHandle: pointer,
    ControllerHandle: pointer,
    Attributes: flags(u32, OPEN),
  }),
  CloseProtocol: method({ Handle: pointer, Protocol, AgentHandle: pointer, ControllerHandle: pointer }),
  OpenProtocolInformation: failing(
    method({ Handle: pointer, Protocol, EntryBuffer: out(pointer), EntryCount: out(uintn) }),
    EFI.OUT_OF_RESOURCES,
  ),

  ProtocolsPerHandle: failing(
    method({ Handle: pointer, ProtocolBuffer: out(pointer), ProtocolBufferCount: out(uintn) }),
    EFI.OUT_OF_RESOURCES,
  ),
  LocateHandleBuffer: failing(method({ ...QUERY, NoHandles: out(uintn), Buffer: out(pointer) }), EFI.OUT_OF_RESOURCES),
  LocateProtocol: method({ Protocol, Registration: pointer, Interface: out(pointer) }),
  InstallMultipleProtocolInterfaces: failing(
    method({ Handle: inout(pointer), Protocols: pairs }),
    EFI.OUT_OF_RESOURCES,
  ),
  UninstallMultipleProtocolInterfaces: method({ Handle: pointer, Protocols: pairs }),

  CalculateCrc32: method({ Data: buffer, DataSize: uintn, Crc32: out(flags(u32, {})) }),
  CopyMem: method({ Destination: pointer, Source: pointer, Length: uintn }, 'nothing'),
  SetMem: method({ Buffer: pointer, Size: uintn, Value: u8 }, 'nothing'),
  CreateEventEx: failing(
    method({ ...EVENT, EventGroup: optional(input(guid)), Event: out(pointer) }),
    EFI.OUT_OF_RESOURCES,
  ),
});

export type BootServices<Name extends keyof typeof BOOT_SERVICES.fields> = Pick<
  Implementation<typeof BOOT_SERVICES>,
  Name
>;
