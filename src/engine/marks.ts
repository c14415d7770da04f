/** The marks that stores leave beside a frame while recording: a byte of 0 or 1 for each byte of the page. */
import { MARK_DISTANCE, PAGE_SIZE } from './layout.ts';
import type { State } from './state.ts';
import { FunctionWriter, I32, I64, OP } from './translator/wasm.ts';

/** The marks are packed into the gap between them and their page. */
const BITS_DISTANCE = PAGE_SIZE;
const BITS_SIZE = PAGE_SIZE / 8;
/** Multiplying by this gathers the low bit of each byte into the top byte. */
const GATHER = 0x0102040810204080n;

/** `(frame) => whether any was set`. JavaScript takes ten times as long over shared memory. */
function emitPacker(): FunctionWriter {
  const out = new FunctionWriter({ parameters: [I32], results: [I32], foreign: true });
  const [FROM, to, end, eight, any, loop] = [0, out.local(I32), out.local(I32), out.local(I64), out.local(I64), {}];
  out.get(FROM).set(to).get(to).i32(BITS_SIZE).op(OP.i32Add).set(end).begin(OP.loop, loop);
  out.get(FROM).access(OP.i64Load, MARK_DISTANCE).set(eight).get(eight).get(any).op(OP.i64Or).set(any);
  out.get(to).get(eight).i64(GATHER).op(OP.i64Mul).i64(56n).op(OP.i64ShrU).access(OP.i64Store8, BITS_DISTANCE);
  out.get(FROM).i64(0n).access(OP.i64Store, MARK_DISTANCE);
  out.get(FROM).i32(8).op(OP.i32Add).set(FROM).get(to).i32(1).op(OP.i32Add).set(to);
  out.get(to).get(end).op(OP.i32Sub).branch(OP.brIf, loop).end();
  return out.get(any).i64(0n).op(OP.i64Ne);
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
