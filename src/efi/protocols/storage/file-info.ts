/** What GetInfo tells and SetInfo changes. */
import { EFI, refuse } from '../../abi/status.ts';
import { FILE_INFO, FILE_SYSTEM_INFO, LABEL_OFFSET } from '../../abi/storage-protocols.ts';
import { decodeString, encodeString } from '../../abi/strings.ts';
import { fromTime, type Time, toTime } from '../../abi/time.ts';
import { concat, decode, encode } from '../../abi/types.ts';
import { ancestry, resolve } from '../../media/names.ts';
import {
  ALL_ATTRIBUTES,
  ATTRIBUTE,
  type Entry,
  MAX_FILE_SIZE,
  NANOSECONDS_PER_MILLISECOND,
  type Volume,
} from '../../media/volume.ts';

const CHARACTER_SIZE = 2;

export function fileInfo(volume: Volume, entry: Entry, shownAs = entry.name): Uint8Array {
  const { attributes, created, accessed, modified } = entry.properties;
  const time = (milliseconds: number): Time => toTime(BigInt(milliseconds) * NANOSECONDS_PER_MILLISECOND);
  const name = encodeString(shownAs);
  const fixed = encode(FILE_INFO, {
    Size: FILE_INFO.size + name.length,
    FileSize: entry.size,
    PhysicalSize: Math.ceil(entry.size / volume.blockSize) * volume.blockSize,
    CreateTime: time(created),
    LastAccessTime: time(accessed),
    ModificationTime: time(modified),
    Attribute: BigInt(attributes),
  });
  return concat(fixed, name);
}

export function fileSystemInfo(volume: Volume): Uint8Array {
  const label = encodeString(volume.label);
  const fixed = encode(FILE_SYSTEM_INFO, {
    Size: LABEL_OFFSET + label.length,
    ReadOnly: volume.readOnly,
    VolumeSize: volume.size,
    FreeSpace: volume.free,
    BlockSize: volume.blockSize,
  });
  return concat(fixed.subarray(0, LABEL_OFFSET), label);
}

/** The string that ends a structure. */
export function trailingString(bytes: Uint8Array, offset: number): string {
  if (bytes.length < offset + CHARACTER_SIZE) refuse(EFI.BAD_BUFFER_SIZE);
  return decodeString(bytes.subarray(offset));
}

/** A time of all zeros means no change. */
function requestedTime(time: Time, current: number): number {
  if (Object.values(time).every((field) => field === 0)) return current;
  const nanoseconds = fromTime(time) ?? refuse(EFI.INVALID_PARAMETER, 'not a valid time');
  return Number(nanoseconds / NANOSECONDS_PER_MILLISECOND);
}

/** Without `writable`, or on a read-only file, only the attributes can change. `now` stamps a change of size. */
export function setFileInfo(entry: Entry, bytes: Uint8Array, writable: boolean, now: number): void {
  const name = trailingString(bytes, FILE_INFO.size);
  const info = decode(FILE_INFO, bytes);
  const before = entry.properties;
  if (!entry.parent) refuse(EFI.ACCESS_DENIED, 'the root directory cannot change');
  if (info.Attribute & ~BigInt(ALL_ATTRIBUTES)) refuse(EFI.INVALID_PARAMETER, 'unknown attributes');
  const attributes = Number(info.Attribute);
  if ((attributes ^ before.attributes) & ATTRIBUTE.directory) refuse(EFI.ACCESS_DENIED, 'the directory bit is fixed');
  const times = {
    created: requestedTime(info.CreateTime, before.created),
    accessed: requestedTime(info.LastAccessTime, before.accessed),
    modified: requestedTime(info.ModificationTime, before.modified),
  };
  const target = renameTarget(entry, entry.parent, name);
  const resizes = info.FileSize !== entry.size;
  const locked = !writable || (before.attributes & ATTRIBUTE.readOnly) !== 0;
  if (locked && (target || resizes)) refuse(EFI.ACCESS_DENIED, 'read-only');
  if (resizes && entry.isDirectory) refuse(EFI.ACCESS_DENIED, 'a directory cannot be resized');
  if (resizes && info.FileSize > MAX_FILE_SIZE) refuse(EFI.VOLUME_FULL);

  if (resizes) entry.resize(info.FileSize);
  if (target) entry.move(target.directory, target.name);
  if (resizes && times.modified === before.modified) times.modified = now;
  entry.update(locked ? { attributes } : { attributes, ...times });
}

/** Where a new name, which may be a path, puts the entry. Undefined if that is where it is. */
function renameTarget(entry: Entry, parent: Entry, path: string): { directory: Entry; name: string } | undefined {
  if (path === entry.name) return undefined;
  const target = resolve(parent, path);
  if (!target.entry) {
    if (ancestry(target.directory).includes(entry)) refuse(EFI.ACCESS_DENIED, 'a directory cannot move into itself');
    return target;
  }
  if (target.entry !== entry) refuse(EFI.ACCESS_DENIED, 'the name is taken');
  const { name = entry.name } = target;
  return name === entry.name ? undefined : { directory: parent, name };
}
