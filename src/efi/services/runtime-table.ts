/** The runtime services, in the order of their table. The last three are from UEFI 2. */
import { failing, type Implementation, method, table } from '../abi/declare.ts';
import { buffer, dataBuffer, inout, input, optional, out, string } from '../abi/parameters.ts';
import { EFI } from '../abi/status.ts';
import { readString } from '../abi/strings.ts';
import { TIME } from '../abi/time.ts';
import { bool, flags, guid, named, pointer, status, struct, u32, uintn } from '../abi/types.ts';
import { VARIABLE } from '../abi/variable.ts';
import { TABLE_HEADER } from '../core/system-table.ts';

export const RESET = { EfiResetCold: 0, EfiResetWarm: 1, EfiResetShutdown: 2 } as const;

const TIME_CAPABILITIES = struct({ Resolution: u32, Accuracy: u32, SetsToZero: bool });
const attributes = flags(u32, VARIABLE);
const NAMED = { VariableName: string, VendorGuid: input(guid) };

/** A buffer that holds a string before the call, and another after it. */
const rewritten: typeof buffer = {
  take: buffer.take,
  before: string.before,
  after: ({ guest, raw }, failed) => (failed ? undefined : readString(guest, raw)),
};

export const RUNTIME_SERVICES = table({
  Hdr: TABLE_HEADER,
  GetTime: method({ Time: out(TIME), Capabilities: optional(out(TIME_CAPABILITIES)) }),
  SetTime: method({ Time: input(TIME) }),
  GetWakeupTime: method({ Enabled: out(bool), Pending: out(bool), Time: out(TIME) }),
  SetWakeupTime: method({ Enable: bool, Time: optional(input(TIME)) }),

  SetVirtualAddressMap: method({
    MemoryMapSize: uintn,
    DescriptorSize: uintn,
    DescriptorVersion: u32,
    VirtualMap: buffer,
  }),
  ConvertPointer: method({ DebugDisposition: uintn, Address: inout(pointer) }),

  GetVariable: failing(
    method({
      ...NAMED,
      Attributes: optional(out(attributes)),
      DataSize: inout(uintn),
      Data: dataBuffer('out', 'indirect'),
    }),
    EFI.DEVICE_ERROR,
  ),
  GetNextVariableName: failing(
    method({ VariableNameSize: inout(uintn), VariableName: rewritten, VendorGuid: inout(guid) }),
    EFI.DEVICE_ERROR,
  ),
  SetVariable: failing(
    method({ ...NAMED, Attributes: attributes, DataSize: uintn, Data: dataBuffer('in', 'direct') }),
    EFI.OUT_OF_RESOURCES,
    EFI.DEVICE_ERROR,
  ),

  GetNextHighMonotonicCount: method({ HighCount: out(u32) }),
  ResetSystem: method(
    { ResetType: named(u32, RESET), ResetStatus: status, DataSize: uintn, ResetData: pointer },
    'nothing',
  ),

  UpdateCapsule: method({ CapsuleHeaderArray: pointer, CapsuleCount: uintn }),
  QueryCapsuleCapabilities: method({ CapsuleHeaderArray: pointer, CapsuleCount: uintn }),
  QueryVariableInfo: method({
    Attributes: attributes,
    MaximumVariableStorageSize: out(uintn),
    RemainingVariableStorageSize: out(uintn),
    MaximumVariableSize: out(uintn),
  }),
});

export type RuntimeServices<Name extends keyof typeof RUNTIME_SERVICES.fields> = Pick<
  Implementation<typeof RUNTIME_SERVICES>,
  Name
>;
