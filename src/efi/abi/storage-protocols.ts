/** The storage protocols, and the structures they pass. */
import { method, protocol } from './declare.ts';
import { buffer, inout, input, out, string } from './parameters.ts';
import { TIME } from './time.ts';
import { bool, flags, guid, pointer, struct, u32, u64, uintn } from './types.ts';

export const REVISION_1 = 0x10000n;

export const OPEN_MODE = { READ: 1n, WRITE: 2n, CREATE: 1n << 63n } as const;

export const SIMPLE_FILE_SYSTEM = protocol('SimpleFileSystem', {
  Revision: u64,
  OpenVolume: method({ Root: out(pointer) }),
});

export const FILE = protocol('File', {
  Revision: u64,
  Open: method({ NewHandle: out(pointer), FileName: string, OpenMode: flags(u64, OPEN_MODE), Attributes: u64 }),
  Close: method({}),
  Delete: method({}),
  Read: method({ BufferSize: inout(uintn), Buffer: pointer }),
  Write: method({ BufferSize: inout(uintn), Buffer: pointer }),
  GetPosition: method({ Position: out(u64) }),
  SetPosition: method({ Position: u64 }),
  GetInfo: method({ InformationType: input(guid), BufferSize: inout(uintn), Buffer: pointer }),
  SetInfo: method({ InformationType: input(guid), BufferSize: uintn, Buffer: buffer }),
  Flush: method({}),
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

const transferBlocks = method({ MediaId: u32, Lba: uintn, BufferSize: uintn, Buffer: pointer });

export const BLOCK_IO = protocol('BlockIo', {
  Revision: u64,
  Media: pointer,
  Reset: method({ ExtendedVerification: bool }),
  ReadBlocks: transferBlocks,
  WriteBlocks: transferBlocks,
  FlushBlocks: method({}),
});

const transferBytes = method({ MediaId: u32, Offset: uintn, BufferSize: uintn, Buffer: pointer });

export const DISK_IO = protocol('DiskIo', { Revision: u64, ReadDisk: transferBytes, WriteDisk: transferBytes });
