/** The marks that stores leave while recording, a bit for each byte: see MARK_SHIFT. */
import { BITMAP, MARK_SHIFT, PAGE_SIZE } from './layout.ts';
import type { State } from './state.ts';
import { FunctionWriter, I32, I64, OP } from './translator/wasm.ts';

export const BITMAP_SIZE = PAGE_SIZE / 8;
/** How many bytes share a byte of marks. */
const GROUP = 1 << MARK_SHIFT;
const WHOLE_GROUP = (1 << GROUP) - 1;
/** Each step closes the gaps between the marks in a word by half. */
const STEPS = [
  [4n, 0x00ff00ff00ff00ffn],
  [8n, 0x0000ffff0000ffffn],
  [16n, 0xffffffffn],
] as const;

/** `(marks) => whether any was set`: moves a page's marks to BITMAP. JavaScript takes ten times as long. */
function emitPacker(): FunctionWriter {
  const out = new FunctionWriter({ parameters: [I32], results: [I32], foreign: true });
  const [from, to, bits, all, loop] = [0, out.local(I32), out.local(I64), out.local(I64), {}];
  out.begin(OP.loop, loop).get(from).access(OP.i64Load, 0).set(bits).get(bits).get(all).op(OP.i64Or).set(all);
  for (const [shift, mask] of STEPS) {
    out.get(bits).get(bits).i64(shift).op(OP.i64ShrU).op(OP.i64Or).i64(mask).op(OP.i64And).set(bits);
  }
  out.get(to).get(bits).access(OP.i64Store32, BITMAP).get(from).i64(0n).access(OP.i64Store, 0);
  out.get(from).i32(8).op(OP.i32Add).set(from).get(to).i32(4).op(OP.i32Add).set(to);
  return out.get(to).i32(BITMAP_SIZE).op(OP.i32LtS).branch(OP.brIf, loop).end().get(all).i64(0n).op(OP.i64Ne);
}

/** The marks, within the group that starts at `group`, of the bytes from `start` up to `end`. */
const marksIn = (group: number, start: number, end: number): number =>
  (WHOLE_GROUP << Math.max(0, start - group)) & (WHOLE_GROUP >> Math.max(0, group + GROUP - end));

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
    bytes[first] |= marksIn(first * GROUP, place, end);
    bytes[last] |= marksIn(last * GROUP, place, end);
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
    for (let at = place >>> MARK_SHIFT; at * GROUP < place + size; at++) {
      const taken = bytes[at] & marksIn(at * GROUP, place, place + size);
      if (taken) bytes[at] ^= taken;
      any |= taken;
    }
    return any !== 0;
  }
}
