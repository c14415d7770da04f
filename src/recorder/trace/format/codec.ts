/** Blobs and msgpack values, as they lie in a trace. */
import { crc32, deflateRawSync, inflateRawSync } from 'node:zlib';
import { Packr, RESET_BUFFER_MODE } from 'msgpackr/pack';
import { ReskiError } from '../../../errors.ts';
import { isPlainMsgpack } from './msgpack.ts';
import { packSparse, unpackSparse } from './sparse.ts';

/** A blob is a codec, the CRC-32 of its payload, and the payload. */
const CODEC = { raw: 0, deflate: 1, sparse: 2 } as const;
const HEADER = 5;
const MAX_BLOB_BYTES = 1 << 29;
/** Shorter data gains too little to be worth deflate's set-up. */
export const MIN_DEFLATED_BYTES = 256;
/** Inflating gives pieces of this size, which holds a blob of pages. */
const MAX_CHUNK_BYTES = 65 << 10;
const SAMPLE_BYTES = 1024;
/** A sample with this many different bytes is noise, on which deflate is at its slowest and gains nothing. */
const NOISE_DISTINCT_BYTES = 235;

export class Damage extends ReskiError {}

function looksLikeNoise(bytes: Uint8Array): boolean {
  if (bytes.length < 4 * SAMPLE_BYTES) return false;
  return [0, 1, 2, 3].every((quarter) => {
    const start = Math.floor((quarter * (bytes.length - SAMPLE_BYTES)) / 3);
    const seen = new Uint8Array(256);
    for (let n = start; n < start + SAMPLE_BYTES; n++) seen[bytes[n]] = 1;
    return seen.reduce((sum, bit) => sum + bit) > NOISE_DISTINCT_BYTES;
  });
}

/** Room for a blob with this much payload. */
export const roomForBlob = (size: number): Buffer => Buffer.allocUnsafeSlow(HEADER + size);

export type Codec = keyof typeof CODEC;

function encoded(bytes: Uint8Array, codec: Codec): Uint8Array {
  if (codec === 'sparse') return packSparse(bytes);
  const worthTrying = codec === 'deflate' && bytes.length >= MIN_DEFLATED_BYTES && !looksLikeNoise(bytes);
  return worthTrying ? deflateRawSync(bytes, { level: 1 }) : bytes;
}

/** The codec is used only if it gains something. The blob is made in `room` if it fits there. */
export function packBytes(bytes: Uint8Array, codec: Codec = 'deflate', room?: Buffer): Buffer {
  if (bytes.length > MAX_BLOB_BYTES) throw new ReskiError(`cannot record ${bytes.length} bytes in one piece`);
  const smaller = encoded(bytes, codec);
  const payload = smaller.length < bytes.length ? smaller : bytes;
  const length = HEADER + payload.length;
  const blob = room && length <= room.length ? room.subarray(0, length) : Buffer.allocUnsafe(length);
  blob[0] = payload === bytes ? CODEC.raw : CODEC[codec];
  blob.writeUInt32LE(crc32(payload), 1);
  // Unlike `set`, this is quick from shared memory that is not aligned.
  if (payload.length > 0) blob.fill(payload, HEADER);
  return blob;
}

export function payloadOf(blob: unknown): { codec: number; payload: Buffer } {
  if (!Buffer.isBuffer(blob) || blob.length < HEADER) throw new Damage('a blob is missing');
  const payload = blob.subarray(HEADER);
  if (blob.readUInt32LE(1) !== crc32(payload)) throw new Damage('a blob fails its checksum');
  return { codec: blob[0], payload };
}

export function unpackBytes(blob: unknown, limit = MAX_BLOB_BYTES): Uint8Array {
  const { codec, payload } = payloadOf(blob);
  if (codec === CODEC.raw) return payload;
  if (codec === CODEC.sparse) {
    const bytes = unpackSparse(payload);
    if (!bytes) throw new Damage("a blob's masks do not match its bytes");
    return bytes;
  }
  if (codec !== CODEC.deflate) throw new Damage(`a blob has the unknown codec ${codec}`);
  try {
    return inflateRawSync(payload, {
      maxOutputLength: limit,
      chunkSize: Math.min(MAX_CHUNK_BYTES, 16 * payload.length + MIN_DEFLATED_BYTES),
    });
  } catch {
    throw new Damage(`a blob does not inflate to at most ${limit} bytes`);
  }
}

/**
 * Standard msgpack. Every bigint is a 64-bit integer and every number something narrower or a float, so each comes back
 * as what it was.
 */
const packr = new Packr({
  useRecords: false,
  variableMapSize: true,
  encodeUndefinedAsNil: true,
  int64AsType: 'bigint',
});

/** The bytes are valid until the next call. */
export const toMsgpack = (value: unknown): Uint8Array => packr.pack(value, RESET_BUFFER_MODE);
export const packValue = (value: unknown): Buffer => packBytes(toMsgpack(value));

/** For what this process has packed itself, and so needs no check. */
export const fromOwnMsgpack = (bytes: Uint8Array): unknown => packr.unpack(bytes);

export function fromMsgpack(bytes: Uint8Array): unknown {
  if (!isPlainMsgpack(bytes)) throw new Damage('a value is not plain msgpack, or holds too much');
  try {
    return fromOwnMsgpack(bytes);
  } catch {
    throw new Damage('a blob is not msgpack');
  }
}

export const unpackValue = (blob: unknown): unknown => fromMsgpack(unpackBytes(blob));
