/** The SMBIOS 2.3 tables, which name the machine and list its processor and memory. */
import { GUID } from '../efi/abi/guids.ts';
import type { Core } from '../efi/core/core.ts';
import { bytesOf, isDevice, MEMORY, pagesFor } from '../efi/core/pages.ts';
import { TICKS_PER_SECOND } from '../engine/guest.ts';
import { byteArray, concat, concatAll, encode, type Fields, struct, type Type, u8, u16, u32, u64 } from '../struct.ts';
import { withChecksum } from './checksum.ts';

const ENTRY_POINT = struct(
  {
    Anchor: byteArray(4),
    Checksum: u8,
    Length: u8,
    MajorVersion: u8,
    MinorVersion: u8,
    LargestStructure: u16,
    Reserved: byteArray(6),
  },
  'packed',
);
/** The rest of the entry point, with a checksum of its own. */
const INTERMEDIATE = struct(
  { Anchor: byteArray(5), Checksum: u8, TableLength: u16, TableAddress: u32, Structures: u16, BcdRevision: u8 },
  'packed',
);
const HEADER = struct({ Type: u8, Length: u8, Handle: u16 });

/** A field that holds the number of one of the strings after its structure. */
const text = u8;

type Structure = (handle: number) => Uint8Array;

/** Declares a type of structure. A string given for a field is moved to the structure's string set. */
function structure<F extends Fields>(Type: number, fields: F) {
  const layout = struct(fields, 'packed') as Type<Record<string, unknown>>;
  return (values: Partial<Record<keyof F, number | bigint | string>>): Structure =>
    (Handle) => {
      const strings: string[] = [];
      const entries = Object.entries(values).map(([name, value]) => [
        name,
        typeof value === 'string' ? strings.push(value) : value,
      ]);
      const header = encode(HEADER, { Type, Length: HEADER.size + layout.size, Handle });
      return concat(header, encode(layout, Object.fromEntries(entries)), Buffer.from(`${strings.join('\0')}\0\0`));
    };
}

const identity = { Manufacturer: text, ProductName: text, Version: text, SerialNumber: text };
const bios = structure(0, {
  Vendor: text,
  Version: text,
  Segment: u16,
  ReleaseDate: text,
  RomSize: u8,
  Features: u64,
  MoreFeatures: u8,
});
const system = structure(1, { ...identity, Uuid: byteArray(16), WakeUpType: u8 });
const chassis = structure(3, {
  Manufacturer: text,
  ChassisType: u8,
  Version: text,
  SerialNumber: text,
  Tag: text,
  BootUpState: u8,
  PowerState: u8,
  ThermalState: u8,
  Security: u8,
  OemDefined: u32,
});
const processor = structure(4, {
  Socket: text,
  ProcessorType: u8,
  Family: u8,
  Manufacturer: text,
  Id: u64,
  Version: text,
  Voltage: u8,
  ExternalClockMhz: u16,
  MaxSpeedMhz: u16,
  CurrentSpeedMhz: u16,
  Status: u8,
  Upgrade: u8,
  L1CacheHandle: u16,
  L2CacheHandle: u16,
  L3CacheHandle: u16,
  SerialNumber: text,
  AssetTag: text,
  PartNumber: text,
});
const memoryArray = structure(16, {
  Location: u8,
  Use: u8,
  ErrorCorrection: u8,
  MaxCapacityKib: u32,
  ErrorHandle: u16,
  Devices: u16,
});
const memoryDevice = structure(17, {
  ArrayHandle: u16,
  ErrorHandle: u16,
  TotalWidth: u16,
  DataWidth: u16,
  SizeMib: u16,
  FormFactor: u8,
  DeviceSet: u8,
  Locator: text,
  Bank: text,
  MemoryType: u8,
  TypeDetail: u16,
  SpeedMhz: u16,
  Manufacturer: text,
  SerialNumber: text,
  AssetTag: text,
  PartNumber: text,
});
const bootInformation = structure(32, { Reserved: byteArray(6), Status: u8 });
const endOfTable = structure(127, {});

/** Values of the enumerated fields. */
const IS = {
  other: 1,
  safe: 3,
  centralProcessor: 3,
  itanium: 0x82,
  enabledProcessor: 0x41,
  powerSwitch: 6,
  onSystemBoard: 3,
  systemMemory: 3,
  noCorrection: 3,
  dimm: 9,
  ram: 7,
  otherDetail: 2,
  noCache: 0xffff,
  noErrorInformation: 0xfffe,
} as const;
const HAS_PCI = 1n << 7n;
const HAS_ACPI = 1;
const MAKER = 'reski';
/** A device's size field has 15 bits. */
const MAX_DEVICE_MIB = 1 << 14;

function structures(memoryMib: number): Structure[] {
  const mhz = Number(TICKS_PER_SECOND) / 1e6;
  const ErrorHandle = IS.noErrorInformation;
  const Devices = Math.ceil(memoryMib / MAX_DEVICE_MIB);
  const machine = [
    bios({ Vendor: MAKER, Version: '1.0', ReleaseDate: '06/30/2003', Features: HAS_PCI, MoreFeatures: HAS_ACPI }),
    system({ Manufacturer: MAKER, ProductName: 'IA-64 simulator', WakeUpType: IS.powerSwitch }),
    chassis({
      Manufacturer: MAKER,
      ChassisType: IS.other,
      BootUpState: IS.safe,
      PowerState: IS.safe,
      ThermalState: IS.safe,
      Security: IS.other,
    }),
    processor({
      Socket: 'CPU0',
      ProcessorType: IS.centralProcessor,
      Family: IS.itanium,
      Manufacturer: MAKER,
      ExternalClockMhz: mhz,
      MaxSpeedMhz: mhz,
      CurrentSpeedMhz: mhz,
      Status: IS.enabledProcessor,
      Upgrade: IS.other,
      L1CacheHandle: IS.noCache,
      L2CacheHandle: IS.noCache,
      L3CacheHandle: IS.noCache,
    }),
  ];
  const array = memoryArray({
    Location: IS.onSystemBoard,
    Use: IS.systemMemory,
    ErrorCorrection: IS.noCorrection,
    MaxCapacityKib: memoryMib * 1024,
    ErrorHandle,
    Devices,
  });
  const devices = Array.from({ length: Devices }, (_, n) =>
    memoryDevice({
      ArrayHandle: machine.length,
      ErrorHandle,
      TotalWidth: 64,
      DataWidth: 64,
      Locator: `DIMM${n}`,
      FormFactor: IS.dimm,
      MemoryType: IS.ram,
      TypeDetail: IS.otherDetail,
      SizeMib: Math.min(MAX_DEVICE_MIB, memoryMib - n * MAX_DEVICE_MIB),
    }),
  );
  return [...machine, array, ...devices, bootInformation({}), endOfTable({})];
}

export function installSmbios({ guest, pages, system: systemTable }: Core): void {
  const memoryBytes = pages.map.reduce((sum, entry) => sum + (isDevice(entry.type) ? 0n : bytesOf(entry.pages)), 0n);
  const encoded = structures(Number(memoryBytes >> 20n)).map((encodeAt, handle) => encodeAt(handle));
  const table = concatAll(encoded);
  const Length = ENTRY_POINT.size + INTERMEDIATE.size;
  // The table's address has 32 bits.
  const address = pages.allocate(MEMORY.ACPIMemoryNVS, pagesFor(Length + table.length), {
    highest: 0xffff_ffffn,
    internal: true,
  });
  const intermediate = encode(INTERMEDIATE, {
    Anchor: Buffer.from('_DMI_'),
    TableLength: table.length,
    TableAddress: Number(address) + Length,
    Structures: encoded.length,
    BcdRevision: 0x23,
  });
  const entryPoint = encode(ENTRY_POINT, {
    Anchor: Buffer.from('_SM_'),
    Length,
    MajorVersion: 2,
    MinorVersion: 3,
    LargestStructure: Math.max(...encoded.map(({ length }) => length)),
  });
  const sealed = [
    withChecksum(entryPoint, ENTRY_POINT.offsets.Checksum),
    withChecksum(intermediate, INTERMEDIATE.offsets.Checksum),
  ];
  guest.write(address, concat(...sealed, table));
  systemTable.configure(GUID.SmbiosTable, address);
}
