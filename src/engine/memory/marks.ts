/** The marks that stores leave while recording, a bit for each byte: see MARK_SHIFT. */
import { BITMAP, MARK_GROUP, MARK_SHIFT, PAGE_SIZE, SWEPT, SWEPT_AT_ONCE } from '../state/layout.ts';
import type { State } from '../state/state.ts';
import { I32, OP, VECTOR_OP } from '../wasm/opcodes.ts';
import { FunctionWriter } from '../wasm/writer.ts';

export const BITMAP_SIZE = PAGE_SIZE / 8;
const WHOLE_GROUP = (1 << MARK_GROUP) - 1;
const VECTOR = 16;
const MARKS_SIZE = PAGE_SIZE >> MARK_SHIFT;

/** Moves the marks that start at the local `from` to BITMAP. */
function emitPacking(out: FunctionWriter, from: number): void {
  const [to, loop] = [out.local(I32), {}];
  out.begin(OP.loop, loop).get(to);
  // Each 16-bit lane has two groups. The product has them side by side in its high byte.
  for (const offset of [0, VECTOR]) {
    out.get(from).op(OP.vector).access(VECTOR_OP.load, offset);
    out.i32(0x110).vector(VECTOR_OP.splatHalves).vector(VECTOR_OP.multiplyHalves);
    out.i32(8).vector(VECTOR_OP.shiftHalvesRight);
  }
  out.vector(VECTOR_OP.narrowHalves).op(OP.vector).access(VECTOR_OP.store, BITMAP);
  for (const offset of [0, VECTOR]) out.get(from).zeroVector().op(OP.vector).access(VECTOR_OP.store, offset);
  advance(out, from, 2 * VECTOR);
  advance(out, to, VECTOR).get(to).i32(BITMAP_SIZE).op(OP.i32LtS).branch(OP.brIf, loop).end();
}

const advance = (out: FunctionWriter, local: number, step: number): FunctionWriter =>
  out.get(local).i32(step).op(OP.i32Add).set(local);

/**
 * Finds the first of the frames in SWEPT, from `start` up to `end`, that has marks, and packs those. Gives its index, or
 * `end`. JavaScript takes ten times as long.
 */
type Search = (start: number, end: number) => number;

function emitSearch(): FunctionWriter {
  const out = new FunctionWriter({ parameters: [I32, I32], results: [I32], foreign: true });
  const [index, end, marks, loop] = [0, 1, out.local(I32), {}];
  out.begin(OP.loop, loop).get(index).get(end).op(OP.i32LtS).begin(OP.if);
  out.get(index).i32(Uint32Array.BYTES_PER_ELEMENT).op(OP.i32Mul).access(OP.i32Load, SWEPT);
  out.i32(MARK_SHIFT).op(OP.i32ShrU).set(marks).zeroVector();
  for (let offset = 0; offset < MARKS_SIZE; offset += VECTOR) {
    out.get(marks).op(OP.vector).access(VECTOR_OP.load, offset).vector(VECTOR_OP.or);
  }
  out.vector(VECTOR_OP.anySet).op(OP.i32Eqz).begin(OP.if);
  advance(out, index, 1).branch(OP.br, loop).end();
  emitPacking(out, marks);
  return out.end().end().get(index);
}

/** The marks, within the group that starts at `group`, of the bytes from `start` up to `end`. */
const marksIn = (group: number, start: number, end: number): number =>
  (WHOLE_GROUP << Math.max(0, start - group)) & (WHOLE_GROUP >> Math.max(0, group + MARK_GROUP - end));

export class Marks {
  private search: Search | undefined;
  private readonly swept: Uint32Array;
  private readonly bitmap: Uint8Array;

  constructor(private readonly state: State) {
    this.swept = new Uint32Array(state.bytes.buffer, SWEPT, SWEPT_AT_ONCE);
    this.bitmap = state.bytes.subarray(BITMAP, BITMAP + BITMAP_SIZE);
  }

  set(place: number, size: number): void {
    const { bytes } = this.state;
    const end = place + size;
    const [first, last] = [place >>> MARK_SHIFT, (end - 1) >>> MARK_SHIFT];
    bytes[first] |= marksIn(first * MARK_GROUP, place, end);
    bytes[last] |= marksIn(last * MARK_GROUP, place, end);
    if (last > first + 1) bytes.fill(WHOLE_GROUP, first + 1, last);
  }

  /** Clears the marks of these frames. `visit` gets the index of each that had any, and bits that are valid meanwhile. */
  sweep(frames: Uint32Array, visit: (index: number, bits: Uint8Array) => void): void {
    for (let first = 0; first < frames.length; first += SWEPT_AT_ONCE) {
      this.search ??= emitSearch().instantiate(this.state.memory) as Search;
      const end = Math.min(SWEPT_AT_ONCE, frames.length - first);
      this.swept.set(frames.subarray(first, first + end));
      for (let n = this.search(0, end); n < end; n = this.search(n + 1, end)) visit(first + n, this.bitmap);
    }
  }

  /** Clears the marks of some bytes, and says whether any was set. */
  takeAny(place: number, size: number): boolean {
    const { bytes } = this.state;
    let any = 0;
    for (let at = place >>> MARK_SHIFT; at * MARK_GROUP < place + size; at++) {
      const taken = bytes[at] & marksIn(at * MARK_GROUP, place, place + size);
      if (taken) bytes[at] ^= taken;
      any |= taken;
    }
    return any !== 0;
  }
}
