/** What an AHCI 1.3 controller reads from memory and writes to it. */
import { byteArray, struct, u8, u16, u32, u64 } from '../../struct.ts';

/** One for each of a port's slots, in its command list. */
export const COMMAND_HEADER = struct({
  Flags: u16,
  RegionCount: u16,
  BytesTransferred: u32,
  Table: u64,
  Reserved: byteArray(16),
});
/** In `Flags`: the length of the command's FIS, in dwords. */
export const FIS_LENGTH_MASK = 0x1f;

export const FIS_TYPE = { hostToDevice: 0x27, deviceToHost: 0x34, pioSetup: 0x5f } as const;
/** In a FIS's `Flags`. */
export const FIS_FLAG = { command: 0x80, interrupt: 0x40, toHost: 0x20 } as const;

export const HOST_TO_DEVICE_FIS = struct({
  Type: u8,
  Flags: u8,
  Command: u8,
  Features: u8,
  LbaLow: byteArray(3),
  Device: u8,
  LbaHigh: byteArray(3),
  FeaturesHigh: u8,
  Count: u16,
  Icc: u8,
  Control: u8,
  Reserved: u32,
});

/** A Register FIS, or with its last two fields a PIO Setup FIS. */
export const DEVICE_TO_HOST_FIS = struct({
  Type: u8,
  Flags: u8,
  Status: u8,
  Error: u8,
  LbaLowAndDevice: u32,
  LbaHigh: u32,
  Count: u16,
  Reserved: u8,
  EndStatus: u8,
  TransferCount: u32,
});

/** Where each kind of FIS goes in a port's receive area. */
export const RECEIVED_AT = { pioSetup: 0x20n, deviceToHost: 0x40n } as const;

/** The physical region descriptors follow it. */
export const COMMAND_TABLE = struct({
  Fis: HOST_TO_DEVICE_FIS,
  RestOfFis: byteArray(64 - HOST_TO_DEVICE_FIS.size),
  Packet: byteArray(16),
  Reserved: byteArray(48),
});

export const REGION_DESCRIPTOR = struct({ Address: u64, Reserved: u32, Count: u32 });
/** In `Count`: the number of bytes, less one. */
export const REGION_COUNT_MASK = 0x3f_ffff;
