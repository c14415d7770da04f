/** The storage protocols, and the structures they pass. */
import { failing, method, protocol } from './declare.ts';
import { buffer, dataBuffer, inout, input, out, string } from './parameters.ts';
import { EFI } from './status.ts';
import { TIME } from './time.ts';
import { bool, flags, guid, pointer, struct, u32, u64, uintn } from './types.ts';

export const REVISION_1 = 0x10000n;

export const OPEN_MODE = { READ: 1n, WRITE: 2n, CREATE: 1n << 63n } as const;

export const SIMPLE_FILE_SYSTEM = protocol('SimpleFileSystem', {
  Revision: u64,
  OpenVolume: failing(method({ Root: out(pointer) }), EFI.DEVICE_ERROR),
});

export const FILE = protocol('File', {
  Revision: u64,
  Open: failing(
    method({ NewHandle: out(pointer), FileName: string, OpenMode: flags(u64, OPEN_MODE), Attributes: u64 }),
    EFI.DEVICE_ERROR,
    EFI.OUT_OF_RESOURCES,
  ),
  Close: method({}),
  Delete: failing(method({}), EFI.DEVICE_ERROR),
  Read: failing(method({ BufferSize: inout(uintn), Buffer: dataBuffer('out', 'indirect') }), EFI.DEVICE_ERROR),
  Write: failing(
    method({ BufferSize: inout(uintn), Buffer: dataBuffer('in', 'indirect') }),
    EFI.DEVICE_ERROR,
    EFI.VOLUME_FULL,
  ),
  GetPosition: failing(method({ Position: out(u64) }), EFI.DEVICE_ERROR),
  SetPosition: failing(method({ Position: u64 }), EFI.DEVICE_ERROR),
  GetInfo: failing(
    method({ InformationType: input(guid), BufferSize: inout(uintn), Buffer: pointer }),
    EFI.DEVICE_ERROR,
  ),
  SetInfo: failing(method({ InformationType: input(guid), BufferSize: uintn, Buffer: buffer }), EFI.DEVICE_ERROR),
  Flush: failing(method({}), EFI.DEVICE_ERROR),
});

/** The file's name follows. */
export const FILE_INFO = struct({
  Size: uintn,
  FileSize: uintn,
  PhysicalSize: uintn,
  CreateTime: TIME,
  LastAccessTime: TIME,
  ModificationTime: TIME,
  Attribute: u64,
});

export const FILE_SYSTEM_INFO = struct({
  Size: uintn,
  ReadOnly: bool,
  VolumeSize: uintn,
  FreeSpace: uintn,
  BlockSize: u32,
});

/** The label follows the last field, before the structure's padding. */
export const LABEL_OFFSET = FILE_SYSTEM_INFO.offsets.BlockSize + u32.size;

export const BLOCK_MEDIA = struct({
  MediaId: u32,
  RemovableMedia: bool,
  MediaPresent: bool,
  LogicalPartition: bool,
  ReadOnly: bool,
  WriteCaching: bool,
  BlockSize: u32,
  IoAlign: u32,
  LastBlock: uintn,
});

const transferBlocks = failing(
  method({ MediaId: u32, Lba: uintn, BufferSize: uintn, Buffer: pointer }),
  EFI.DEVICE_ERROR,
);

export const BLOCK_IO = protocol('BlockIo', {
  Revision: u64,
  Media: pointer,
  Reset: failing(method({ ExtendedVerification: bool }), EFI.DEVICE_ERROR),
  ReadBlocks: transferBlocks,
  WriteBlocks: transferBlocks,
  FlushBlocks: failing(method({}), EFI.DEVICE_ERROR),
});

const transferBytes = failing(
  method({ MediaId: u32, Offset: uintn, BufferSize: uintn, Buffer: pointer }),
  EFI.DEVICE_ERROR,
);

export const DISK_IO = protocol('DiskIo', { Revision: u64, ReadDisk: transferBytes, WriteDisk: transferBytes });
