/** The simple file system and file protocols, on any volume. */
import type { Guest } from '../../../engine/guest.ts';
import { GUID, type Guid } from '../../abi/guids.ts';
import { fill } from '../../abi/parameters.ts';
import { EFI, Refusal, refuse, type Status } from '../../abi/status.ts';
import { FILE, LABEL_OFFSET, OPEN_MODE, REVISION_1, SIMPLE_FILE_SYSTEM } from '../../abi/storage-protocols.ts';
import { encodeString } from '../../abi/strings.ts';
import type { Ref } from '../../abi/types.ts';
import type { Core } from '../../core/core.ts';
import { resolve } from '../../media/names.ts';
import { copyToGuest } from '../../media/transfer.ts';
import {
  ALL_ATTRIBUTES,
  ATTRIBUTE,
  type Entry,
  MAX_FILE_SIZE,
  NANOSECONDS_PER_MILLISECOND,
  type Volume,
} from '../../media/volume.ts';
import { fileInfo, fileSystemInfo, setFileInfo, trailingString } from './file-info.ts';

const { READ, WRITE, CREATE } = OPEN_MODE;
const MODES = [READ, READ | WRITE, READ | WRITE | CREATE];
const END_OF_FILE = (1n << 64n) - 1n;
/** More than any information structure with the longest path. */
const MAX_INFO_BYTES = 1 << 16;

export class FileSystem {
  /** Of its simple file system protocol. */
  readonly address: bigint;
  mounted = true;

  constructor(
    readonly core: Core,
    readonly volume: Volume,
  ) {
    this.address = core.calls.create(SIMPLE_FILE_SYSTEM, {
      Revision: REVISION_1,
      OpenVolume: ({ Root }) => this.open(Root, volume.root, !volume.readOnly),
    });
  }

  get now(): number {
    return Number(this.core.clock.now() / NANOSECONDS_PER_MILLISECOND);
  }

  /** Files that are still open can then only be closed. */
  unmount(): void {
    this.mounted = false;
    this.core.calls.destroy(this.address);
  }

  open(result: Ref<bigint>, entry: Entry, writable: boolean): Status {
    const { calls } = this.core;
    const file = new OpenFile(this, entry, writable);
    const close = (status: Status): Status => {
      entry.release();
      calls.destroy(address);
      return status;
    };
    const address = calls.create(FILE, {
      Revision: REVISION_1,
      Open: ({ NewHandle, FileName, OpenMode, Attributes }) =>
        this.open(NewHandle, file.find(FileName, OpenMode, Attributes), (OpenMode & WRITE) !== 0n),
      Close: () => close(EFI.SUCCESS),
      Delete: () => close(file.delete()),
      Read: ({ BufferSize, Buffer }) => file.read(BufferSize, Buffer),
      Write: ({ BufferSize, Buffer }) => file.write(BufferSize, Buffer),
      GetPosition: ({ Position }) => file.getPosition(Position),
      SetPosition: ({ Position }) => file.setPosition(Position),
      GetInfo: ({ InformationType, BufferSize, Buffer }) => fill(BufferSize, Buffer, file.info(InformationType)),
      SetInfo: ({ InformationType, BufferSize, Buffer }) => file.setInfo(InformationType, BufferSize, Buffer),
      Flush: () => file.flush(),
    });
    result.set(address);
    return EFI.SUCCESS;
  }
}

class OpenFile {
  private readonly guest: Guest;
  private readonly volume: Volume;
  private position = 0n;
  private listing: Generator<Entry, void> | undefined;
  /** The entry that did not fit the caller's buffer. */
  private pending: Entry | undefined;

  constructor(
    private readonly system: FileSystem,
    private readonly opened: Entry,
    private readonly writable: boolean,
  ) {
    this.guest = system.core.guest;
    this.volume = system.volume;
  }

  find(path: string, mode: bigint, attributes: bigint): Entry {
    const creates = (mode & CREATE) !== 0n;
    if (!MODES.includes(mode)) refuse(EFI.INVALID_PARAMETER, 'not a valid open mode');
    if (creates && attributes & ~BigInt(ALL_ATTRIBUTES & ~ATTRIBUTE.readOnly))
      refuse(EFI.INVALID_PARAMETER, 'not attributes for a new file');
    if (mode & WRITE) this.checkVolumeWritable();
    const found = resolve(this.entry, path);
    const { entry } = found;
    if (entry) {
      if (mode & WRITE && !entry.isDirectory && entry.properties.attributes & ATTRIBUTE.readOnly)
        refuse(EFI.ACCESS_DENIED, 'the file is read-only');
      return entry;
    }
    if (!creates) refuse(EFI.NOT_FOUND);
    const wanted = Number(attributes);
    const isDirectory = (wanted & ATTRIBUTE.directory) !== 0;
    if (path.endsWith('\\') && !isDirectory) refuse(EFI.INVALID_PARAMETER, 'the path names a directory');
    const { now } = this.system;
    const times = { created: now, accessed: now, modified: now };
    return found.directory.create(found.name, {
      attributes: isDirectory ? wanted : wanted | ATTRIBUTE.archive,
      ...times,
    });
  }

  delete(): Status {
    try {
      const { entry } = this;
      if (!this.writable || !entry.parent || (entry.isDirectory && !entry.list().next().done))
        return EFI.WARN_DELETE_FAILURE;
      entry.remove();
      return EFI.SUCCESS;
    } catch (error) {
      if (error instanceof Refusal) return EFI.WARN_DELETE_FAILURE;
      throw error;
    }
  }

  read(size: Ref<number>, buffer: bigint): Status {
    const { entry } = this;
    if (entry.isDirectory) return this.readDirectory(size, buffer);
    if (this.position > entry.size) refuse(EFI.DEVICE_ERROR, 'the position is beyond the end of the file');
    const position = Number(this.position);
    const length = Math.min(size.get(), entry.size - position);
    if (length > 0 && buffer === 0n) refuse(EFI.INVALID_PARAMETER);
    copyToGuest(this.guest, buffer, entry, position, length);
    return this.advance(size, length);
  }

  write(size: Ref<number>, buffer: bigint): Status {
    const { entry } = this;
    if (entry.isDirectory) refuse(EFI.UNSUPPORTED, 'it is a directory');
    this.checkWritable();
    const length = size.get();
    if (length === 0) return EFI.SUCCESS;
    if (buffer === 0n) refuse(EFI.INVALID_PARAMETER);
    try {
      if (Number(this.position) + length > MAX_FILE_SIZE) refuse(EFI.VOLUME_FULL, 'a file must stay under 4 GiB');
      entry.write(Number(this.position), this.guest.read(buffer, length));
    } catch (error) {
      if (error instanceof Refusal) size.set(0);
      throw error;
    }
    entry.update({ modified: this.system.now, attributes: entry.properties.attributes | ATTRIBUTE.archive });
    return this.advance(size, length);
  }

  getPosition(result: Ref<bigint>): Status {
    if (this.entry.isDirectory) refuse(EFI.UNSUPPORTED, 'it is a directory');
    result.set(this.position);
    return EFI.SUCCESS;
  }

  setPosition(position: bigint): Status {
    const { entry } = this;
    if (entry.isDirectory && position !== 0n) refuse(EFI.UNSUPPORTED, 'a directory can only start over');
    this.position = position === END_OF_FILE ? BigInt(entry.size) : position;
    this.listing = undefined;
    this.pending = undefined;
    return EFI.SUCCESS;
  }

  info(type: Guid): Uint8Array {
    const { entry, volume } = this;
    if (type === GUID.FileInfo) return fileInfo(volume, entry);
    if (type === GUID.FileSystemInfo) return fileSystemInfo(volume);
    return type === GUID.FileSystemVolumeLabel ? encodeString(volume.label) : refuse(EFI.UNSUPPORTED);
  }

  setInfo(type: Guid, size: number, buffer: bigint): Status {
    const { entry, volume } = this;
    this.checkVolumeWritable();
    const bytes = this.guest.read(buffer, Math.min(size, MAX_INFO_BYTES));
    if (type === GUID.FileInfo) setFileInfo(entry, bytes, this.writable, this.system.now);
    else if (type === GUID.FileSystemInfo) volume.label = trailingString(bytes, LABEL_OFFSET);
    else if (type === GUID.FileSystemVolumeLabel) volume.label = trailingString(bytes, 0);
    else refuse(EFI.UNSUPPORTED);
    return EFI.SUCCESS;
  }

  /** Volumes buffer no writes, so this only checks access. */
  flush(): Status {
    this.checkPresent();
    this.checkWritable();
    return EFI.SUCCESS;
  }

  private get entry(): Entry {
    this.checkPresent();
    return this.opened;
  }

  private checkPresent(): void {
    if (!this.system.mounted) refuse(EFI.NO_MEDIA, 'the file system was disconnected');
    if (this.opened.removed) refuse(EFI.DEVICE_ERROR, 'the file was deleted');
  }

  private checkVolumeWritable(): void {
    if (this.volume.readOnly) refuse(EFI.WRITE_PROTECTED);
  }

  private checkWritable(): void {
    this.checkVolumeWritable();
    if (!this.writable) refuse(EFI.ACCESS_DENIED, 'the file was opened for reading');
  }

  private advance(size: Ref<number>, length: number): Status {
    this.position += BigInt(length);
    size.set(length);
    return EFI.SUCCESS;
  }

  /** As on FAT, a directory other than the root starts with `.` and `..`, which both carry its own times. */
  private readDirectory(size: Ref<number>, buffer: bigint): Status {
    const { entry } = this;
    const dots = entry.parent ? [entry, entry] : [];
    const index = Number(this.position);
    this.listing ??= entry.list();
    this.pending ??= dots.at(index) ?? this.listing.next().value ?? undefined;
    const name = index < dots.length ? '.'.repeat(index + 1) : undefined;
    const status = fill(size, buffer, this.pending ? fileInfo(this.volume, this.pending, name) : new Uint8Array());
    if (status !== EFI.SUCCESS) return status;
    this.pending = undefined;
    this.position++;
    return status;
  }
}
