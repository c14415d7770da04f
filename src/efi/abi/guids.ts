/** A GUID in its usual lower-case text form, so that it can be compared and can key a map. */
export type Guid = string;

export const GUID = {
  LoadedImage: '5b1b31a1-9562-11d2-8e3f-00a0c969723b',
  LoadedImageDevicePath: 'bc62157e-3e33-4fec-9920-2d3b36d750df',
  DevicePath: '09576e91-6d3f-11d2-8e39-00a0c969723b',
  DevicePathToText: '8b843e20-8132-4852-90cc-551a4e4a7f1c',
  DevicePathFromText: '05c99a21-c70f-4ad2-8a5f-35df3343f51e',
  DevicePathUtilities: '0379be4e-d706-437d-b037-edb82fb772a4',

  DriverBinding: '18a031ab-b443-4d1a-a5c0-0c09261e9f71',
  PlatformDriverOverride: '6b30c738-a391-11d4-9a3b-0090273fc14d',
  BusSpecificDriverOverride: '3bc1b285-8a15-4a82-aabf-4d7d13fb3265',
  ComponentName: '107a772c-d5e1-11d4-9a46-0090273fc14d',
  ComponentName2: '6a7a5cff-e8d9-4f70-bada-75ab3025ce14',
  DriverConfiguration: '107a772b-d5e1-11d4-9a46-0090273fc14d',
  DriverDiagnostics: '0784924f-e296-11d4-9a49-0090273fc14d',

  SimpleTextInput: '387477c1-69c7-11d2-8e39-00a0c969723b',
  SimpleTextInputEx: 'dd9e7534-7762-4698-8c14-f58517a625aa',
  SimpleTextOutput: '387477c2-69c7-11d2-8e39-00a0c969723b',
  SimplePointer: '31878c87-0b75-11d5-9a4f-0090273fc14d',
  ConsoleControl: 'f42f7782-012e-4c12-9956-49f94304f721',
  ConsoleInDevice: 'd3b36f2b-d551-11d4-9a46-0090273fc14d',
  ConsoleOutDevice: 'd3b36f2c-d551-11d4-9a46-0090273fc14d',
  StandardErrorDevice: 'd3b36f2d-d551-11d4-9a46-0090273fc14d',
  UgaDraw: '982c298b-f4fa-41cb-b838-77aa688fb839',
  GraphicsOutput: '9042a9de-23dc-4a38-96fb-7aded080516a',
  SerialIo: 'bb25cf6f-f1d4-11d2-9a0c-0090273fc1fd',
  VtUtf8: 'ad15a0d6-8bec-4acf-a073-d01de77e2d88',

  LoadFile: '56ec3091-954c-11d2-8e3f-00a0c969723b',
  SimpleFileSystem: '964e5b22-6459-11d2-8e39-00a0c969723b',
  FileInfo: '09576e92-6d3f-11d2-8e39-00a0c969723b',
  FileSystemInfo: '09576e93-6d3f-11d2-8e39-00a0c969723b',
  FileSystemVolumeLabel: 'db47d7d3-fe81-11d3-9a35-0090273fc14d',
  BlockIo: '964e5b21-6459-11d2-8e39-00a0c969723b',
  DiskIo: 'ce345171-ba0b-11d2-8e4f-00a0c969723b',
  SystemPartition: 'c12a7328-f81f-11d2-ba4b-00a0c93ec93b',
  UnicodeCollation: '1d85cd7f-f43d-11d2-9a0c-0090273fc14d',
  UnicodeCollation2: 'a4c751fc-23ae-4c3e-92e9-4964cf63f349',
  Decompress: 'd8117cfe-94a6-11d4-9a3a-0090273fc14d',

  Ebc: '13ac6dd1-73d0-11d4-b06b-00aa00bd6de7',
  Cpu: '26baccb1-6f42-11d4-bce7-0080c73c8881',
  DeviceIo: 'af6ac311-84c3-11d2-8e3c-00a0c969723b',
  PciIo: '4cf5b200-68b8-4ca5-9eec-b23e3f50029a',
  PciRootBridgeIo: '2f707ebb-4a1a-11d4-9a38-0090273fc14d',
  SimpleNetwork: 'a19832b9-ac25-11d3-9a2d-0090273fc14d',
  PxeBaseCode: '03c4e603-ac28-11d3-9a2d-0090273fc14d',
  FirmwareVolume: '389f751f-1838-4388-8390-cd8154bd27f8',
  Hii: 'd7ad636e-b997-459b-bf3f-8846897980e1',
  HiiDatabase: 'ef9fc172-a1b2-4693-b327-6d32fc416042',
  Fpswa: 'c41b6531-97b9-11d3-9a29-0090273fc14d',
  ShellInterface: '47c7b223-c42a-11d2-8e57-00a0c969723b',
  ShellEnvironment: '47c7b221-c42a-11d2-8e57-00a0c969723b',
  ShellParameters: '752f3136-4e16-4fdc-a22a-e5f46812f4ca',

  GlobalVariable: '8be4df61-93ca-11d2-aa0d-00e098032b8c',
  ExitBootServicesGroup: '27abf055-b1b8-4c26-8048-748f37baa2df',
  VirtualAddressChangeGroup: '13fa7698-c831-49c7-87ea-8f43fcc25196',
  MemoryMapChangeGroup: '78bee926-692f-48fd-9edb-01422ef0d7ab',
  AcpiTable: 'eb9d2d30-2d88-11d3-9a16-0090273fc14d',
  Acpi20Table: '8868e871-e4f1-11d3-bc22-0080c73c8881',
  SmbiosTable: 'eb9d2d31-2d88-11d3-9a16-0090273fc14d',
  SalSystemTable: 'eb9d2d32-2d88-11d3-9a16-0090273fc14d',
  HcdpTable: 'f951938d-620b-42ef-8279-a84b79617898',
  /** Ours: the vendor of the device paths of simulated devices. */
  Reski: '72e5c1a6-4d0b-4f6e-9a64-1a64e5c1d0b7',
} as const;

const NAMES = new Map<Guid, string>(Object.entries(GUID).map(([name, guid]) => [guid, name]));

export const guidName = (guid: Guid): string => NAMES.get(guid) ?? guid;
