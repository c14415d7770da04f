/** The marks that stores leave while recording, a bit for each byte: see MARK_SHIFT. */
import { BITMAP, MARK_GROUP, MARK_SHIFT, PAGE_SIZE } from './layout.ts';
import type { State } from './state.ts';
import { FunctionWriter, I32, OP, VECTOR_OP } from './translator/wasm.ts';

export const BITMAP_SIZE = PAGE_SIZE / 8;
const WHOLE_GROUP = (1 << MARK_GROUP) - 1;
const VECTOR = 16;

/** `(marks) => whether any was set`: moves a page's marks to BITMAP. JavaScript takes ten times as long. */
function emitPacker(): FunctionWriter {
  const out = new FunctionWriter({ parameters: [I32], results: [I32], foreign: true });
  const [from, to, any, loop] = [0, out.local(I32), out.local(I32), {}];
  const load = (offset: number): FunctionWriter => out.get(from).op(OP.vector).access(VECTOR_OP.load, offset);
  out.begin(OP.loop, loop).get(to);
  // Each 16-bit lane has two groups. The product has them side by side in its high byte.
  for (const offset of [0, VECTOR]) {
    load(offset).i32(0x110).vector(VECTOR_OP.splatHalves).vector(VECTOR_OP.multiplyHalves);
    out.i32(8).vector(VECTOR_OP.shiftHalvesRight);
  }
  out.vector(VECTOR_OP.narrowHalves).op(OP.vector).access(VECTOR_OP.store, BITMAP);
  for (const offset of [0, VECTOR]) load(offset);
  out.vector(VECTOR_OP.or).vector(VECTOR_OP.anySet).get(any).op(OP.i32Or).set(any);
  for (const offset of [0, VECTOR]) out.get(from).zeroVector().op(OP.vector).access(VECTOR_OP.store, offset);
  out
    .get(from)
    .i32(2 * VECTOR)
    .op(OP.i32Add)
    .set(from)
    .get(to)
    .i32(VECTOR)
    .op(OP.i32Add)
    .set(to);
  return out.get(to).i32(BITMAP_SIZE).op(OP.i32LtS).branch(OP.brIf, loop).end().get(any);
}

/** The marks, within the group that starts at `group`, of the bytes from `start` up to `end`. */
const marksIn = (group: number, start: number, end: number): number =>
  (WHOLE_GROUP << Math.max(0, start - group)) & (WHOLE_GROUP >> Math.max(0, group + MARK_GROUP - end));

export class Marks {
  private pack: ((marks: number) => number) | undefined;
  private readonly bitmap: Uint8Array;

  constructor(private readonly state: State) {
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

  /** Clears a frame's marks, and gives them as bits that are valid until the next time, or nothing if none was set. */
  take(frame: number): Uint8Array | undefined {
    this.pack ??= emitPacker().instantiate(this.state.memory) as (marks: number) => number;
    return this.pack(frame >>> MARK_SHIFT) ? this.bitmap : undefined;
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
