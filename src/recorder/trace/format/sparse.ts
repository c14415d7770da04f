/**
 * A codec for pages that only leaves out zero bytes. It is some twenty times as quick as deflate, so there is always
 * time for it. The payload is the number of masks in 16 bits, a mask of the nonzero bytes for each 8, and those bytes.
 */
import { FunctionWriter, I32, OP, VECTOR_OP } from '../../../engine/webassembly.ts';

const MAX_SPARSE_BYTES = 1 << 16;
const GROUP = 8;
const VECTOR = 16;
const COUNT_BYTES = 2;
/** A swizzle gives zero for this lane. */
const NO_LANE = 0x80;

/** Places in the codec's own memory. Vectors are stored a group apart, so each area has room for one more. */
const [SQUEEZING, SPREADING] = [0, 4096];
const PLAIN = 8192;
const PACKED = PLAIN + MAX_SPARSE_BYTES + VECTOR;
const WASM_PAGES = 3;

/** Takes the number of groups, and gives the length of the masks and the nonzero bytes. */
type Pass = (groups: number) => number;

function emitPass(packing: boolean): FunctionWriter {
  const out = new FunctionWriter({ parameters: [I32], results: [I32], foreign: true });
  const [groups, loop] = [0, {}];
  const [group, plain, packed, mask] = Array.from({ length: 4 }, () => out.local(I32));
  const load = (local: number, base: number): FunctionWriter =>
    out.get(local).op(OP.vector).access(VECTOR_OP.load, base);
  const [from, to] = packing ? [plain, packed] : [packed, plain];
  out.get(groups).set(packed).begin(OP.loop, loop);
  if (packing) {
    load(plain, PLAIN).zeroVector().vector(VECTOR_OP.unequalBytes).vector(VECTOR_OP.maskOfBytes);
    out.i32(0xff).op(OP.i32And).set(mask).get(group).get(mask).access(OP.i32Store8, PACKED);
  } else out.get(group).access(OP.i32Load8, PACKED).set(mask);
  out.get(to);
  load(from, packing ? PLAIN : PACKED)
    .get(mask)
    .i32(GROUP)
    .op(OP.i32Mul);
  out
    .op(OP.vector)
    .access(VECTOR_OP.load, packing ? SQUEEZING : SPREADING)
    .vector(VECTOR_OP.swizzle);
  out.op(OP.vector).access(VECTOR_OP.store, packing ? PACKED : PLAIN);
  out.get(packed).get(mask).op(OP.i32Popcnt).op(OP.i32Add).set(packed);
  out.get(plain).i32(GROUP).op(OP.i32Add).set(plain);
  out.get(group).i32(1).op(OP.i32Add).set(group).get(group).get(groups).op(OP.i32LtS).branch(OP.brIf, loop);
  return out.end().get(packed);
}

interface Codec {
  readonly bytes: Buffer;
  readonly pack: Pass;
  readonly unpack: Pass;
}

/** It holds nothing from one call to the next. */
let codec: Codec | undefined;

function makeCodec(): Codec {
  const memory = new WebAssembly.Memory({ initial: WASM_PAGES, maximum: WASM_PAGES, shared: true });
  const bytes = Buffer.from(memory.buffer).fill(NO_LANE, 0, PLAIN);
  for (let mask = 0; mask < 1 << GROUP; mask++) {
    for (let [lane, kept] = [0, 0]; lane < GROUP; lane++) {
      if (!((mask >> lane) & 1)) continue;
      bytes[SQUEEZING + mask * GROUP + kept] = lane;
      bytes[SPREADING + mask * GROUP + lane] = kept++;
    }
  }
  const [pack, unpack] = [true, false].map((packing) => emitPass(packing).instantiate(memory) as Pass);
  return { bytes, pack, unpack };
}

export const fitsSparse = ({ length }: Uint8Array): boolean =>
  length > 0 && length <= MAX_SPARSE_BYTES && length % GROUP === 0;

/** The result is valid until the next call. `fill` copies to shared memory quickly whatever the alignment. */
export function packSparse(plain: Uint8Array): Uint8Array {
  codec ??= makeCodec();
  const groups = plain.length / GROUP;
  codec.bytes.fill(plain, PLAIN, PLAIN + plain.length);
  const length = codec.pack(groups);
  codec.bytes.writeUInt16LE(groups, PACKED - COUNT_BYTES);
  return codec.bytes.subarray(PACKED - COUNT_BYTES, PACKED + length);
}

/** Gives nothing if the payload is malformed. */
export function unpackSparse(payload: Buffer): Uint8Array | undefined {
  const groups = payload.length > COUNT_BYTES ? payload.readUInt16LE() : 0;
  const length = payload.length - COUNT_BYTES;
  if (groups === 0 || groups * GROUP > MAX_SPARSE_BYTES || length > groups * (GROUP + 1)) return undefined;
  codec ??= makeCodec();
  codec.bytes.fill(payload.subarray(COUNT_BYTES), PACKED, PACKED + length);
  if (codec.unpack(groups) !== length) return undefined;
  return Buffer.allocUnsafeSlow(groups * GROUP).fill(codec.bytes.subarray(PLAIN, PLAIN + groups * GROUP));
}

/** About what share of these pages is left of them, by a sample. */
export function sparseShare(pages: readonly { readonly bytes: Uint8Array }[]): number {
  const samples = 256;
  let nonzero = 0;
  for (let n = 0; n < samples && pages.length > 0; n++) {
    const { bytes } = pages[Math.floor((n * pages.length) / samples)];
    // An odd step comes to every place in a word.
    if (bytes[(n * 1021) % bytes.length] !== 0) nonzero++;
  }
  return Math.min(1, nonzero / samples + 1 / GROUP);
}
