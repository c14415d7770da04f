/** The layouts of the ACPI 2.0 tables, and of the DIG64 table that names the console. */
import { byteArray, struct, u8, u16, u32, u64 } from '../../efi/abi/types.ts';

export const RSDP = struct(
  {
    Signature: byteArray(8),
    Checksum: u8,
    OemId: byteArray(6),
    Revision: u8,
    RsdtAddress: u32,
    Length: u32,
    XsdtAddress: u64,
    ExtendedChecksum: u8,
    Reserved: byteArray(3),
  },
  'packed',
);

export const HEADER = struct({
  Signature: byteArray(4),
  Length: u32,
  Revision: u8,
  Checksum: u8,
  OemId: byteArray(6),
  OemTableId: byteArray(8),
  OemRevision: u32,
  CreatorId: byteArray(4),
  CreatorRevision: u32,
});

export const ADDRESS = struct({ Space: u8, BitWidth: u8, BitOffset: u8, AccessSize: u8, Address: u64 }, 'packed');

export const FACS = struct({
  Signature: byteArray(4),
  Length: u32,
  HardwareSignature: u32,
  WakingVector: u32,
  GlobalLock: u32,
  Flags: u32,
  XWakingVector: u64,
  Version: u8,
  Reserved: byteArray(31),
});

/** The tables below follow a header. Fields for hardware that is not there are lumped together. */
export const FADT = struct(
  {
    FirmwareControl: u32,
    Dsdt: u32,
    Reserved: u8,
    PreferredProfile: u8,
    SciInterrupt: u16,
    SmiCommand: byteArray(8),
    Pm1aEvent: u32,
    Pm1bEvent: u32,
    Pm1aControl: u32,
    OtherBlocks: byteArray(20),
    Pm1EventLength: u8,
    Pm1ControlLength: u8,
    OtherLengths: byteArray(6),
    C2Latency: u16,
    C3Latency: u16,
    Legacy: byteArray(12),
    Flags: u32,
    ResetRegister: ADDRESS,
    ResetValue: u8,
    Reserved2: byteArray(3),
    XFirmwareControl: u64,
    XDsdt: u64,
    XPm1aEvent: ADDRESS,
    XPm1bEvent: ADDRESS,
    XPm1aControl: ADDRESS,
    OtherXBlocks: byteArray(5 * ADDRESS.size),
  },
  'packed',
);

export const MADT = struct({
  InterruptBlock: u32,
  Flags: u32,
  LocalSapic: struct({ Type: u8, Length: u8, ProcessorId: u8, Id: u8, Eid: u8, Reserved: byteArray(3), Flags: u32 }),
  IoSapic: struct({ Type: u8, Length: u8, Id: u8, Reserved: u8, FirstInterrupt: u32, Address: u64 }, 'packed'),
});

export const PCDP = struct(
  {
    Uarts: u32,
    Type: u8,
    Bits: u8,
    Parity: u8,
    StopBits: u8,
    PciLocation: u32,
    Baud: u64,
    Registers: ADDRESS,
    PciId: u32,
    Interrupt: u32,
    Clock: u32,
    PciInterface: u8,
    Flags: u8,
    ConOutIndex: u16,
    Reserved: u32,
  },
  'packed',
);
