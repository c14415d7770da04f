/** The marks that stores leave beside a frame while recording: a byte of 0 or 1 for each byte of the page. */
import { MARK_DISTANCE, PAGE_SIZE } from './layout.ts';
import type { State } from './state.ts';
import { FunctionWriter, I32, I64, OP, VECTOR_OP } from './translator/wasm.ts';

/** The marks are packed into the gap between them and their page. */
const BITS_DISTANCE = PAGE_SIZE;
const BITS_SIZE = PAGE_SIZE / 8;
const VECTOR = 16;
/** So many marks are looked at together, and left alone if none is set. */
const STRIDE = 4 * VECTOR;

/** `(frame) => whether any was set`. JavaScript takes ten times as long over shared memory. */
function emitPacker(): FunctionWriter {
  const out = new FunctionWriter({ parameters: [I32], results: [I32], foreign: true });
  const [FROM, to, end, bits, any, loop] = [0, out.local(I32), out.local(I32), out.local(I64), out.local(I32), {}];
  out.get(FROM).set(to).get(to).i32(BITS_SIZE).op(OP.i32Add).set(end).begin(OP.loop, loop).i64(0n);
  for (let at = 0; at < STRIDE; at += VECTOR) {
    out
      .get(FROM)
      .op(OP.vector)
      .access(VECTOR_OP.load, MARK_DISTANCE + at);
    out.op(OP.vector, VECTOR_OP.negateBytes).op(OP.vector, VECTOR_OP.signsOfBytes);
    out.op(OP.i64ExtendU).i64(BigInt(at)).op(OP.i64Shl).op(OP.i64Or);
  }
  out.set(bits).get(to).get(bits).access(OP.i64Store, BITS_DISTANCE);
  out.get(bits).i64(0n).op(OP.i64Ne).begin(OP.if).i32(1).set(any);
  for (let at = 0; at < STRIDE; at += VECTOR) {
    out
      .get(FROM)
      .zeroVector()
      .op(OP.vector)
      .access(VECTOR_OP.store, MARK_DISTANCE + at);
  }
  out
    .end()
    .get(FROM)
    .i32(STRIDE)
    .op(OP.i32Add)
    .set(FROM)
    .get(to)
    .i32(STRIDE / 8)
    .op(OP.i32Add)
    .set(to);
  return out.get(to).get(end).op(OP.i32Sub).branch(OP.brIf, loop).end().get(any);
}

export class Marks {
  private pack: ((frame: number) => number) | undefined;

  constructor(private readonly state: State) {}

  /** Clears a frame's marks, and gives them as bits that are valid until the next time, or nothing if none was set. */
  take(frame: number): Uint8Array | undefined {
    const { memory, bytes } = this.state;
    this.pack ??= emitPacker().instantiate(memory) as (frame: number) => number;
    return this.pack(frame) ? bytes.subarray(frame + BITS_DISTANCE, frame + BITS_DISTANCE + BITS_SIZE) : undefined;
  }

  /** Clears the marks of some bytes, and says whether any was set. */
  takeAny(place: number, size: number): boolean {
    const marks = this.state.bytes.subarray(place + MARK_DISTANCE, place + MARK_DISTANCE + size);
    if (!marks.includes(1)) return false;
    marks.fill(0);
    return true;
  }
}
