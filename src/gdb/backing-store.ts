/**
 * GDB has no numbers for stacked registers. It looks for them below `ar.bsp`, where a kernel leaves them when it stops a
 * process. This is how the backing store would look then; the guest's memory is not touched.
 */
import { readPadded, writesTo } from '../debugger/expressions/memory.ts';
import { CFM_FIELDS, FIRST_STACKED, fieldOf } from '../engine/architecture.ts';
import type { Effect } from '../engine/effects.ts';
import { saveProcessor } from '../engine/snapshot.ts';
import { STACKED_NAT, STACKED_SIZE } from '../engine/tracking.ts';
import type { MachineView } from '../engine/view.ts';
import { ReskiError } from '../errors.ts';

const WORD = 8;
/** Every 64th word collects the NaT bits of the 63 before it. */
const COLLECTION = 63n;

export class FlushedStore {
  /** The NaT bits of the registers above the last collection. */
  readonly rnat: bigint;
  private readonly start: bigint;
  private readonly words: bigint[] = [];
  /** The registers of the current frame, by their index in `words`. */
  private readonly names = new Map<number, string>();

  constructor(private readonly view: MachineView) {
    const { stacked, dirty } = saveProcessor(view.machine);
    const entries = new DataView(stacked.buffer, stacked.byteOffset);
    const count = dirty + Number(fieldOf(view.register('cfm'), CFM_FIELDS.sof));
    this.start = view.register('ar.bspstore');
    this.rnat = view.register('ar.rnat');
    for (let n = 0; n < count || this.nextSlot === COLLECTION; ) {
      if (this.nextSlot === COLLECTION) {
        this.words.push(this.rnat);
        continue;
      }
      const nat = BigInt(entries.getUint8(n * STACKED_SIZE + STACKED_NAT));
      this.rnat = (this.rnat & ~(1n << this.nextSlot)) | (nat << this.nextSlot);
      if (n >= dirty) this.names.set(this.words.length, `r${FIRST_STACKED + n - dirty}`);
      this.words.push(entries.getBigUint64(n++ * STACKED_SIZE, true));
    }
  }

  /** Just above the current frame. */
  get end(): bigint {
    return this.start + BigInt(this.words.length * WORD);
  }

  /** As much as is mapped, from the start. */
  read(address: bigint, length: number): Uint8Array {
    const { view } = this;
    const bytes = readPadded(view, { address }, length);
    const flushed = new Uint8Array(BigUint64Array.from(this.words).buffer);
    const offset = Number(address - this.start);
    for (let n = 0; n < length; n++) {
      if (offset + n >= 0 && offset + n < flushed.length) bytes[n] = flushed[offset + n];
      else if (!view.read(address + BigInt(n), 1)) return bytes.subarray(0, n);
    }
    return bytes;
  }

  /** What a write comes to: one to the place of a register is an assignment to that register. */
  effectsOfWrite(address: bigint, bytes: Uint8Array): Effect[] {
    if (address >= this.end || address + BigInt(bytes.length) <= this.start)
      return writesTo(this.view, { address }, bytes);
    const offset = Number(address - this.start);
    const index = Math.floor(offset / WORD);
    const name = this.names.get(index);
    if (!name || (offset % WORD) + bytes.length > WORD) {
      throw new ReskiError('only one stacked register at a time, of the innermost frame, can be changed');
    }
    const word = BigUint64Array.of(this.words[index]);
    new Uint8Array(word.buffer).set(bytes, offset % WORD);
    return [['register', name, word[0]]];
  }

  private get nextSlot(): bigint {
    return (this.end / BigInt(WORD)) & COLLECTION;
  }
}
