/**
 * A file whose parts are read one at a time, as they are needed:
 *
 *   parts | index | the index's length and checksum
 *
 * The index is V8's serialisation of the caller's data, and of the place and checksum of each part.
 */
import { readSync, writeFileSync } from 'node:fs';
import { deserialize, serialize } from 'node:v8';
import { crc32 } from 'node:zlib';
import type { AddPart, Loaded } from '../engine/translation-cache.ts';

const TRAILER = { length: 0, checksum: 4, size: 8 } as const;
/** Parts are written in batches of this size, since a write to a file costs as much as copying some kilobytes. */
const BATCH_BYTES = 1 << 18;

/** Part `n` lies from `bounds[n]` up to `bounds[n + 1]`. */
type Index = [data: unknown, bounds: Uint32Array, checksums: Uint32Array];

export function writePartsFile(file: number, write: (add: AddPart) => unknown): void {
  const [bounds, checksums, batch] = [[0], [] as number[], Buffer.allocUnsafeSlow(BATCH_BYTES)];
  let batched = 0;
  const flush = (): void => {
    writeFileSync(file, batch.subarray(0, batched));
    batched = 0;
  };
  const data = write((bytes) => {
    if (batched + bytes.length > batch.length) flush();
    if (bytes.length > batch.length) writeFileSync(file, bytes);
    else {
      batch.set(bytes, batched);
      batched += bytes.length;
    }
    bounds.push(bounds[checksums.length] + bytes.length);
    return checksums.push(crc32(bytes)) - 1;
  });
  flush();
  const index = serialize([data, Uint32Array.from(bounds), Uint32Array.from(checksums)] satisfies Index);
  const trailer = Buffer.alloc(TRAILER.size);
  trailer.writeUInt32LE(index.length, TRAILER.length);
  trailer.writeUInt32LE(crc32(index), TRAILER.checksum);
  for (const bytes of [index, trailer]) writeFileSync(file, bytes);
}

/** Gives nothing if the index is damaged. `descriptor` gives nothing once the file has been closed. */
export function readPartsFile(descriptor: () => number | undefined, size: number): Loaded<unknown> | undefined {
  const fill = (bytes: Buffer, position: number): Buffer | undefined => {
    try {
      const file = descriptor();
      return file !== undefined && readSync(file, bytes, 0, bytes.length, position) === bytes.length
        ? bytes
        : undefined;
    } catch {
      return undefined;
    }
  };
  const end = size - TRAILER.size;
  const trailer = end > 0 ? fill(Buffer.alloc(TRAILER.size), end) : undefined;
  const length = trailer?.readUInt32LE(TRAILER.length) ?? Infinity;
  const bytes = length <= end ? fill(Buffer.allocUnsafeSlow(length), end - length) : undefined;
  if (!bytes || crc32(bytes) !== trailer?.readUInt32LE(TRAILER.checksum)) return undefined;
  const [index, bounds, checksums]: Index = deserialize(bytes);
  let room = Buffer.alloc(0);
  return {
    index,
    read(part) {
      const partLength = bounds[part + 1] - bounds[part];
      if (partLength > room.length) room = Buffer.allocUnsafeSlow(4 * partLength);
      const found = fill(room.subarray(0, partLength), bounds[part]);
      return found && crc32(found) === checksums[part] ? found : undefined;
    },
  };
}
